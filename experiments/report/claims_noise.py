"""The paper's claims about the background, noise and modes."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from experiments import background, moons
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Claim, Finding, NotRunError

_TEST_ERRORS = {f"test_{key}": name for key, name in moons.DIVERGENCES.items()}
_SMALL, _LARGE = 0.1, 0.9  # the α of the paper's reconstructions


def _background(evidence: Evidence) -> Finding:
    rises: dict[str, dict[bool, float]] = {}
    for (structure, present), curve in background.curves(
        evidence.settings_of("background")
    ).items():
        if curve is None:
            raise NotRunError
        means = curve["mean"].to_numpy()
        rises.setdefault(structure, {})[present] = means[means.argmin() :].max() - means.min()
    text = " ".join(
        f"{structure}: a rise of {rise[True]:.2f} nats with it and {rise[False]:.2f} without."
        for structure, rise in rises.items()
    )
    halved = all(rise[True] < rise[False] / 2 for rise in rises.values())
    return Finding(text, halved, all(rise[True] >= rise[False] for rise in rises.values()))


def _means(evidence: Evidence, study: str) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the means over starts with a row for each α."""
    found = {}
    for noise, result in sorted(moons.stored(evidence.settings_of("moons"), study).items()):
        if result is None or not {_SMALL, _LARGE} <= set(result.table["alpha"]):
            raise NotRunError
        found[noise] = result.table.groupby("alpha").mean()
    return found


def _robust(evidence: Evidence) -> Finding:
    mass = {p: means["noise_mass"] for p, means in _means(evidence, "large").items() if p}
    lower = [each[_SMALL] < each[_LARGE] for each in mass.values()]
    most = max(mass)
    text = (
        f"Lower at {sum(lower)} of {len(lower)} levels of noise. At p = {most} it is "
        f"{mass[most][_SMALL]:.2%} at α = {_SMALL} and {mass[most][_LARGE]:.2%} at α = {_LARGE}."
    )
    return Finding(text, all(lower), not any(lower))


def _closer(evidence: Evidence) -> Finding:
    noise, means = _means(evidence, "large").popitem()
    lower = [name for key, name in _TEST_ERRORS.items() if means[key][_SMALL] < means[key][_LARGE]]
    text = f"At p = {noise}, lower under {len(lower)} of 5: {', '.join(lower) or 'none'}."
    return Finding(text, len(lower) >= 3, not lower)


def _depends_on_noise(evidence: Evidence) -> Finding:
    by_noise = _means(evidence, "large")
    best = pd.DataFrame({p: means[list(_TEST_ERRORS)].idxmin() for p, means in by_noise.items()})
    jeffreys = best.loc["test_jeffreys"]
    text = ", ".join(f"{alpha:g} at p = {p}" for p, alpha in jeffreys.items())
    constant = bool((best.nunique(axis=1) == 1).all())
    return Finding(f"Under Jeffreys: {text}.", jeffreys.iloc[-1] < jeffreys.iloc[0], constant)


def _depends_on_divergence(evidence: Evidence) -> Finding:
    texts, elsewhere = [], []
    for study in ("large", "table"):
        noise, means = _means(evidence, study).popitem()
        best = means[list(_TEST_ERRORS)].idxmin().rename(_TEST_ERRORS)
        data = evidence.settings_of("moons")["exp"]["studies"][study]["data"]
        listed = ", ".join(f"{name} {alpha:g}" for name, alpha in best.items())
        texts.append(f"Best α on {data} at p = {noise}: {listed}.")
        elsewhere.append((best.drop("KL") < 1).any())
    return Finding(" ".join(texts), all(elsewhere), not any(elsewhere))


def _regularises(evidence: Evidence) -> Finding:
    counts = {}
    for study in ("large", "small"):
        least, *noisier = (means[list(_TEST_ERRORS)] for means in _means(evidence, study).values())
        helped = np.min(noisier, axis=0) < 0.95 * least.to_numpy()
        counts[study] = int(helped.sum())
    text = "{large} of {0} pairs for the large model, and {small} for the small one."
    holds = counts["large"] > 0 and counts["small"] == 0
    return Finding(text.format(helped.size, **counts), holds, counts["large"] == 0)


def _dominant_mode(evidence: Evidence) -> Finding:
    ((task, result),) = evidence.runs["gaussian"]
    if result is None:
        raise NotRunError
    truth, fits = task.arguments["truth"], result.table
    middle, heavier = np.mean(truth["means"]), truth["means"][np.argmax(truth["weights"])]
    side = norm.cdf if heavier < middle else norm.sf
    masses = fits["weights"] * side(middle, fits["means"], fits["deviations"])
    mass = masses.groupby(fits["alpha"]).sum().iloc[::-1]
    text = ", ".join(f"{value:.2f} at α = {alpha:g}" for alpha, value in mass.items())
    gain = mass.iloc[-1] - mass.iloc[0]
    return Finding(f"{text}.", gain > 0.05 and mass.diff().min() > -0.01, gain <= 0)


CLAIMS = [
    Claim(
        "The background prevents the rapid rise of validation error in large models.",
        "The rise of the mean validation NLL from its best rank to the worst larger one. "
        "Replicated if the background halves it for every structure; not if it lowers it for none.",
        _background,
    ),
    Claim(
        "A small α is robust to outliers and flipped labels.",
        "The fitted mass on cells that only noise occupies. Replicated if it is lower at α = 0.1 "
        "than at 0.9 for every p above 0; not replicated if for none.",
        _robust,
    ),
    Claim(
        "Under noise, a small α estimates the true distribution more accurately.",
        "Test error at α = 0.1 against 0.9, at the most noise. Replicated if lower under at least "
        "three of the five divergences; not replicated if under none.",
        _closer,
    ),
    Claim(
        "The best α depends on the noise: under Jeffreys, 0.7 with little and 0.3 with much.",
        "Replicated if the α with the least Jeffreys test error is smaller at the most noise than "
        "at the least; not replicated if no divergence's best α changes.",
        _depends_on_noise,
    ),
    Claim(
        "Minimising KL is not the best choice under other divergences.",
        "Replicated if another divergence's test error is least at an α below 1, on both the "
        "half-moons and the table at their most noise; not replicated if on neither.",
        _depends_on_divergence,
    ),
    Claim(
        "Noise sometimes lowers the test error of a large model, but not of a small one.",
        "Count the pairs of α and divergence where some noise lowers it by 5%. Replicated if only "
        "the large model has any; not replicated if it has none.",
        _regularises,
    ),
    Claim(
        "In a Gaussian mixture, a smaller α focuses on the dominant mode.",
        "The fitted mass on the heavier mode's side of the midpoint. Replicated if it gains 0.05 "
        "as α falls and never drops by 0.01; not replicated if it gains nothing.",
        _dominant_mode,
    ),
]
