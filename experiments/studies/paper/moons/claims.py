"""The paper's claims about noise."""

import pandas as pd

from experiments.report import rule
from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.studies.paper.moons import tasks as moons

_SMALL, _LARGE = 0.1, 0.9  # the α of the paper's reconstructions
_BEST = 0.7, 0.3  # the paper's best α, with little noise and with much
_WITH_CONSTANT = ("rule", "constant")


def constants(evidence: Evidence) -> list[float]:
    """Return the constants added for reverse KL and Jeffreys, that of our figures first."""
    exp = evidence.settings_of("moons")["exp"]
    return [exp["epsilon"], *exp["other_epsilons"]]


def _fits(evidence: Evidence, study: str, weight_rule: str) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, a row for each α and start."""

    def read() -> dict[int, pd.DataFrame]:
        found = {}
        stored = moons.stored(evidence.settings_of("moons"), study, weight_rule)
        for p, result in sorted(stored.items()):
            if result is None or not {_SMALL, _LARGE} <= set(result.table["alpha"]):
                raise NotRunError("the noise experiment")
            found[p] = result.table.set_index(["alpha", "start"])
        return found

    return evidence.once(("moons", study, weight_rule), read)


def _errors(evidence: Evidence, study: str, reading: Reading) -> dict[int, pd.DataFrame]:
    """Return, by rising noise, the test error of each α and start under each divergence."""
    usual = reading.constant in (None, constants(evidence)[0])
    other = "" if usual else f"{reading.constant:g}"
    names = {
        f"test{other if key in moons.NEED_A_CONSTANT else ''}_{key}": name
        for key, name in moons.DIVERGENCES.items()
    }
    by_noise = _fits(evidence, study, reading.rule)
    return {p: fits[list(names)].rename(columns=names) for p, fits in by_noise.items()}


def _robust(evidence: Evidence, reading: Reading) -> Finding:
    by_noise = _fits(evidence, "large", reading.rule)
    mass = pd.DataFrame({p: 100 * fits["noise_mass"] for p, fits in by_noise.items() if p})
    less = mass.loc[_LARGE] - mass.loc[_SMALL]
    outcomes, most = [rule.favours(less[p]) for p in less], max(mass)
    text = (
        f"Lower at {outcomes.count(True)} of {len(outcomes)} levels of noise. At p = {most} it is "
        f"{mass.loc[_SMALL, most].mean():.2f}% at α = {_SMALL}, which is less by "
        f"{rule.interval(less[most], 2)} points. The next claim is about the whole fit."
    )
    return Finding(text, rule.every(outcomes))


def _closer(evidence: Evidence, reading: Reading) -> Finding:
    noise, errors = _errors(evidence, "large", reading).popitem()
    gains = errors.loc[_LARGE] - errors.loc[_SMALL]
    listed = ", ".join(f"{name} {rule.interval(gains[name])}" for name in gains)
    text = f"The small α's gain at p = {noise}: {listed}."
    return Finding(text, rule.most([rule.favours(gains[name]) for name in gains]))


def _best_alphas(evidence: Evidence, reading: Reading) -> dict[int, pd.Series]:
    """Return each start's α of least Jeffreys test error, at the least noise and at the most."""
    errors = _errors(evidence, "large", reading)
    return {p: errors[p]["Jeffreys"].unstack("start").idxmin() for p in (min(errors), max(errors))}


def _falls_with_noise(evidence: Evidence, reading: Reading) -> Finding:
    best = _best_alphas(evidence, reading)
    fall = best[min(best)] - best[max(best)]
    both = " and ".join(f"{alphas.mean():.2f} at p = {p}" for p, alphas in best.items())
    text = f"The best α averages {both}, a fall of {rule.interval(fall, 2)}."
    return Finding(text, rule.favours(fall))


def _has_the_values(evidence: Evidence, reading: Reading) -> Finding:
    best = _best_alphas(evidence, reading)
    ends = {min(best): _BEST[0], max(best): _BEST[1]}
    ranges = {p: rule.covers(best[p], printed, rounding=0.05) for p, printed in ends.items()}
    text = " ".join(f"At p = {p}: {found}." for p, (found, _) in ranges.items())
    return Finding(text, rule.every(outcome for _, outcome in ranges.values()))


