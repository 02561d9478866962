"""Whether tuning α resists noise in real tables. It is not in the paper."""

from dataclasses import dataclass

from experiments.harness.cases import table_keys
from experiments.harness.small_tables import idle_splits
from experiments.runner.config import StudyConfig, at_least, one_of
from experiments.runner.study import Product, Study, figure_files, table_files
from experiments.studies.extra.contamination import tasks
from experiments.studies.extra.contamination.noise import KINDS


@dataclass(kw_only=True)
class ContaminationConfig(StudyConfig):
    kinds: list[str]
    rates: list[float]
    splits: int
    ranks: list[int]
    alphas: list[float]
    smoothings: list[float]
    max_iter: int
    one_job: bool

    def __post_init__(self) -> None:
        at_least(1, splits=self.splits, max_iter=self.max_iter, revision=self.revision)
        at_least(1, ranks=min(self.ranks, default=0))
        at_least(0, smoothings=min(self.smoothings, default=-1))
        one_of("kinds", self.kinds, KINDS)
        if not all(0 < rate <= 1 for rate in self.rates):
            raise ValueError(f"rates must be above 0 and at most 1, not {self.rates}.")
        if 1 not in self.alphas or not all(0 < alpha <= 1 for alpha in self.alphas):
            raise ValueError(f"alphas must lie in (0, 1] and include 1, not {self.alphas}.")


_PRODUCT = Product(
    "contamination",
    ["contamination.csv", *figure_files("contamination"), *table_files("contamination_means")],
    f"{__name__}.figures.draw",
    f"{__name__}.section.describe",
    reads=tasks.tasks,
)
STUDY = Study(
    config=ContaminationConfig,
    tasks=tasks.tasks,
    products=lambda settings: [_PRODUCT],
    uses=table_keys,
    ignores=idle_splits,
    place=66,
)
