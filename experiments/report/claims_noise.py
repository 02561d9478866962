"""The paper's claims about the background, noise and modes."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from experiments import background, gaussian, moons
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, constants

_SMALL, _LARGE = 0.1, 0.9  # the α of the paper's reconstructions
_WITH_CONSTANT = ("rule", "constant")


def _background(evidence: Evidence, reading: Reading) -> Finding:
    worst = {}
    for key, curve in background.unlikely_curves(evidence.settings_of("background")).items():
        if curve is None:
            raise NotRunError("the background experiment")
        worst[key] = curve["mean"].max()
    shares = {
        name: (worst[name, reading.rule], worst[name, background.WITHOUT]) for name, _ in worst
    }
    text = " ".join(
        f"{name}: up to {present:.1f}% of the rows with it, and {absent:.1f}% without."
        for name, (present, absent) in shares.items()
    )
    return Finding(text, all(present <= absent / 2 for present, absent in shares.values()))


def _means(evidence: Evidence, study: str, rule: str) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the means over starts with a row for each α."""
    if (key := f"moons {study} {rule}") not in evidence.shared:
        found = {}
        for p, result in sorted(moons.stored(evidence.settings_of("moons"), study, rule).items()):
            if result is None or not {_SMALL, _LARGE} <= set(result.table["alpha"]):
                raise NotRunError("the noise experiment")
            found[p] = result.table.groupby("alpha").mean()
        evidence.shared[key] = found
    return evidence.shared[key]


