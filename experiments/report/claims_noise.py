"""The paper's claims about the background, noise and modes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import norm

from experiments import background, moons
from experiments.report.evidence import Evidence
from experiments.report.verdicts import EITHER, Claim, Finding, NotRunError

_SMALL, _LARGE = 0.1, 0.9  # the α of the paper's reconstructions


def validation_rises(evidence: Evidence, rule: str) -> dict[str, float]:
    """Return how far each structure's validation NLL climbs after its best rank."""
    rises = {}
    for (structure, kind), curve in background.curves(evidence.settings_of("background")).items():
        if kind == rule:
            if curve is None:
                raise NotRunError("the background experiment")
            means = curve["mean"].to_numpy()
            rises[structure] = means[means.argmin() :].max() - means.min()
    return rises


def _background(evidence: Evidence, rule: str) -> Finding:
    present, absent = (validation_rises(evidence, kind) for kind in (rule, background.WITHOUT))
    text = " ".join(
        f"{name}: a rise of {rise:.2f} nats with it and {absent[name]:.2f} without."
        for name, rise in present.items()
    )
    halved = {rise < absent[name] / 2 for name, rise in present.items()}
    return Finding(text, all(halved), omitted="the structure" if len(halved) > 1 else "")


def _means(evidence: Evidence, study: str, rule: str) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the means over starts with a row for each α."""
    found, stored = {}, {task.name: result for task, result in evidence.runs["moons"]}
    for noise, task in sorted(
        moons.by_noise(evidence.settings_of("moons")["exp"], study, rule).items()
    ):
        result = stored[task.name]
        if result is None or not {_SMALL, _LARGE} <= set(result.table["alpha"]):
            raise NotRunError("the noise experiment")
        found[noise] = result.table.groupby("alpha").mean()
    return found


def constants(evidence: Evidence) -> list[float]:
    """Return the constants added for reverse KL and Jeffreys, our own first."""
    exp = evidence.settings_of("moons")["exp"]
    return [exp["epsilon"], *exp["other_epsilons"]]


def clean_errors(
    evidence: Evidence, study: str, rule: str, constant: float
) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the test error of each α (rows) under each divergence."""
    other = "" if constant == constants(evidence)[0] else f"{constant:g}"
    names = {
        f"test{other if key in moons.NEED_A_CONSTANT else ''}_{key}": name
        for key, name in moons.DIVERGENCES.items()
    }
    by_noise = _means(evidence, study, rule)
    return {p: means[list(names)].rename(columns=names) for p, means in by_noise.items()}


def _at_each_constant(
    measure: Callable[[Evidence, str, float], Finding], evidence: Evidence, rule: str
) -> Finding:
    """Give our constant's finding, and leave it open if another constant reverses it."""
    found = {constant: measure(evidence, rule, constant) for constant in constants(evidence)}
    ours = next(iter(found.values()))
    holding = [f"{constant:g}" for constant, each in found.items() if each.holds]
    if len(holding) in (0, len(found)):
        return ours
    tried = ", ".join(f"{constant:g}" for constant in found)
    text = f"{ours.measurement} Of the constants {tried}, it holds at {', '.join(holding)}."
    return Finding(text, ours.holds, omitted="the constant in reverse KL and Jeffreys")


def noise_mass(evidence: Evidence, rule: str) -> pd.DataFrame:
    """Return the fitted mass on noise, for each noise above 0, at the small and the large α."""
    mass = {p: means["noise_mass"] for p, means in _means(evidence, "large", rule).items() if p}
    return pd.DataFrame(mass).T[[_SMALL, _LARGE]]


def _robust(evidence: Evidence, rule: str) -> Finding:
    mass = noise_mass(evidence, rule)
    lower, (small, large) = mass[_SMALL] < mass[_LARGE], mass.iloc[-1]
    text = (
        f"Lower at {lower.sum()} of {len(lower)} levels of noise. At p = {mass.index[-1]} it is "
        f"{small:.2%} at α = {_SMALL} and {large:.2%} at α = {_LARGE}."
    )
    return Finding(text, lower.all())


def _closer(evidence: Evidence, rule: str, constant: float) -> Finding:
    noise, errors = clean_errors(evidence, "large", rule, constant).popitem()
    lower = errors.columns[errors.loc[_SMALL] < errors.loc[_LARGE]]
    text = f"At p = {noise}, lower under {len(lower)} of 5: {', '.join(lower) or 'none'}."
    return Finding(text, len(lower) >= 3)


