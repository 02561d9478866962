"""Accuracy on cells of the test rows that are hidden at random."""

from dataclasses import dataclass, field

from experiments.harness.cases import table_keys
from experiments.harness.own_tables import with_all_tables
from experiments.runner.config import StudyConfig, one_of
from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, table_files
from experiments.studies.extra.imputation import tasks


@dataclass
class MostRows:
    train: int
    validation: int
    test: int


@dataclass(kw_only=True)
class ImputationConfig(StudyConfig):
    revisions: dict[str, int] = field(default_factory=dict)
    hidden: float
    most_rows: MostRows
    imputers: dict[str, list[int]]
    one_job: bool

    def __post_init__(self) -> None:
        one_of("imputers", self.imputers, tasks.IMPUTERS)
        one_of("revisions", self.revisions, tasks.IMPUTERS)
        if not 0 < self.hidden < 1:
            raise ValueError(f"hidden must be between 0 and 1, not {self.hidden}.")


def _products(settings: Settings) -> list[Product]:
    yours = ["imputation_yours"] if tasks.own_tables(settings) else []
    return [
        Product(
            "imputation",
            ["imputation.csv", *table_files("imputation", *yours)],
            f"{__name__}.tasks.summarise",
            f"{__name__}.section.describe",
            reads=lambda settings: tasks.tasks(with_all_tables(settings)),
        )
    ]


STUDY = Study(
    config=ImputationConfig,
    tasks=tasks.tasks,
    products=_products,
    uses=table_keys,
    place=80,
)
