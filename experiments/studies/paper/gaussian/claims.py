"""The paper's claim about modes."""

import numpy as np
from scipy.stats import norm

from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.studies.paper.gaussian import tasks as gaussian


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
        "On data with two peaks, a smaller α favours the heavier peak.",
        "Figure 2",
        "As α falls, the fitted mass on the heavier peak's side of the midpoint gains 0.05 and "
        "never drops by 0.01.",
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
