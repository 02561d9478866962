"""What each ingredient of AutoE2M adds, one after the other."""

from dataclasses import dataclass
from typing import Any

from experiments.harness.cases import table_keys
from experiments.harness.own_tables import with_all_tables
from experiments.runner.config import StudyConfig, one_of
from experiments.runner.study import Product, Study, table_files
from experiments.studies.extra.ingredients import tasks


@dataclass
class Step:
    name: str
    adds: list[str]


@dataclass(kw_only=True)
class IngredientsConfig(StudyConfig):
    plain: dict[str, Any]
    steps: list[Step]
    one_job: bool

    def __post_init__(self) -> None:
        one_of("steps.adds", [name for step in self.steps for name in step.adds], self.plain)


_PRODUCT = Product(
    "ingredients",
    ["ingredients.csv", *table_files("ingredients")],
    f"{__name__}.tasks.summarise",
    f"{__name__}.section.describe",
    reads=lambda settings: tasks.tasks(with_all_tables(settings)),
)
STUDY = Study(
    config=IngredientsConfig,
    tasks=tasks.tasks,
    products=lambda settings: [_PRODUCT],
    uses=table_keys,
    place=70,
)
