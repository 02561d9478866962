"""Optimisation on a colour image: E²M against gradient optimisers on the same mixture."""

from dataclasses import dataclass
from typing import Any

from experiments.datasets import image_catalogue
from experiments.harness.variants import products, uses
from experiments.runner.config import StudyConfig, at_least, one_of
from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, figure_files
from experiments.studies.paper.sipi import tasks


@dataclass(kw_only=True)
class Length:
    starts: int
    iterations: int

    def __post_init__(self) -> None:
        at_least(1, starts=self.starts, iterations=self.iterations)


@dataclass(kw_only=True)
class Sweep(Length):
    alphas: list[float]


@dataclass(kw_only=True)
class WithTucker(Length):
    rank: Any


@dataclass(kw_only=True)
class SipiConfig(StudyConfig):
    image: str
    cp_rank: int
    tt_rank: Any  # one rank, or one for each bond
    alpha: float
    starts: int
    iterations: int
    optimizers: list[str]
    rates: dict[str, float]
    learning_rates: list[float]
    tuning: Length
    sweep: Sweep
    tucker: WithTucker
    one_job: bool

    def __post_init__(self) -> None:
        at_least(1, starts=self.starts, iterations=self.iterations, revision=self.revision)
        known = [name for name in tasks.OPTIMIZER_NAMES if name not in tasks.E2M_RULES]
        one_of("optimizers", self.optimizers, known)
        one_of("rates", self.rates, known)
        one_of("image", [self.image], image_catalogue())


def _products(settings: Settings) -> list[Product]:
    names = ["curves", "reconstruction", *(["rates", "early", "tucker"] * settings["whole"])]
    files = figure_files(*(f"sipi_{name}" for name in names))
    return [
        Product("sipi", files, f"{__name__}.figures.draw", reads=tasks.tasks),
        # One claim is also measured on the tables.
        Product(
            "sipi_claims",
            describe=f"{__name__}.claims.describe",
            after=["sipi", "paper_scores"],
            for_report=True,
        ),
    ]


def _ignores(settings: Settings) -> list[str]:
    exp = settings["exp"]
    if settings["whole"]:
        return ["exp.rates"]
    absent = [f"exp.rates.{name}" for name in exp["rates"] if name not in exp["optimizers"]]
    return ["exp.learning_rates", "exp.sweep", "exp.tucker", *absent]


STUDY = Study(
    config=SipiConfig,
    tasks=tasks.with_variants,
    products=lambda settings: [*_products(settings), *products(settings, tasks.with_variants)],
    uses=uses,
    ignores=_ignores,
    place=10,
    answers={
        "Figure 5a–c": ("The objective while an image is fitted", ["sipi_curves"]),
        "Figure 10": ("Every optimiser at every learning rate", ["sipi_rates"]),
        "Figure 11": ("Early iterations at each α", ["sipi_early"]),
        "Figure 12": ("The same with a Tucker model", ["sipi_tucker"]),
    },
)
