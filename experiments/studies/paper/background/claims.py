"""The paper's claim about the background."""

from experiments.report import rule
from experiments.report.content import Block, Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, judge
from experiments.studies.paper.background import tasks as background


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
        f"{background.NAMES[name]}: up to {present:.1f}% of the rows with it, "
        f"and {absent:.1f}% without."
        for name, (present, absent) in shares.items()
    )
    # Where no row is ruled out without the background either, there is nothing to keep from.
    kept = (False if present else bool(absent) or None for present, absent in shares.values())
    return Finding(text, rule.every(kept))


CLAIMS = [
    Claim(
        "Adding a uniform part keeps a large model from ruling out new rows.",
        "Figure 5d",
        "The paper says that it removes the problem. So for both CP and a tensor train, no "
        "validation row gets almost no probability at any rank with it, and some do without it.",
        _background,
    ),
]


_PICTURES = {
    "background": "Validation rows as the model grows. Under the derived weight rule at α = 1, "
    "each iteration multiplies the background's weight by the training rows' mean ratio of "
    "uniform to fitted probability. So the weight decays towards 0 in a model that fits those "
    "rows well. The printed weight rule sets it from that ratio afresh each time.",
}


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [
        Heading("The background", 3),
        *(Picture(*each) for each in _PICTURES.items()),
    ]
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    return Part.of("Large models and noise", rulings, chapters={"The paper's figures": blocks})
