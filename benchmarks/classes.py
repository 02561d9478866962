"""Latent class analysis beside StepMix, on a table like poLCA's election survey."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.classes_simulation import draw
from benchmarks.timing import seconds
from e2m import LatentClassAnalysis

ROWS, ITEMS, LEVELS, STARTS, SAMPLES = 1300, 12, 4, 20, 200
CLASSES = range(1, 7)


def survey() -> tuple[np.ndarray, np.ndarray]:
    """Return items from three overlapping classes, and a seven-point covariate."""
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.full(LEVELS, 3.0), (3, ITEMS))
    party = rng.integers(1, 8, (ROWS, 1)).astype(float)
    return draw(profiles, [0, -3.8, 1.2] + party * [0, 0.8, -0.6], rng)[0], party


def stepmix(n_classes: int, **options: Any) -> Any:
    """With our starts and our stopping rule, which StepMix states for the mean over the rows."""
    from stepmix.stepmix import StepMix

    ours = LatentClassAnalysis()
    return StepMix(
        n_classes,
        measurement="categorical",
        n_init=STARTS,
        max_iter=ours.max_iter,
        abs_tol=ours.tol / ROWS,
        progress_bar=0,
        random_state=0,
        **options,
    )


def measure() -> dict[str, pd.DataFrame]:
    items, party = survey()
    ours = LatentClassAnalysis(3, STARTS).fit(
        items, covariates=party
    )  # which also loads the kernels
    newton = {"method": "newton-raphson", "intercept": True, "max_iter": 1, "lr": 1.0}
    theirs = stepmix(3, structural="covariate", structural_params=newton)
    with_covariate = (
        seconds(partial(ours.fit, covariates=party), items),
        seconds(theirs.fit, items, party),
    )
    if (gap := ours.statistics_["log_likelihood"] - ROWS * theirs.score(items, party)) < -0.01:
        raise RuntimeError(f"StepMix's log-likelihood is higher by {-gap:.2f}.")

    def compare(n_samples: int) -> None:
        LatentClassAnalysis.compare(
            items, CLASSES, n_test_samples=n_samples, n_init=STARTS, verbose=False
        )

    fits = [seconds(stepmix(k).fit, items) for k in CLASSES]
    # A test refits both of its models to each sample. That would take hours, so it is projected.
    projected = sum(fits) + SAMPLES * (sum(fits[:-1]) + sum(fits[1:]))
    tasks = {
        "3 classes with a covariate": with_covariate,
        "1–6 classes": (seconds(compare, 0), sum(fits)),
        f"1–6 classes, {SAMPLES} samples a test (StepMix projected from its fits)": (
            seconds(compare, SAMPLES),
            projected,
        ),
    }
    rows = [(task, own, other, other / own) for task, (own, other) in tasks.items()]
    columns = [f"Task, with {STARTS} starts", "E²M (s)", "StepMix (s)", "Times faster"]
    return {"classes": pd.DataFrame(rows, columns=columns)}
