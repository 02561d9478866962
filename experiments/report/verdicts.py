"""A claim of the paper, and how its rule becomes a verdict."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from experiments.report.content import Cell, Table
from experiments.report.evidence import Evidence
from experiments.weight_rules import RULES

REPLICATED, NOT_REPLICATED, INCONCLUSIVE = (
    Cell("replicated", "yes"),
    Cell("not replicated", "no"),
    Cell("inconclusive", "open"),
)
EITHER = "either"  # the weight rule of a claim that does not depend on it
SO_FAR = " so far"


class NotRunError(LookupError):
    """Too little is stored for a measurement. The message names the missing runs."""


class Finding(NamedTuple):
    measurement: str
    holds: bool
    missing: str = ""  # planned runs that the measurement still lacks
    omitted: str = ""  # something that the answer depends on, and that the paper does not state


class Claim(NamedTuple):
    text: str
    rule: str
    measure: Callable[[Evidence, str], Finding]  # also given the weight rule
    weight_rules: Sequence[str] = RULES


class Ruling(NamedTuple):
    measurement: str
    verdict: Cell


Rulings = dict[tuple[Claim, str], Ruling]  # by claim and weight rule


def judge(claim: Claim, evidence: Evidence, weight_rule: str) -> Ruling:
    try:
        finding = claim.measure(evidence, weight_rule)
    except NotRunError as error:
        return Ruling(f"Runs are missing: {error}.", INCONCLUSIVE)
    if evidence.settings["exp"]["miniature"]:
        return Ruling(f"On stand-ins: {finding.measurement}", INCONCLUSIVE)
    if finding.omitted:
        reason = f"The answer depends on {finding.omitted}, which the paper does not state."
        return Ruling(f"{finding.measurement} {reason}", INCONCLUSIVE)
    verdict = REPLICATED if finding.holds else NOT_REPLICATED
    if finding.missing:
        text = f"{finding.measurement} Runs are missing: {finding.missing}."
        return Ruling(text, verdict._replace(text=verdict.text + SO_FAR))
    return Ruling(finding.measurement, verdict)


def judge_all(claims: Sequence[Claim], evidence: Evidence) -> Rulings:
    return {
        (claim, weight_rule): judge(claim, evidence, weight_rule)
        for claim in claims
        for weight_rule in claim.weight_rules
    }


def verdict_table(rulings: Rulings) -> Table:
    rows = []
    for (claim, weight_rule), (measurement, verdict) in rulings.items():
        text, rule = (claim.text, claim.rule) if weight_rule == claim.weight_rules[0] else ("", "")
        rows.append((text, weight_rule, verdict, measurement, rule))
    caption = [f"There are {len({claim for claim, _ in rulings})} claims."]
    for name in RULES:
        counts = Counter(row[2].text for row in rows if row[1] in (name, EITHER))
        listed = ", ".join(f"{count} {text}" for text, count in counts.most_common())
        caption.append(f"Under the {name} rule: {listed}.")
    caption.append(
        f"A verdict marked “{SO_FAR.strip()}” comes from the runs that are stored, and names those "
        "that are missing. A claim is inconclusive only if too few runs are stored, if they used "
        "stand-ins, or if the answer depends on something that the paper does not state. The "
        "thresholds are our reading of the paper's words. Brackets hold 95% confidence intervals."
    )
    header = ["The paper's claim", "Weight rule", "Verdict", "Our measurement", "Replicated if"]
    return Table("claims", " ".join(caption), header, rows, labels=len(header))
