"""A claim of the paper, the ways to read the paper, and the one verdict that they lead to.

A claim is measured under every reading that bears on it, and rule.py gives each outcome. It is
replicated if it holds under all of them, and not replicated if it fails under all. If it holds
under one and fails under another, it depends on what differs. Otherwise it is inconclusive.
"""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from typing import NamedTuple

from experiments.compare.comparison import MIXTURES, WIDENED
from experiments.harness.weight_rules import RULES, WIDE, under
from experiments.report.content import Cell, Mark
from experiments.report.evidence import Evidence
from experiments.report.rule import Outcome

CHOICES = {"rule": "the weight rule", "ladder": "the rank grid", "constant": "the constant"}


class Reading(NamedTuple):
    """One way to settle what the paper leaves open."""

    rule: str = "derived"
    ladder: str = "as written"
    constant: float | None = None  # added to every cell for reverse KL and Jeffreys

    def method(self, name: str) -> str:
        """Return the variant of the paper's method `name` that this reading runs."""
        if self.ladder == "wide" and name in WIDENED:
            return name + WIDE
        return under(self.rule, name) if name in MIXTURES else name

    def describe(self, choices: Sequence[str]) -> str:
        names = {
            "rule": f"{self.rule} weight rule",
            "ladder": "wide rank grid" if self.ladder == "wide" else "rank grid as written",
            "constant": f"constant {self.constant or 0:g}",
        }
        return ", ".join(names[choice] for choice in choices) or "any"


# The wide rank grid is run under the derived weight rule only.
OF_TABLES = (Reading(), Reading(rule="printed"), Reading(ladder="wide"))


class NotRunError(LookupError):
    """Too little is stored for a measurement. The message names the missing runs."""


class Finding(NamedTuple):
    measurement: str  # empty if too little is stored
    holds: Outcome
    missing: str = ""  # planned runs that the measurement still lacks


class Claim(NamedTuple):
    text: str  # in words that need no definition
    source: str  # where the paper makes it
    condition: str
    measure: Callable[[Evidence, Reading], Finding]
    choices: Sequence[str] = ("rule",)  # the keys of CHOICES that bear on it
    constants: Callable[[Evidence], Sequence[float]] | None = None  # if "constant" is one


class Ruling(NamedTuple):
    claim: Claim
    findings: dict[Reading, Finding]
    verdict: Cell
    provisional: bool = False


def readings(claim: Claim, evidence: Evidence) -> Sequence[Reading]:
    if "ladder" in claim.choices:
        return OF_TABLES
    rules = RULES if "rule" in claim.choices else RULES[:1]
    added = claim.constants(evidence) if claim.constants else [None]
    return [Reading(rule, constant=constant) for rule, constant in product(rules, added)]


def judge(claim: Claim, evidence: Evidence) -> Ruling:
    findings = {}
    for reading in readings(claim, evidence):
        try:
            findings[reading] = claim.measure(evidence, reading)
        except NotRunError as error:
            findings[reading] = Finding("", None, str(error))
    outcomes = {reading: x.holds for reading, x in findings.items() if x.measurement}
    provisional = any(finding.missing for finding in findings.values())
    if not outcomes or evidence.miniature:
        return Ruling(claim, findings, Cell("inconclusive", "open"), provisional)
    text, mark = _verdict(outcomes)
    return Ruling(
        claim, findings, Cell(text + (", so far" if provisional else ""), mark), provisional
    )


def _verdict(outcomes: dict[Reading, Outcome]) -> tuple[str, Mark]:
    found = set(outcomes.values())
    if found == {True}:
        return "replicated", "yes"
    if found == {False}:
        return "not replicated", "no"
    if not found >= {True, False}:
        return "inconclusive", "open"
    holds = {reading: outcome for reading, outcome in outcomes.items() if outcome is not None}
    differences = [
        {choice for choice in CHOICES if getattr(one, choice) != getattr(other, choice)}
        for one, other in combinations(holds, 2)
        if holds[one] != holds[other]
    ]
    fewest = min(map(len, differences))
    deciding = set().union(*(each for each in differences if len(each) == fewest))
    return "depends on " + " and ".join(CHOICES[x] for x in CHOICES if x in deciding), "depends"
