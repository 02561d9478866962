"""The paper's claim that a mixture beats its parts."""

from itertools import product

import pandas as pd

from experiments.compare.comparison import MAIN, Comparison
from experiments.report import rule
from experiments.report.content import Block, Heading, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.tables import METRIC_NAMES, study_note
from experiments.report.verdicts import OF_TABLES, Claim, Finding, Reading, judge
from experiments.studies.paper.density.claims import DISTINCT, duel, require
from experiments.studies.paper.density.scores import paper_scores
from experiments.studies.paper.equal_size.tasks import MIXTURE, PARTS


def _compare(evidence: Evidence, reading: Reading, metric: str) -> dict[str, Comparison]:
    """Compare the mixture with its parts at equal size, and then on their own grids."""
    matched = evidence.once("equal_size", lambda: pd.read_csv(evidence.folder / "equal_size.csv"))
    methods = [reading.method(name) for name in (MIXTURE, *PARTS)]
    scores = paper_scores(evidence)
    done = matched[matched["method"].isin(methods) & (matched["status"] != "missing")]
    own = scores[scores["method"].isin(methods)].merge(done[["dataset", "split"]].drop_duplicates())
    equal = pd.concat([own[own["method"] == methods[0]], matched])
    among = list(matched["dataset"].unique())
    return {
        "Equal size": Comparison(equal, methods, metric, among),
        "Their own grids": Comparison(own, methods, metric, among),
    }


def _mixing(evidence: Evidence, reading: Reading) -> Finding:
    comparison = _compare(evidence, reading, DISTINCT)["Equal size"]
    missing = require(evidence, comparison)
    mixture, *parts = comparison.methods
    texts, outcomes = zip(*(duel(comparison, mixture, each) for each in parts), strict=True)
    main, cp = reading.method(MAIN), reading.method("E2MCPB")
    tuned = Comparison(paper_scores(evidence), [main, cp], DISTINCT)
    if tuned.has(main, cp):
        gain = rule.interval(tuned.gains(main, cp))
        texts += (f"On the paper's unequal grids, with α tuned, the gain over CP is {gain}.",)
    return Finding(" ".join(texts), rule.every(outcomes), missing)


CLAIM = Claim(
    "Mixing CP and a tensor train is more accurate than using either alone.",
    "Table 7",
    f"At α = 1, {MIXTURE}'s accuracy on distinct rows is above that of each part, when the part "
    "may be as large as the mixture. Paired over the smaller datasets.",
    _mixing,
    ("rule", "ladder"),
)


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [Heading("Mixing at equal size", 3), _table(evidence)]
    rulings = [judge(CLAIM, evidence)]
    return Part.of("Accuracy on tables", rulings, chapters={"Other readings": blocks})


def _table(evidence: Evidence) -> Table:
    rows, basis = [], ""
    for reading, metric in product(OF_TABLES, (DISTINCT, "nll")):
        for sizes, each in _compare(evidence, reading, metric).items():
            mixture, *parts = each.methods
            gains = [
                rule.interval(each.gains(mixture, x)) if each.has(mixture, x) else "missing"
                for x in parts
            ]
            rows.append([reading.describe(CLAIM.choices), METRIC_NAMES[metric], sizes, *gains])
            basis = basis or each.basis
    return Table(
        "equal_size",
        f"The mixture's gain over each part at α = 1, with a 95% interval over {basis}.",
        ["Reading", "Metric", "The parts have", "Over CP", "Over a tensor train"],
        rows,
        study_note(evidence.settings_of("equal_size")),
        labels=3,
    )
