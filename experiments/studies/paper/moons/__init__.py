"""Robustness to flipped labels and outliers, on the half-moons and on a table."""

from dataclasses import dataclass
from typing import Any

from experiments.harness.variants import products, uses
from experiments.runner.config import StudyConfig, at_least
from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, figure_files
from experiments.studies.paper.moons import tasks


@dataclass
class NoisyModel:
    data: str
    cp_rank: int
    tt_rank: Any  # one rank, or one for each bond
    noise: list[int]


@dataclass
class Pictures:
    alphas: list[float]
    marked_noise: int
    noise: list[int]


@dataclass(kw_only=True)
class MoonsConfig(StudyConfig):
    alphas: list[float]
    starts: int
    max_iter: int
    epsilon: float
    other_epsilons: list[float]
    studies: dict[str, NoisyModel]
    pictures: Pictures

    def __post_init__(self) -> None:
        at_least(1, starts=self.starts, max_iter=self.max_iter, revision=self.revision)


def _products(settings: Settings) -> list[Product]:
    models = settings["exp"]["studies"]
    names = [f"errors_{name}" for name in models]
    names += ["marked", "grid", "errors_large_printed"] if "large" in models else []
    files = figure_files(*(f"moons_{name}" for name in names))
    draw, describe = f"{__name__}.figures.draw", f"{__name__}.claims.describe"
    return [Product("moons", files, draw, describe, reads=tasks.tasks)]


STUDY = Study(
    config=MoonsConfig,
    tasks=tasks.with_variants,
    products=lambda settings: [*_products(settings), *products(settings, tasks.with_variants)],
    uses=uses,
    place=30,
    answers={
        "Figure 6": ("Noisy half-moons at a small and a large α", ["moons_marked"]),
        "Figure 7": (
            "Errors on the half-moons",
            ["moons_errors_large", "moons_errors_large_printed"],
        ),
        "Figure 13": ("Half-moons as α and the noise grow", ["moons_grid"]),
        "Figure 14a": ("Errors of a small model", ["moons_errors_small"]),
        "Figure 14b": ("Errors on a noisy table", ["moons_errors_table"]),
    },
)
