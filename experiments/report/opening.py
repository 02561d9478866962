"""The report's first screen, and its line for each claim."""

from collections.abc import Sequence

from experiments.density.comparison import plural
from experiments.report.claims_density import LEADS
from experiments.report.content import Block, Bullets, Cell, Fold, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Finding, Ruling

_PAPER = (
    "The paper proposes E²M, a way to fit a probability model to a table of labels. It claims that "
    "E²M improves its fit at every step. Unlike the usual way, gradient descent, it has no step "
    "size (learning rate) to tune. The paper also claims that a setting called α, between 0 and 1, "
    "makes the fit resist noise, and that its model predicts a table's last column more accurately "
    "than four rival methods."
)
_CHOICES = (
    "The paper leaves three things open. It gives two rules for weighing the parts of a model (the "
    "weight rule). It is unclear about the sizes of model that it tried (the ladder). And it omits "
    "a small number that two of its measures of error need (the constant)."
)


def result(evidence: Evidence, rulings: Sequence[Ruling]) -> str:
    """Return how many claims hold, and what became of the lead in accuracy."""
    if evidence.miniature:
        return (
            "This is a miniature run on stand-in data. It shows that the suite works, and says "
            "nothing about the paper or about how the methods compare."
        )
    marks = [ruling.verdict.mark for ruling in rulings]
    text = (
        f"Of the paper's {len(rulings)} claims, {marks.count('yes')} hold in our runs, "
        f"{marks.count('no')} do not, and {marks.count('depends')} depend on how its unclear "
        "passages are read."
    )
    if lacking := marks.count("open"):
        text += f" Too few runs are stored to judge the other {lacking}."
    by_claim = {ruling.claim: ruling.verdict.mark for ruling in rulings}
    outcomes = {
        "yes": "is statistically significant over {}",
        "depends": "is significant over {} only under some readings",
        "no": "is not significant over {}",
    }
    parts = [
        outcome.format(_listed(rivals))
        for mark, outcome in outcomes.items()
        if (rivals := [rival for rival, claim in LEADS.items() if by_claim[claim] == mark])
    ]
    if parts:
        lead = _listed(parts, ", and ")
        text += f" Against the four rival methods, its model's lead in accuracy {lead}."
    if provisional := sum(ruling.provisional for ruling in rulings):
        text += f" Some runs are not finished, so {plural(provisional, 'verdict')} may yet change."
    if any(
        ruling.verdict.mark == "depends" and len({x.missing for x in ruling.findings.values()}) > 1
        for ruling in rulings
    ):
        text += " One reading has fewer runs than the others so far, which alone can change a test."
    return text


def first_screen(evidence: Evidence, rulings: Sequence[Ruling]) -> list[Block]:
    blocks: list[Block] = [Paragraph(_PAPER), Paragraph(result(evidence, rulings))]
    if failed := [each.claim.text for each in rulings if each.verdict.mark == "no"]:
        blocks += [Paragraph("These claims do not hold:"), Bullets(failed)]
    blocks.append(Paragraph(_CHOICES))
    if split := [each for each in rulings if each.verdict.mark == "depends"]:
        lines = [f"{x.claim.text} It {x.verdict.text}." for x in split]
        blocks += [Paragraph("These hold under some readings only:"), Bullets(lines)]
    return blocks


def claim_line(ruling: Ruling) -> Fold:
    claim = ruling.claim
    lines = [
        f"{reading.describe(claim.choices).capitalize()}: {_outcome(finding)}."
        if claim.choices
        else f"{_outcome(finding).capitalize()}."
        for reading, finding in ruling.findings.items()
    ]
    evidence = map(_measurement, ruling.findings.values())
    about = f"From the paper's {claim.source}. Our condition: {claim.condition}"
    bullets = Bullets([f"{line} {text}" for line, text in zip(lines, evidence, strict=True)])
    return Fold(ruling.verdict, claim.text, [Paragraph(about), bullets])


def claims_table(rulings: Sequence[Ruling]) -> Table:
    rows: list[list[Cell | str]] = [
        [
            claim.text,
            verdict,
            *[reading.describe(claim.choices), _outcome(finding)],
            *[_measurement(finding), claim.condition],
        ]
        for claim, findings, verdict, _ in rulings
        for reading, finding in findings.items()
    ]
    header = ["The paper's claim", "Verdict", "Reading", "Outcome", "Our measurement", "Holds if"]
    caption = "Each claim's verdict, and its outcome under each reading."
    return Table("claims", caption, header, rows, labels=len(header), shown=False)


def _outcome(finding: Finding) -> str:
    return "not measured" if finding.holds is None else "holds" if finding.holds else "fails"


def _measurement(finding: Finding) -> str:
    missing = f"Runs are missing: {finding.missing}." if finding.missing else ""
    return f"{finding.measurement} {missing}".strip()


def _listed(names: list[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
