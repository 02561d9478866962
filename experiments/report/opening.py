"""The report's first screen, and its table of claims."""

from collections.abc import Sequence

from experiments.compare.comparison import plural
from experiments.report.content import Block, Bullets, Paragraph, Table
from experiments.report.parts import Judged, Part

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


def result(parts: Sequence[Part], *, miniature: bool) -> str:
    """Return how many claims hold, and each study's own sentence."""
    if miniature:
        return (
            "This is a miniature run on stand-in data. It shows that the suite works, and says "
            "nothing about the paper or about how the methods compare."
        )
    claims = [claim for part in parts for claim in part.claims]
    marks = [claim.line.label.mark for claim in claims]
    text = (
        f"Of the paper's {len(claims)} claims, {marks.count('yes')} hold in our runs, "
        f"{marks.count('no')} do not, and {marks.count('depends')} depend on how its unclear "
        "passages are read."
    )
    if lacking := marks.count("open"):
        text += f" Too few runs are stored to judge the other {lacking}."
    text = " ".join([text, *(part.finding for part in parts if part.finding)])
    if provisional := sum(claim.provisional for claim in claims):
        text += f" Some runs are not finished, so {plural(provisional, 'verdict')} may yet change."
    if any(claim.uneven and claim.line.label.mark == "depends" for claim in claims):
        text += " One reading has fewer runs than the others so far, which alone can change a test."
    return text


def first_screen(parts: Sequence[Part], *, miniature: bool) -> list[Block]:
    lines = [claim.line for part in parts for claim in part.claims]
    blocks: list[Block] = [Paragraph(_PAPER), Paragraph(result(parts, miniature=miniature))]
    if failed := [line.text for line in lines if line.label.mark == "no"]:
        blocks += [Paragraph("These claims do not hold:"), Bullets(failed)]
    blocks.append(Paragraph(_CHOICES))
    if split := [f"{x.text} It {x.label.text}." for x in lines if x.label.mark == "depends"]:
        blocks += [Paragraph("These hold under some readings only:"), Bullets(split)]
    return blocks


def claims_table(claims: Sequence[Judged]) -> Table:
    header = ["The paper's claim", "Verdict", "Reading", "Outcome", "Our measurement", "Holds if"]
    caption = "Each claim's verdict, and its outcome under each reading."
    rows = [row for claim in claims for row in claim.rows]
    return Table("claims", caption, header, rows, labels=len(header), shown=False)
