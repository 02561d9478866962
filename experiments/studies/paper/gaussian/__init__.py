"""The continuous E²M: a one-dimensional Gaussian mixture, fitted at several α."""

from dataclasses import dataclass

from experiments.runner.config import StudyConfig
from experiments.runner.study import Product, Study, figure_files
from experiments.studies.paper.gaussian import tasks


@dataclass
class Truth:
    weights: list[float]
    means: list[float]
    deviations: list[float]


@dataclass(kw_only=True)
class GaussianConfig(StudyConfig):
    samples: int
    draws: int
    truth: Truth
    alphas: list[float]
    min_variance: float


_PRODUCT = Product(
    "gaussian",
    figure_files("gaussian"),
    f"{__name__}.figures.draw",
    f"{__name__}.claims.describe",
    reads=tasks.tasks,
)
STUDY = Study(
    config=GaussianConfig,
    tasks=tasks.tasks,
    products=lambda settings: [_PRODUCT],
    place=40,
    answers={"Figure 2": ("Two Gaussians fitted at each α", ["gaussian"])},
)
