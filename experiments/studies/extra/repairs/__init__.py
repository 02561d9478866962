"""What repairs the paper's method: smoothing, and momentum. It is not in the paper."""

from dataclasses import dataclass

from experiments.harness.cases import table_keys
from experiments.harness.small_tables import one_table
from experiments.runner.config import StudyConfig, at_least, one_of
from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, figure_files, table_files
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


def _products(settings: Settings) -> list[Product]:
    on_tables = Product(
        "repairs",
        ["repairs.csv", *figure_files("repairs"), *table_files("repairs_means", "repairs_ranks")],
        f"{__name__}.smoothing.draw",
        f"{__name__}.smoothing.describe",
        reads=tasks.on_tables,
    )
    on_the_image = Product(
        "repairs_image",
        [*figure_files("repairs_image"), *table_files("repairs_image_means")],
        f"{__name__}.momentum.draw",
        f"{__name__}.momentum.describe",
        # In a whole run, the image study fits the optimisers.
        after=["sipi"] if settings["whole"] else [],
        reads=tasks.on_the_image,
        for_report=settings["whole"],
    )
    return [on_tables] if one_table(settings) else [on_tables, on_the_image]


STUDY = Study(
    config=RepairsConfig,
    tasks=tasks.tasks,
    products=_products,
    uses=table_keys,
    place=65,
)
