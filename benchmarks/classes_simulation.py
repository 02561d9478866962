"""Do the 95% intervals of `LatentClassAnalysis` cover, and does its test keep its level?

    python -m benchmarks.classes_simulation

It writes its table into docs/latent-classes.md. Every study has 600 people from two classes,
who answer six yes-or-no items.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from benchmarks.run import publish
from e2m import LatentClassAnalysis

PEOPLE, STARTS, SMALL_CLASS = 600, 5, 0.35
YES = np.array([[0.2, 0.3, 0.15, 0.25, 0.3, 0.6], [0.8, 0.75, 0.7, 0.85, 0.6, 0.25]])
PROFILES = np.stack([1 - YES, YES], axis=-1)
LOG_ODDS = np.log(SMALL_CLASS / (1 - SMALL_CLASS))

# Of one study: the share of its intervals that cover, or whether its test rejects.
Hits = dict[str, float]


def draw(
    profiles: np.ndarray, logits: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return answers (n, D) and classes, for profiles (K, D, levels) and logits (n, K)."""
    classes = rng.multinomial(1, softmax(logits, axis=1)).argmax(axis=1)
    return rng.multinomial(1, profiles[classes]).argmax(axis=-1), classes


def _people(
    rng: np.random.Generator, log_odds: Any = LOG_ODDS, n: int = PEOPLE
) -> tuple[np.ndarray, np.ndarray]:
    return draw(PROFILES, np.column_stack([np.zeros(n), np.broadcast_to(log_odds, n)]), rng)


def _covered(table: pd.DataFrame, truth: Any) -> float:
    """An estimate with no interval counts as a miss."""
    return float(np.mean((table["lower"] <= truth) & (truth <= table["upper"])))


def _sizes_and_profiles(model: LatentClassAnalysis) -> Hits:
    return {
        "class sizes": _covered(model.sizes_, np.array([1 - SMALL_CLASS, SMALL_CLASS])),
        "profiles": _covered(model.profiles_, PROFILES.ravel()),
    }


def _model(rng: np.random.Generator, **settings: Any) -> LatentClassAnalysis:
    return LatentClassAnalysis(2, STARTS, random_state=rng, **settings)


def missing_cells(rng: np.random.Generator) -> Hits:
    items = _people(rng)[0]
    return _sizes_and_profiles(
        _model(rng).fit(np.where(rng.random(items.shape) < 0.1, np.nan, items))
    )


def covariates(rng: np.random.Generator) -> Hits:
    age, group = rng.normal(size=PEOPLE), rng.choice(["a", "b", "c"], PEOPLE)
    truth = np.array([-0.8, 0.8, 0.5, -0.5])
    design = np.column_stack([np.ones(PEOPLE), age, group == "b", group == "c"])
    items, classes = _people(rng, design @ truth)
    given = pd.DataFrame({"age": age, "group": group})
    model = _model(rng).fit(items, covariates=given)
    means = model.outcomes(items, classes + rng.normal(size=PEOPLE), covariates=given)
    return {
        "coefficients": _covered(model.coefficients_, truth),
        "class means of an outcome": _covered(means, np.array([0, 1])),
    }


def survey_weights(rng: np.random.Generator) -> Hits:
    """Those who say yes to the first item are about three times as likely to be asked."""
    items = _people(rng, n=5 * PEOPLE)[0]
    chance = expit(1.4 * items[:, 0] - 2.1)
    asked = rng.random(len(items)) < chance
    return _sizes_and_profiles(_model(rng).fit(items[asked], sample_weight=1 / chance[asked]))


def outcomes(rng: np.random.Generator) -> Hits:
    items, classes = _people(rng)
    values = pd.DataFrame({"shifted": classes, "unrelated": 0}) + rng.normal(size=(PEOPLE, 2))
    table = _model(rng).fit(items).outcomes(items, values)
    return {
        "class means": _covered(table[:2], np.array([0, 1])),
        "rejections of equal means": table["p_value"].iloc[-1] <= 0.05,
    }


def bootstrap(rng: np.random.Generator, alpha: float) -> Hits:
    return _sizes_and_profiles(_model(rng, alpha=alpha, n_bootstrap=79).fit(_people(rng)[0]))


def likelihood_ratio(rng: np.random.Generator) -> Hits:
    """With 19 samples, p is 0.05 when none of them gains as much as the data."""
    comparison = LatentClassAnalysis.compare(
        _people(rng)[0], [2, 3], n_test_samples=19, n_init=STARTS, random_state=rng, verbose=False
    )
    return {"rejections of the true 2 classes": comparison.p_values[3] <= 0.05}


STUDIES: dict[str, tuple[Callable[[np.random.Generator], Hits], int]] = {
    "10% of cells missing": (missing_cells, 500),
    "Covariates": (covariates, 300),
    "Survey weights": (survey_weights, 500),
    "Outcomes": (outcomes, 500),
    "Bootstrap": (partial(bootstrap, alpha=1.0), 150),
    "Bootstrap, α = 0.8": (partial(bootstrap, alpha=0.8), 150),
    "Likelihood-ratio test": (likelihood_ratio, 400),
}


def main() -> None:
    warnings.simplefilter("ignore")
    lines = ["| Setting | Studies | What | Rate (%) | Its standard error |", "|---" * 5 + "|"]
    for seed, (name, (study, repeats)) in enumerate(STUDIES.items()):
        hits = 100.0 * pd.DataFrame(map(study, np.random.default_rng(seed).spawn(repeats)))
        for what, rates in hits.items():
            lines.append(
                f"| {name} | {repeats} | {what} | {rates.mean():.1f} | {rates.sem():.1f} |"
            )
    publish("coverage", "\n".join(lines))


if __name__ == "__main__":
    main()
