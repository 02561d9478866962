"""The same models over a range of ranks, with the background and without."""

from dataclasses import dataclass

from experiments.runner.config import StudyConfig, at_least, one_of
from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, figure_files
from experiments.studies.paper.background import tasks


@dataclass(kw_only=True)
class BackgroundConfig(StudyConfig):
    dataset: str
    alpha: float
    starts: int
    max_iter: int
    almost_zero: float
    ranks: dict[str, list[int]]

    def __post_init__(self) -> None:
        at_least(1, starts=self.starts, max_iter=self.max_iter, revision=self.revision)
        one_of("ranks", self.ranks, tasks.STRUCTURES)


def _products(settings: Settings) -> list[Product]:
    return [
        Product(
            "background",
            figure_files("background"),
            f"{__name__}.figures.draw",
            f"{__name__}.claims.describe",
            reads=tasks.tasks,
        ),
        Product(
            "findings",
            figure_files("findings", "leads"),
            f"{__name__}.findings.draw",
            f"{__name__}.findings.describe",
            after=["background", "paper_scores"],
            for_report=True,
        ),
    ]


STUDY = Study(
    config=BackgroundConfig,
    tasks=tasks.tasks,
    products=_products,
    uses=lambda settings: ["split"],
    place=20,
    answers={"Figure 5d": ("Large models with and without the background", ["background"])},
    bears_on={"findings": "Figure 5", "leads": "Table 3"},
)
