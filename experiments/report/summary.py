"""The short report: the findings, each claim's verdict, and what the studies add to it."""

from collections.abc import Sequence

from experiments.compare.comparison import plural
from experiments.report.content import Block, Bullets, Heading, Links, Paragraph
from experiments.report.parts import NOISE, OPENING, RANKING, REPAIRS, VERDICTS, Part

_PAPER = (
    "E²M fits a mixture of low-rank tensors to a table of labels, with no learning rate to tune. "
    "We wrote it and its baselines anew, and ran the paper's experiments again."
)
_RULE = [
    "One rule judges all claims. A comparison holds if its paired 95% interval lies on its side, "
    "fails if it lies on the other, and is otherwise undecided. A claim of significance faces the "
    "paper's own test, and a published number our range over repeats. The conditions were revised "
    "with the results known.",
    "The paper leaves three things open, so we try each reading. It derives one update for the "
    "mixture's weights and prints another (the weight rule). Its ranks, as written, are very few "
    "on small tables, so we also try a wider set (the rank grid). And two of its measures of error "
    "need a small number that it omits (the constant).",
    "The paper's model, E2MCPTTB, mixes CP (hidden classes), a tensor train (TT, a chain of hidden "
    "states) and a uniform background. Its setting α is tuned; 1 is maximum likelihood. NLL is the "
    "mean negative log-likelihood of test rows, in nats, and lower is better. Accuracy is that of "
    "predicting the last column. Brackets hold 95% intervals.",
]
_GROUPS = {
    "yes": "What holds",
    "no": "What does not hold",
    "depends": "What holds under one reading and fails under another",
    "open": "What is inconclusive",
}


def result(parts: Sequence[Part], *, miniature: bool) -> list[str]:
    """Return two paragraphs: the main finding, and how many claims hold."""
    if miniature:
        return [
            "This is a miniature run on stand-in data. It shows that the suite works, and says "
            "nothing about the paper or about how the methods compare."
        ]
    claims = [claim for part in parts for claim in part.claims]
    marks = [claim.line.label.mark for claim in claims]
    text = (
        f"Of the paper's {len(claims)} claims, {marks.count('yes')} hold in our runs, "
        f"{marks.count('no')} do not, {marks.count('depends')} depend on how its unclear passages "
        f"are read, and {marks.count('open')} are inconclusive."
    )
    text = " ".join([text, *(part.finding for part in parts if part.finding)])
    if provisional := sum(claim.provisional for claim in claims):
        text += f" Some runs are not finished, so {plural(provisional, 'verdict')} may yet change."
    if any(claim.uneven and claim.line.label.mark == "depends" for claim in claims):
        text += " One reading has fewer runs than the others so far, which alone can change a test."
    main = " ".join(part.main_finding for part in parts if part.main_finding)
    return [main, text] if main else [text]


def page(parts: Sequence[Part], chapters: Sequence[str], *, miniature: bool) -> list[Block]:
    """Return the short report, which links to the `chapters` of the evidence."""
    sections: dict[str, list[Block]] = {x: [] for x in (OPENING, VERDICTS, REPAIRS, NOISE, RANKING)}
    sources: dict[str, dict[str, None]] = {VERDICTS: {chapters[0]: None}}
    sections[VERDICTS] += map(Paragraph, _RULE)
    claims = [claim for part in parts for claim in part.claims]
    for mark, heading in _GROUPS.items():
        if lines := [claim.brief for claim in claims if claim.line.label.mark == mark]:
            sections[VERDICTS] += [Heading(heading, 3), Bullets(lines)]
    for part in parts:
        for heading, blocks in part.summary.items():
            sections.setdefault(heading, []).extend(blocks)
            sources.setdefault(heading, {}).update(dict.fromkeys(part.chapters))
    main, *counts = map(Paragraph, result(parts, miniature=miniature))
    found: list[Block] = [Heading("Does the E²M paper replicate?", 1), Paragraph(_PAPER), main]
    found += [*sections.pop(OPENING), *counts]
    for heading, blocks in sections.items():
        links = [x for x in sources.get(heading, ()) if x in chapters]
        found += [Heading(heading), *blocks, *[Links(links)] * bool(links)] if blocks else []
    return [*found, Heading("All the tables and figures"), Links(chapters)]
