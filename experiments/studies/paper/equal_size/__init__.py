"""The paper's claim that mixing helps, with each part allowed to be as large as the mixture."""

from dataclasses import dataclass

from experiments.harness.cases import table_keys
from experiments.harness.small_tables import idle_splits
from experiments.runner.config import StudyConfig, at_least
from experiments.runner.study import Product, Study, table_files
from experiments.studies.paper.equal_size import tasks


@dataclass(kw_only=True)
class EqualSizeConfig(StudyConfig):
    splits: int
    steps: int
    one_job: bool

    def __post_init__(self) -> None:
        at_least(1, splits=self.splits, revision=self.revision)
        at_least(2, steps=self.steps)


_PRODUCTS = [
    Product("equal_size", ["equal_size.csv"], f"{__name__}.tasks.summarise", reads=tasks.tasks),
    Product(
        "equal_size_claim",
        table_files("equal_size"),
        describe=f"{__name__}.claims.describe",
        after=["equal_size", "paper_scores"],
        for_report=True,
    ),
]
STUDY = Study(
    config=EqualSizeConfig,
    tasks=tasks.tasks,
    products=lambda settings: _PRODUCTS,
    uses=table_keys,
    ignores=idle_splits,
    place=55,
    bears_on={"equal_size": "Table 7"},
)
