"""What repairs the paper's method: smoothing, and momentum. It is not in the paper."""

from dataclasses import dataclass

from experiments.harness.cases import table_keys
from experiments.runner.config import StudyConfig, at_least, one_of
from experiments.runner.study import Study
from experiments.studies.extra.repairs import tasks


@dataclass(kw_only=True)
class RepairsConfig(StudyConfig):
    ranks: dict[str, list[int]]
    smoothings: list[float]
    starts: int
    max_iter: int
    ruled_out: float
    one_job: bool

    def __post_init__(self) -> None:
        at_least(1, starts=self.starts, max_iter=self.max_iter, revision=self.revision)
        at_least(1, ranks=min((x for each in self.ranks.values() for x in each), default=0))
        one_of("ranks", self.ranks, ["cp_rank", "tt_rank"])
        if min([*(self.smoothings or [0]), self.ruled_out]) <= 0:
            raise ValueError("smoothings must list positive numbers, and ruled_out must be one.")


STUDY = Study(
    config=RepairsConfig,
    tasks=tasks.tasks,
    products=lambda settings: [],
    uses=table_keys,
    place=65,
)
