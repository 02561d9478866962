"""The continuous E²M: a one-dimensional Gaussian mixture, fitted at several α."""

import warnings

import numpy as np
import pandas as pd

from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import check_of
from experiments.seeds import derive_seed

_FIT = f"{__name__}.fit_mixtures"
_CHECK = check_of(
    _FIT,
    "e2m.AlphaGaussianMixture",
    samples=200,
    truth={"weights": [0.6, 0.4], "means": [0, 4], "deviations": [0.8, 1]},
    alphas=[1, 0.5],
    min_variance=1e-4,
)


def tasks(settings: Settings) -> list[Task]:
    arguments = {
        key: settings["exp"][key] for key in ("samples", "truth", "alphas", "min_variance")
    }
    revised = revision(settings["exp"])
    # The first sample's number is left unsaid, so that its stored fit keeps its name.
    draws = [{}, *({"draw": draw} for draw in range(1, settings["exp"]["draws"]))]
    return [
        Task(_FIT, arguments | draw, "gaussian/mixture", "all", revised, check=_CHECK)
        for draw in draws
    ]


def fit_mixtures(
    *,
    samples: int,
    truth: dict[str, list[float]],
    alphas: list[float],
    min_variance: float,
    draw: int = 0,
) -> Result:
    """Return one row for each α and component, and a histogram of the sample."""
    from e2m import AlphaGaussianMixture

    seed = derive_seed("gaussian", draw) if draw else derive_seed("gaussian")
    rng = np.random.default_rng(seed)
    source = rng.choice(len(truth["weights"]), size=samples, p=truth["weights"])
    points = rng.normal(np.take(truth["means"], source), np.take(truth["deviations"], source))
    tables = []
    for alpha in alphas:
        model = AlphaGaussianMixture(
            len(truth["weights"]), alpha=alpha, min_variance=min_variance, random_state=seed
        )
        with warnings.catch_warnings(action="ignore"):  # `converged` is stored.
            model.fit(points)
        fitted = {
            "alpha": alpha,
            "weights": model.weights_,
            "means": model.means_.ravel(),
            "deviations": np.sqrt(model.covariances_.ravel()),
            "converged": model.converged_,
        }
        tables.append(pd.DataFrame(fitted).sort_values("means"))
    heights, edges = np.histogram(points, bins=60, density=True)
    facts = {"heights": heights.round(5).tolist(), "edges": edges.round(5).tolist()}
    return Result(pd.concat(tables, ignore_index=True).round(6), facts)
