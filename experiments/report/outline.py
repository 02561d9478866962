"""The evidence behind the short report, in order."""

from collections.abc import Sequence

from experiments.report import index
from experiments.report.content import Block, Bullets, Heading, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Judged, Part
from experiments.runner.products import Record

# A study's part may add to any of these chapters. One with another heading follows them.
_CHAPTERS = [
    *["Claim by claim", "Terms and splits", "Index to the paper", "The paper's tables"],
    *["The paper's figures", "Beside the published numbers", "Other readings"],
]
_TERMS = {
    "E2MCPTTB": "The paper's model: a mixture of CP, a tensor train and a background, with α "
    "tuned. A shorter name, such as E2MCPB, leaves out a part. EM in place of E2M fixes α at 1.",
    "CP, tensor train (TT), background (B)": "A model of hidden classes, a chain of hidden states, "
    "and a uniform distribution. The rank of the first two is their number of classes or states.",
    "EMCP, BM, KLTT, CNMF": "The paper's four baselines. EMCP is CP alone. BM and KLTT are TTs "
    "fitted by gradient descent. CNMF is CP fitted to pairs of columns.",
    "Objective, divergence": "A divergence says how far two distributions are apart. The objective "
    "is the one that a fit lowers. KL, Hellinger, Jensen–Shannon and Jeffreys are divergences.",
    "NLL": "The mean negative log-likelihood of a row, in units called nats. Lower is better.",
    "Accuracy": "The share of test rows whose last column is predicted rightly. On distinct rows, "
    "a repeated row counts once.",
    "Split": "A random division of a dataset into training rows to fit, validation rows to choose "
    "settings on, and test rows to score.",
    "Weight rule": "The paper derives one update for the weights of a mixture, and prints another. "
    "Methods that end in _printed use the printed one, and all others the derived one.",
    "Rank grid": "The ranks that are tried. As written, it leaves a small table few ranks or only "
    "rank 1. The wide one, of methods that end in _wide, takes ranks 1 to 8 there. Mixtures "
    "take the five smallest of either.",
    "Constant": "Reverse KL and Jeffreys are infinite on this data unless a small number is added "
    "to every cell. The paper states none, so we try four.",
}
_VERDICTS = (
    "Open a line for its condition, and for its outcome under each reading. Brackets hold 95% "
    "intervals, and a gain is positive where it favours the claim. The conditions are our reading "
    "of the paper's words, and were revised with the results known."
)
_DEVIATIONS = [
    "The paper's splits are unknown, so ours differ. Compare means, not single cells.",
    "The paper speaks of 34 datasets and lists 33. Means and tests are over those 33.",
    "We report two accuracies. The paper's figures suggest that its tensor methods and flow count "
    "each distinct test row once, and that its Bayesian network and HMM count all rows.",
    "The baselines are written from their descriptions, not from the original programs.",
    "Under both weight rules, the new weights and factors come from the same expected counts. "
    "The authors' program takes the weights from the updated factors.",
    "In every NLL, a probability below 1e-50 counts as 1e-50.",
    "The paper leaves out some settings of its figures. Ours are printed on each figure.",
]


def outline(
    evidence: Evidence, parts: Sequence[Part], usages: Sequence[Record], compute: list[Block]
) -> list[Block]:
    chapters: dict[str, list[Block]] = {heading: [] for heading in _CHAPTERS}
    claims = [claim for part in parts for claim in part.claims]
    by_claim = chapters["Claim by claim"] = [Paragraph(_VERDICTS)]
    for topic in dict.fromkeys(claim.topic for claim in claims):
        by_claim += [Heading(topic, 3), *(claim.line for claim in claims if claim.topic == topic)]
    by_claim.append(_claims_table(claims))
    chapters["Terms and splits"] = [Bullets([f"{term}: {text}" for term, text in _TERMS.items()])]
    chapters["Index to the paper"] = [index.table()]
    for part in parts:
        for heading, blocks in part.chapters.items():
            chapters.setdefault(heading, []).extend(blocks)
    chapters["Compute"] = list(map(index.with_source, compute))
    chapters["Deviations"] = [
        Paragraph("The project's docs/protocol.md has the whole protocol. The main points:"),
        Bullets(_DEVIATIONS + _budget_notes(evidence, usages)),
    ]
    chapters["Warnings"] = _warnings(parts, usages)
    return [
        Heading("The evidence", 1),
        Paragraph("Every claim, table and figure behind the short report."),
        *(x for heading, blocks in chapters.items() if blocks for x in (Heading(heading), *blocks)),
    ]


def _claims_table(claims: Sequence[Judged]) -> Table:
    header = ["The paper's claim", "Verdict", "Reading", "Outcome", "Our measurement", "Holds if"]
    caption = "Each claim's verdict, and its outcome under each reading."
    rows = [row for claim in claims for row in claim.rows]
    return Table("claims", caption, header, rows, labels=len(header), shown=False)


def _warnings(parts: Sequence[Part], usages: Sequence[Record]) -> list[Block]:
    stored = {text for usage in usages for text in usage["warnings"]}
    # A part repeats a stored warning for each table that it bears on.
    further = {x for part in parts for x in part.data_warnings if not x.endswith(tuple(stored))}
    of_fits = [
        f"{usage['study']}: {usage['absent']:,} of {usage['tasks']:,} tasks have no stored result."
        for usage in usages
        if usage["absent"]
    ]
    of_fits += [text for part in parts for text in part.fit_warnings]
    return [
        Bullets(sorted(stored | further) or ["No stored result has a warning about data."]),
        Bullets(of_fits or ["Every fit is stored and finished normally."]),
    ]


def _budget_notes(evidence: Evidence, usages: Sequence[Record]) -> list[str]:
    notes = [
        f"Thinned in this budget, {', '.join(cut['methods'] or ['every method'])}"
        + (f" on {', '.join(cut['datasets'])}" if cut["datasets"] else "")
        + f": {cut['note']}"
        for cut in evidence.settings["budget"]["thin"]
    ]
    studies = (evidence.settings_of(usage["study"])["exp"] for usage in usages)
    return notes + [
        f"Thinned in this budget, the experiment {exp['name']}: {exp['note']}"
        for exp in studies
        if exp.get("note")
    ]
