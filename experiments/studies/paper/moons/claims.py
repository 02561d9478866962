"""The paper's claims about noise."""

import numpy as np
import pandas as pd

from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.studies.paper.moons import tasks as moons

_SMALL, _LARGE = 0.1, 0.9  # the α of the paper's reconstructions
_WITH_CONSTANT = ("rule", "constant")


def constants(evidence: Evidence) -> list[float]:
    """Return the constants added for reverse KL and Jeffreys, that of our figures first."""
    exp = evidence.settings_of("moons")["exp"]
    return [exp["epsilon"], *exp["other_epsilons"]]


def _means(evidence: Evidence, study: str, rule: str) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the means over starts with a row for each α."""

    def read() -> dict[int, pd.DataFrame]:
        found = {}
        for p, result in sorted(moons.stored(evidence.settings_of("moons"), study, rule).items()):
            if result is None or not {_SMALL, _LARGE} <= set(result.table["alpha"]):
                raise NotRunError("the noise experiment")
            found[p] = result.table.groupby("alpha").mean()
        return found

    return evidence.once(("moons", study, rule), read)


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


CLAIMS = [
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
        constants,
    ),
    Claim(
        "The more noise, the smaller the best α.",
        "Figure 7",
        "The α with the least Jeffreys test error is smaller at the most noise than at the least.",
        _falls_with_noise,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "The best α is about 0.7 with little noise, and 0.3 with much.",
        "Figure 7",
        "The α with the least Jeffreys test error is within 0.1 of 0.7 at the least noise, and "
        "within 0.1 of 0.3 at the most.",
        _has_the_values,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "By other measures of error than likelihood, α = 1 is not the best.",
        "Figures 7 and 14b",
        "The test error under a divergence other than KL is least at an α below 1, on both the "
        "half-moons and the table at their most noise.",
        _depends_on_divergence,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "Adding noise sometimes improves a large model, but not a small one.",
        "Figures 7 and 14a",
        "Only the large model has a pair of α and divergence at which some noise lowers the test "
        "error by 5%.",
        _regularises,
        _WITH_CONSTANT,
        constants,
    ),
]


_PICTURES = {
    "moons_marked": "The noisy half-moons and their reconstructions, with the noise marked.",
    "moons_grid": "Reconstructions as α and the noise grow.",
    "moons_errors_large": "Training and test error on the half-moons; derived rule.",
    "moons_errors_large_printed": "The same under the printed rule.",
    "moons_errors_small": "A small model, under the derived rule.",
    "moons_errors_table": "A noisy table, under the derived rule.",
}


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [
        Heading("Outliers and flipped labels", 3),
        *(Picture(*each) for each in _PICTURES.items()),
    ]
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    return Part.of("Large models and noise", rulings, chapters={"The paper's figures": blocks})