def _errors(evidence: Evidence, study: str, reading: Reading) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the test error of each α (rows) under each divergence."""
    usual = reading.constant in (None, constants(evidence)[0])
    other = "" if usual else f"{reading.constant:g}"
    names = {
        f"test{other if key in moons.NEED_A_CONSTANT else ''}_{key}": name
        for key, name in moons.DIVERGENCES.items()
    }
    by_noise = _means(evidence, study, reading.rule)
    return {p: means[list(names)].rename(columns=names) for p, means in by_noise.items()}


def _robust(evidence: Evidence, reading: Reading) -> Finding:
    by_noise = _means(evidence, "large", reading.rule)
    mass = pd.DataFrame({p: means["noise_mass"] for p, means in by_noise.items() if p}).T
    lower, last = mass[_SMALL] < mass[_LARGE], mass.iloc[-1]
    text = (
        f"Lower at {lower.sum()} of {len(lower)} levels of noise. At p = {last.name} it is "
        f"{last[_SMALL]:.2%} at α = {_SMALL} and {last[_LARGE]:.2%} at α = {_LARGE}. That does not "
        f"make the whole fit better. {_closer(evidence, reading).measurement}"
    )
    return Finding(text, lower.all())


def _closer(evidence: Evidence, reading: Reading) -> Finding:
    noise, errors = _errors(evidence, "large", reading).popitem()
    lower = errors.columns[errors.loc[_SMALL] < errors.loc[_LARGE]]
    text = f"At p = {noise}, the small α wins under {len(lower)} of the 5 divergences"
    return Finding(text + (f": {', '.join(lower)}." if len(lower) else "."), len(lower) >= 3)


def _best_alphas(evidence: Evidence, reading: Reading) -> tuple[str, float, float]:
    """Return the α with the least Jeffreys test error, at the least noise and at the most."""
    best = {p: x["Jeffreys"].idxmin() for p, x in _errors(evidence, "large", reading).items()}
    least, most = min(best), max(best)
    text = f"The best α is {best[least]:g} at p = {least}, and {best[most]:g} at p = {most}."
    return text, best[least], best[most]


def _falls_with_noise(evidence: Evidence, reading: Reading) -> Finding:
    text, little, much = _best_alphas(evidence, reading)
    return Finding(text, much < little)


def _has_the_values(evidence: Evidence, reading: Reading) -> Finding:
    text, little, much = _best_alphas(evidence, reading)
    return Finding(text, round(max(abs(little - 0.7), abs(much - 0.3)), 9) <= 0.1)


def _depends_on_divergence(evidence: Evidence, reading: Reading) -> Finding:
    texts, elsewhere = [], []
    for study in ("large", "table"):
        noise, errors = _errors(evidence, study, reading).popitem()
        best = errors.idxmin()
        data = evidence.settings_of("moons")["exp"]["studies"][study]["data"]
        listed = ", ".join(f"{name} {alpha:g}" for name, alpha in best.items())
        texts.append(f"Best α on {data} at p = {noise}: {listed}.")
        elsewhere.append((best.drop("KL") < 1).any())
    return Finding(" ".join(texts), all(elsewhere))


def _regularises(evidence: Evidence, reading: Reading) -> Finding:
    counts = {}
    for study in ("large", "small"):
        least, *noisier = _errors(evidence, study, reading).values()
        helped = np.min(noisier, axis=0) < 0.95 * least.to_numpy()
        counts[study] = int(helped.sum())
    text = "{large} of {0} pairs for the large model, and {small} for the small one."
    return Finding(text.format(helped.size, **counts), counts["large"] > 0 and counts["small"] == 0)


def _dominant_mode(evidence: Evidence, reading: Reading) -> Finding:
    (task,) = gaussian.tasks(evidence.settings_of("gaussian"))
    if (result := evidence.load(task)) is None:
        raise NotRunError("the Gaussian mixture")
    truth, fits = task.arguments["truth"], result.table
    middle, heavier = np.mean(truth["means"]), truth["means"][np.argmax(truth["weights"])]
    side = norm.cdf if heavier < middle else norm.sf
    masses = fits["weights"] * side(middle, fits["means"], fits["deviations"])
    mass = masses.groupby(fits["alpha"]).sum().iloc[::-1]
    text = ", ".join(f"{value:.2f} at α = {alpha:g}" for alpha, value in mass.items())
    gain = mass.iloc[-1] - mass.iloc[0]
    return Finding(f"{text}.", gain > 0.05 and mass.diff().min() > -0.01)


CLAIMS = [
    Claim(
        "Adding a uniform part keeps a large model from ruling out new rows.",
        "Figure 5d",
        "For both CP and a train, that background at least halves the largest share, over all "
        "ranks, of validation rows that get almost no probability.",
        _background,
    ),
    Claim(
        "A small α gives less probability to outliers and wrong labels.",
        "Figures 6 and 13",
        "The fitted mass on cells that only noise occupies is lower at α = 0.1 than at 0.9, at "
        "every level of noise. At level p, p labels are flipped and p outliers added.",
        _robust,
    ),
    Claim(
        "On noisy data, a small α comes nearer to the clean data.",
        "Figures 6 and 7",
        "At the most noise, the test error is lower at α = 0.1 than at 0.9 under at least three of "
        "the five divergences.",
        _closer,
        _WITH_CONSTANT,
    ),
    Claim(
        "The more noise, the smaller the best α.",
        "Figure 7",
        "The α with the least Jeffreys test error is smaller at the most noise than at the least.",
        _falls_with_noise,
        _WITH_CONSTANT,
    ),
    Claim(
        "The best α is about 0.7 with little noise, and 0.3 with much.",
        "Figure 7",
        "The α with the least Jeffreys test error is within 0.1 of 0.7 at the least noise, and "
        "within 0.1 of 0.3 at the most.",
        _has_the_values,
        _WITH_CONSTANT,
    ),
    Claim(
        "By other measures of error than likelihood, α = 1 is not the best.",
        "Figures 7 and 14b",
        "The test error under a divergence other than KL is least at an α below 1, on both the "
        "half-moons and the table at their most noise.",
        _depends_on_divergence,
        _WITH_CONSTANT,
    ),
    Claim(
        "Adding noise sometimes improves a large model, but not a small one.",
        "Figures 7 and 14a",
        "Only the large model has a pair of α and divergence at which some noise lowers the test "
        "error by 5%.",
        _regularises,
        _WITH_CONSTANT,
    ),
    Claim(
        "On data with two peaks, a smaller α favours the heavier peak.",
        "Figure 2",
        "As α falls, the fitted mass on the heavier peak's side of the midpoint gains 0.05 and "
        "never drops by 0.01.",
        _dominant_mode,
        (),
    ),
]
