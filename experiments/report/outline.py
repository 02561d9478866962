"""The report's content, in order."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from experiments import paper
from experiments.density.comparison import MAIN, Comparison
from experiments.report import (
    beside,
    beyond,
    claims_density,
    claims_image,
    claims_noise,
    compute,
    doubts,
    leaders,
    opening,
    rules,
    sources,
    summary_figure,
    tables,
)
from experiments.report.content import Block, Bullets, Cell, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Ruling

_TOPICS = {
    "Fitting": claims_image.CLAIMS,
    "Large models and noise": claims_noise.CLAIMS,
    "Accuracy on tables": claims_density.CLAIMS,
}
CLAIMS = [claim for claims in _TOPICS.values() for claim in claims]

_FIGURES = {
    "Optimisation on an image": {
        "sipi_curves": "E²M against four gradient optimisers, each at its tuned learning rate.",
        "sipi_reconstruction": "The image, E²M's reconstruction of it, and the error.",
        "sipi_rates": "Each optimiser at every learning rate and α.",
        "sipi_early": "The early iterations at each α.",
        "sipi_tucker": "The early iterations with a Tucker model in the mixture.",
    },
    "The background": {
        "background": "Validation rows as the model grows. Under the derived rule at α = 1, each "
        "iteration multiplies the background's weight by the training rows' mean ratio of "
        "uniform to fitted probability. So the weight decays towards 0 in a model that fits those "
        "rows well. The printed rule sets it from that ratio afresh each time.",
    },
    "Outliers and flipped labels": {
        "moons_marked": "The noisy half-moons and their reconstructions, with the noise marked.",
        "moons_grid": "Reconstructions as α and the noise grow.",
        "moons_errors_large": "Training and test error on the half-moons; derived rule.",
        "moons_errors_large_printed": "The same under the printed rule.",
        "moons_errors_small": "A small model, under the derived rule.",
        "moons_errors_table": "A noisy table, under the derived rule.",
    },
    "A continuous distribution": {"gaussian": "Two Gaussians fitted at each α."},
}
_TERMS = {
    "E2MCPTTB": "The paper's model: a mixture of CP, a train and a background, with α tuned. A "
    "shorter name, such as E2MCPB, leaves out a part. EM in place of E2M fixes α at 1.",
    "CP, train (TT), background (B)": "A model of hidden classes, a chain of hidden states, and a "
    "uniform distribution. The rank of the first two is their number of classes or states.",
    "EMCP, BM, KLTT, CNMF": "The four rivals. EMCP is CP alone. BM and KLTT are trains fitted by "
    "gradient descent. CNMF is CP fitted to pairs of columns.",
    "Objective, divergence": "A divergence says how far two distributions are apart. The objective "
    "is the one that a fit lowers. KL, Hellinger, Jensen–Shannon and Jeffreys are divergences.",
    "NLL": "The mean negative log-likelihood of a row, in units called nats. Lower is better.",
    "Accuracy": "The share of test rows whose last column is predicted rightly. On distinct rows, "
    "a repeated row counts once.",
    "Split": "A random division of a dataset into training rows to fit, validation rows to choose "
    "settings on, and test rows to score.",
    "Weight rule": "The paper derives one update for the weights of a mixture, and prints another. "
    "Methods that end in _printed use the printed rule, and all others the derived one.",
    "Ladder": "The ranks that are tried. As written, it leaves a small table few ranks or only "
    "rank 1. The wide ladder, of methods that end in _wide, takes ranks 1 to 8 there. Mixtures "
    "take the five smallest of either.",
    "Constant": "Reverse KL and Jeffreys are infinite on this data unless a small number is added "
    "to every cell. The paper states none, so we try four.",
}
_VERDICTS = (
    "A claim is replicated if it holds under every reading that bears on it, and not replicated if "
    "it holds under none. Otherwise the verdict names what it depends on. The conditions are our "
    "reading of the paper's words. Open a line for the evidence; brackets hold 95% intervals."
)
_DEVIATIONS = [
    "The paper's splits are unknown, so ours differ. Compare means, not single cells.",
    "The paper speaks of 34 datasets and lists 33. Means and tests are over those 33.",
    "We report two accuracies. The paper's figures suggest that its tensor methods and flow count "
    "each distinct test row once, and that its Bayesian network and HMM count all rows.",
    "The rival methods are written from their descriptions, not from the original programs.",
    "Under both rules, the new weights and factors come from the same expected counts. The "
    "authors' program takes the weights from the updated factors.",
    "In every NLL, a probability below 1e-50 counts as 1e-50.",
    "The paper leaves out some settings of its figures. Ours are printed on each figure.",
]


def outline(evidence: Evidence, rulings: Sequence[Ruling], jobs: pd.DataFrame) -> list[Block]:
    scores, by_claim = evidence.scores, {ruling.claim: ruling for ruling in rulings}
    blocks: list[Block] = [
        Heading("Does the E²M paper replicate?", 1),
        *opening.first_screen(evidence, rulings),
        Heading("Claim by claim"),
        Paragraph(_VERDICTS),
    ]
    for topic, claims in _TOPICS.items():
        blocks += [Heading(topic, 3), *(opening.claim_line(by_claim[claim]) for claim in claims)]
    blocks += [
        opening.claims_table(rulings),
        summary_figure.PICTURE,
        Heading("Terms and splits"),
        Bullets([f"{term}: {meaning}" for term, meaning in _TERMS.items()]),
        Paragraph(_splits(evidence)),
        Heading("Index to the paper"),
        _index(),
        Heading("The paper's tables"),
        tables.significance(scores),
        *tables.of_the_paper(scores),
        *sources.tables(evidence),
        Heading("The paper's figures"),
    ]
    for title, pictures in _FIGURES.items():
        blocks += [Heading(title, 3), *(Picture(*picture) for picture in pictures.items())]
    blocks += [
        *beside.section(scores),
        Heading("Other readings"),
        *rules.section(evidence),
        Heading("Train ranks, CNMF's training and the floor", 3),
        doubts.table(evidence),
        *leaders.section(evidence),
        *beyond.section(evidence),
        *compute.section(evidence, jobs),
        Heading("Deviations"),
        Paragraph("The project's docs/protocol.md has the whole protocol. The main points:"),
        Bullets(_DEVIATIONS + _budget_notes(evidence)),
        Heading("Warnings"),
        Bullets(sources.data_warnings(evidence) or ["No stored result has a warning about data."]),
        Bullets(sources.fit_warnings(evidence) or ["Every fit is stored and finished normally."]),
    ]
    return list(map(_with_source, blocks))


def _splits(evidence: Evidence) -> str:
    main = Comparison(evidence.scores, [MAIN], "nll")
    return (
        f"Means and tests are over {main.basis}. The discrete flow has one split unless more were "
        "asked for. Methods are always compared on the splits that they share. Every number is "
        "ours unless it is marked as the paper's. This page is drawn from stored fits by: "
        f"snakemake figures --config budget={evidence.settings['budget']['name']}"
    )


def _index() -> Table:
    rows: list[list[Cell | str]] = [
        ["" if later else item, "" if later else subject, Cell(name, link=name)]
        for item, (subject, names) in paper.INDEX.items()
        for later, name in enumerate(names)
    ]
    caption = "Where each of the paper's figures and tables of results is in this report."
    return Table("index", caption, ["The paper's", "Shows", "Ours"], rows, labels=3)


def _with_source(block: Block) -> Block:
    if isinstance(block, Picture):
        return block._replace(description=f"{block.description} {paper.answers_to(block.name)}")
    if isinstance(block, Table) and block.name not in ("index", "claims"):
        return replace(block, caption=f"{block.caption} {paper.answers_to(block.name)}")
    return block


def _budget_notes(evidence: Evidence) -> list[str]:
    budget = evidence.settings["budget"]
    notes = [
        f"Thinned in this budget, {', '.join(cut.get('methods', ['every method']))}"
        + (f" on {', '.join(cut['datasets'])}" if "datasets" in cut else "")
        + f": {cut['note']}"
        for cut in budget["thin"]
    ]
    return notes + [
        f"Thinned in this budget, the experiment {name}: {changes['note']}"
        for name, changes in budget["exp"].items()
        if "note" in changes
    ]
