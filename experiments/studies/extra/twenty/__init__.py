"""The Twenty Datasets, on which the field compares density estimators."""

from dataclasses import dataclass, fields
from typing import Any

from experiments.compare.agreement import compares
from experiments.runner.config import MethodConfig, StudyConfig, one_of
from experiments.runner.settings import Settings
from experiments.runner.study import Benchmark, Product, Study, figure_files, table_files
from experiments.studies.extra.twenty import tasks

_TABLES = ("twenty", "twenty_leaderboard", "twenty_gaps", "twenty_published", "twenty_grids")


@dataclass(kw_only=True)
class TwentyConfig(StudyConfig):
    miniature: bool
    only_if_named: list[str]
    floor: float
    methods: dict[str, dict[str, Any]]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.floor < 1:
            raise ValueError(f"floor must be between 0 and 1, not {self.floor}.")
        for name, changes in self.methods.items():
            one_of(f"methods.{name}", changes, [each.name for each in fields(MethodConfig)])


def _products(settings: Settings) -> list[Product]:
    scores = Product(
        "twenty_scores",
        ["twenty.csv"],
        f"{__name__}.tasks.summarise",
        reads=lambda settings: [task for _, grid in tasks.grids(settings) for task in grid],
    )
    shown = Product(
        "twenty",
        [
            *table_files(*_TABLES),
            *figure_files("twenty_leaderboard_ranks", "twenty_leaderboard_time"),
        ],
        f"{__name__}.section.draw",
        f"{__name__}.section.describe",
        after=[scores.name],
        for_report=True,
    )
    agreement = Product(
        "twenty_agreement",
        ["twenty_agreement.csv"],
        f"{__name__}.tasks.write_agreement",
        after=[scores.name],
        shows=settings["tolerance"],
        closing=True,
    )
    return [scores, shown, *[agreement] * compares(settings)]


def _uses(settings: Settings) -> list[str]:
    if not settings["whole"]:
        return ["dataset", "method"]
    return ["datasets", "methods", *["tolerance"] * compares(settings)]


STUDY = Study(
    config=TwentyConfig,
    tasks=tasks.tasks,
    products=_products,
    uses=_uses,
    benchmark=Benchmark("twenty", tasks.table_names, lambda settings: (), tasks.grids_on),
    place=65,
)
