"""The paper's claim about modes."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from experiments.report import rule
from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.studies.paper.gaussian import tasks as gaussian


def _heavier_mass(fits: pd.DataFrame, truth: dict[str, list[float]]) -> pd.Series:
    """Return, by falling α, the fitted mass on the heavier peak's side of the midpoint."""
    middle, heavier = np.mean(truth["means"]), truth["means"][np.argmax(truth["weights"])]
    side = norm.cdf if heavier < middle else norm.sf
    masses = fits["weights"] * side(middle, fits["means"], fits["deviations"])
    return masses.groupby(fits["alpha"]).sum().iloc[::-1]


def _dominant_mode(evidence: Evidence, reading: Reading) -> Finding:
    settings = evidence.settings_of("gaussian")
    results = [evidence.load(task) for task in gaussian.tasks(settings)]
    if not all(results):
        raise NotRunError("the Gaussian mixture")
    mass = pd.DataFrame([_heavier_mass(x.table, settings["exp"]["truth"]) for x in results if x])
    text = ", ".join(f"{value:.2f} at α = {alpha:g}" for alpha, value in mass.mean().items())
    gains = mass.iloc[:, -1] - mass.iloc[:, 0]
    return Finding(f"{text}: a gain of {rule.interval(gains, 2)}.", rule.favours(gains))


CLAIMS = [
    Claim(
        "On data with two peaks, a smaller α favours the heavier peak.",
        "Figure 2",
        "The fitted mass on the heavier peak's side of the midpoint is larger at the smallest α "
        "than at the largest. Paired over samples.",
        _dominant_mode,
        (),
    ),
]


_PICTURES = {"gaussian": "Two Gaussians fitted at each α."}


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [
        Heading("A continuous distribution", 3),
        *(Picture(*each) for each in _PICTURES.items()),
    ]
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    return Part.of("Large models and noise", rulings, chapters={"The paper's figures": blocks})
