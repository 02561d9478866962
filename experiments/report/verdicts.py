"""A claim of the paper, and how its rule becomes a verdict."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from experiments.report.content import Cell, Table
from experiments.report.evidence import Evidence

REPLICATED, NOT_REPLICATED, INCONCLUSIVE = (
    Cell("replicated", "yes"),
    Cell("not replicated", "no"),
    Cell("inconclusive", "open"),
)


class NotRunError(LookupError):
    """What a measurement needs is not stored."""


class Finding(NamedTuple):
    measurement: str
    holds: bool  # the rule's condition for "replicated"
    fails: bool  # its condition for "not replicated"
    complete: bool = True


class Claim(NamedTuple):
    text: str
    rule: str
    measure: Callable[[Evidence], Finding]


def judge(claim: Claim, evidence: Evidence) -> tuple[str, Cell]:
    """Return the measurement and the verdict."""
    try:
        finding = claim.measure(evidence)
    except NotRunError:
        return "Runs are missing.", INCONCLUSIVE
    if evidence.settings["exp"]["miniature"]:
        return f"On stand-ins: {finding.measurement}", INCONCLUSIVE
    if not finding.complete:
        return f"{finding.measurement} Runs are missing.", INCONCLUSIVE
    if finding.holds:
        return finding.measurement, REPLICATED
    return finding.measurement, NOT_REPLICATED if finding.fails else INCONCLUSIVE


def verdict_table(claims: Sequence[Claim], evidence: Evidence) -> Table:
    rows = []
    for claim in claims:
        measurement, verdict = judge(claim, evidence)
        rows.append((claim.text, verdict, measurement, claim.rule))
    counts = [
        f"{sum(row[1] == verdict for row in rows)} {verdict.text}"
        for verdict in (REPLICATED, NOT_REPLICATED, INCONCLUSIVE)
    ]
    caption = (
        f"Of {len(rows)} claims: {', '.join(counts)}. A claim is inconclusive if it meets neither "
        "condition of its rule, if runs are missing, if it was measured on stand-ins, or if it "
        "holds only against a rival whose grid was thinned. The thresholds are our "
        "reading of the paper's words."
    )
    header = ["The paper's claim", "Verdict", "Our measurement", "Rule"]
    return Table("claims", caption, header, rows, labels=len(header))