def _depends_on_noise(evidence: Evidence, rule: str, constant: float) -> Finding:
    by_noise = clean_errors(evidence, "large", rule, constant)
    best = {p: errors["Jeffreys"].idxmin() for p, errors in by_noise.items()}
    text = ", ".join(f"{alpha:g} at p = {p}" for p, alpha in best.items())
    return Finding(f"Under Jeffreys: {text}.", best[max(best)] < best[min(best)])


def _depends_on_divergence(evidence: Evidence, rule: str, constant: float) -> Finding:
    texts, elsewhere = [], []
    for study in ("large", "table"):
        noise, errors = clean_errors(evidence, study, rule, constant).popitem()
        best = errors.idxmin()
        data = evidence.settings_of("moons")["exp"]["studies"][study]["data"]
        listed = ", ".join(f"{name} {alpha:g}" for name, alpha in best.items())
        texts.append(f"Best α on {data} at p = {noise}: {listed}.")
        elsewhere.append((best.drop("KL") < 1).any())
    return Finding(" ".join(texts), all(elsewhere))


def _regularises(evidence: Evidence, rule: str, constant: float) -> Finding:
    counts = {}
    for study in ("large", "small"):
        least, *noisier = clean_errors(evidence, study, rule, constant).values()
        helped = np.min(noisier, axis=0) < 0.95 * least.to_numpy()
        counts[study] = int(helped.sum())
    text = "{large} of {0} pairs for the large model, and {small} for the small one."
    return Finding(text.format(helped.size, **counts), counts["large"] > 0 and counts["small"] == 0)


def _dominant_mode(evidence: Evidence, rule: str) -> Finding:
    ((task, result),) = evidence.runs["gaussian"]
    if result is None:
        raise NotRunError("the Gaussian mixture")
    truth, fits = task.arguments["truth"], result.table
    middle, heavier = np.mean(truth["means"]), truth["means"][np.argmax(truth["weights"])]
    side = norm.cdf if heavier < middle else norm.sf
    masses = fits["weights"] * side(middle, fits["means"], fits["deviations"])
    mass = masses.groupby(fits["alpha"]).sum().iloc[::-1]
    text = ", ".join(f"{value:.2f} at α = {alpha:g}" for alpha, value in mass.items())
    gain = mass.iloc[-1] - mass.iloc[0]
    return Finding(f"{text}.", gain > 0.05 and mass.diff().min() > -0.01)


BACKGROUND = Claim(
    "The background prevents the rapid rise of validation error in large models.",
    "For every structure, it halves the rise of the mean validation NLL from the best rank to the "
    "worst larger one.",
    _background,
)
CLAIMS = [
    BACKGROUND,
    Claim(
        "A small α is robust to outliers and flipped labels.",
        "The fitted mass on cells that only noise occupies is lower at α = 0.1 than at 0.9, for "
        "every p above 0.",
        _robust,
    ),
    Claim(
        "Under noise, a small α estimates the true distribution more accurately.",
        "At the most noise, the test error is lower at α = 0.1 than at 0.9 under at least three of "
        "the five divergences.",
        partial(_at_each_constant, _closer),
    ),
    Claim(
        "The best α depends on the noise: under Jeffreys, 0.7 with little and 0.3 with much.",
        "The α with the least Jeffreys test error is smaller at the most noise than at the least.",
        partial(_at_each_constant, _depends_on_noise),
    ),
    Claim(
        "Minimising KL is not the best choice under other divergences.",
        "Another divergence's test error is least at an α below 1, on both the half-moons and the "
        "table at their most noise.",
        partial(_at_each_constant, _depends_on_divergence),
    ),
    Claim(
        "Noise sometimes lowers the test error of a large model, but not of a small one.",
        "Only the large model has a pair of α and divergence at which some noise lowers it by 5%.",
        partial(_at_each_constant, _regularises),
    ),
    Claim(
        "In a Gaussian mixture, a smaller α focuses on the dominant mode.",
        "As α falls, the fitted mass on the heavier mode's side of the midpoint gains 0.05 and "
        "never drops by 0.01.",
        _dominant_mode,
        (EITHER,),
    ),
]