def _depends_on_divergence(evidence: Evidence, reading: Reading) -> Finding:
    texts, outcomes = [], []
    for study in ("large", "table"):
        noise, errors = _errors(evidence, study, reading).popitem()
        alphas = sorted(errors.index.unique("alpha"))
        middle = alphas[(len(alphas) - 1) // 2]
        gains = (errors.loc[alphas[-1]] - errors.loc[middle]).drop(columns="KL")
        data = evidence.settings_of("moons")["exp"]["studies"][study]["data"]
        listed = ", ".join(f"{name} {rule.interval(gains[name])}" for name in gains)
        texts.append(f"The gain of α = {middle:g} on {data} at p = {noise}: {listed}.")
        outcomes.append(rule.some([gains[name] for name in gains]))
    return Finding(" ".join(texts), rule.every(outcomes))


def _regularises(evidence: Evidence, reading: Reading) -> Finding:
    texts, helps = [], {}
    for study in ("large", "small"):
        least, *noisier = _errors(evidence, study, reading).values()
        gains = [x for errors in noisier for x in (least - errors).unstack("alpha").to_numpy().T]
        outcomes, helps[study] = rule.each_try(gains), rule.some(gains)
        texts.append(
            f"For the {study} model, noise helps in {outcomes.count(True)} of {len(gains)} "
            f"comparisons and harms in {outcomes.count(False)}."
        )
    return Finding(" ".join(texts), rule.every([helps["large"], rule.opposite(helps["small"])]))


CLAIMS = [
    Claim(
        "A small α gives less probability to outliers and wrong labels.",
        "Figures 6 and 13",
        "The fitted mass on cells that only noise occupies is lower at α = 0.1 than at 0.9, at "
        "every level of noise. At level p, p labels are flipped and p outliers added. Paired over "
        "starts.",
        _robust,
    ),
    Claim(
        "On noisy data, a small α comes nearer to the clean data.",
        "Figures 6 and 7",
        "At the most noise, the test error is lower at α = 0.1 than at 0.9 under most of the five "
        "divergences. Paired over starts.",
        _closer,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "The more noise, the smaller the best α.",
        "Figure 7",
        "The α with the least Jeffreys test error is smaller at the most noise than at the least. "
        "Paired over starts.",
        _falls_with_noise,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "The best α is about 0.7 with little noise, and 0.3 with much.",
        "Figure 7",
        "Both lie in our range over starts for the α with the least Jeffreys test error, at the "
        "least noise and at the most.",
        _has_the_values,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "By other measures of error than likelihood, α = 1 is not the best.",
        "Figures 7 and 14b",
        "Under some divergence other than KL, the middle α has a lower test error than the "
        "largest, on both the half-moons and the table at their most noise. Paired over starts.",
        _depends_on_divergence,
        _WITH_CONSTANT,
        constants,
    ),
    Claim(
        "Adding noise sometimes improves a large model, but not a small one.",
        "Figures 7 and 14a",
        "For the large model alone, the test error falls with noise at some α, divergence and "
        "level of noise. Paired over starts.",
        _regularises,
        _WITH_CONSTANT,
        constants,
    ),
]


_PICTURES = {
    "moons_marked": "The noisy half-moons and their reconstructions, with the noise marked.",
    "moons_grid": "Reconstructions as α and the noise grow.",
    "moons_errors_large": "Training and test error on the half-moons; derived weight rule.",
    "moons_errors_large_printed": "The same under the printed weight rule.",
    "moons_errors_small": "A small model, under the derived weight rule.",
    "moons_errors_table": "A noisy table, under the derived weight rule.",
}


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [
        Heading("Outliers and flipped labels", 3),
        *(Picture(*each) for each in _PICTURES.items()),
    ]
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    return Part.of("Large models and noise", rulings, chapters={"The paper's figures": blocks})
