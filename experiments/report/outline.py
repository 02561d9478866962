"""The report's content, in order."""

import pandas as pd

from experiments.report import (
    beyond,
    claims_density,
    claims_image,
    claims_noise,
    compute,
    doubts,
    opening,
    rules,
    sources,
    tables,
)
from experiments.report.content import Block, Bullets, Heading, Paragraph, Picture
from experiments.report.evidence import Evidence
from experiments.report.verdicts import judge_all, verdict_table
from experiments.weight_rules import RULES

CLAIMS = [*claims_image.CLAIMS, *claims_noise.CLAIMS, *claims_density.CLAIMS]

_FIGURES = {
    "Optimisation on an image": {
        "sipi_curves": (
            "E²M against four gradient optimisers, each at its tuned learning rate. Long runs are "
            "sampled at log-spaced iterations, so late oscillations look slower than they are."
        ),
        "sipi_reconstruction": "E²M's reconstruction of the image, and its error.",
        "sipi_rates": "Each optimiser at every learning rate and α.",
        "sipi_early": "The early iterations at each α.",
        "sipi_tucker": "The early iterations with a Tucker model in the mixture.",
    },
    "The background": {
        "background": "Validation NLL as the model grows. Under the derived rule at α = 1, each "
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
_TERMS = (
    "E2MCPTTB is the paper's method: a mixture of a CP model (latent classes), a tensor train and "
    "a uniform background, with α tuned. EMCP is a CP model alone, fitted by EM. BM and KLTT are "
    "trains fitted by gradient descent, and CNMF is a CP model fitted to pairs of columns. NLL is "
    "the mean negative log-likelihood of a row; lower is better."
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


def outline(evidence: Evidence, jobs: pd.DataFrame) -> list[Block]:
    budget, scores = evidence.settings["budget"]["name"], evidence.scores
    introduction = (
        "What replicates of the E²M paper, computed from the stored fits by: snakemake figures "
        f"--config budget={budget}. Every number is ours unless it is marked as the paper's."
    )
    if evidence.settings["exp"]["miniature"]:
        introduction += (
            " This is a miniature run on stand-in data. It shows that the suite works, and says "
            "nothing about the paper or about how the methods compare."
        )
    means, cells = tables.beside_published(scores)
    rulings = judge_all(CLAIMS, evidence)
    blocks: list[Block] = [
        Heading(f"E²M replication report: the {budget} budget", 1),
        Paragraph(introduction),
        Heading("Five findings"),
        opening.findings(evidence, rulings),
        opening.PICTURE,
        Paragraph(_TERMS),
        Heading("The paper's claims"),
        verdict_table(rulings),
        *rules.section(evidence),
        Heading("Other readings of the paper"),
        doubts.table(evidence),
        Heading("Beside the published numbers"),
        opening.headline(scores),
        means,
        Picture("density_published", "Points on the grey line agree with the paper."),
        cells,
        tables.significance(scores),
        Heading("Density estimation and classification"),
        Paragraph(
            "Accuracy counts either each distinct test row once, or all test rows. NLL is the mean "
            "negative log-likelihood in nats; lower is better. Hyperparameters are chosen on the "
            "validation rows, for each metric separately."
        ),
        tables.summary(scores),
        tables.full(scores),
        Heading("Ablation", 3),
        *(table for rule in RULES for table in tables.with_means(tables.ablation(scores, rule))),
        Heading("Non-tensor methods", 3),
        *tables.with_means(tables.non_tensor(scores)),
        Heading("Datasets", 3),
        *sources.tables(evidence),
        Heading("Figures"),
    ]
    for title, pictures in _FIGURES.items():
        blocks += [Heading(title, 3), *(Picture(*picture) for picture in pictures.items())]
    return [
        *blocks,
        *compute.section(evidence, jobs),
        Heading("Deviations"),
        Paragraph("The project's docs/protocol.md has the whole protocol. The main points:"),
        Bullets(_DEVIATIONS + _budget_notes(evidence)),
        Heading("Warnings"),
        Bullets(sources.data_warnings(evidence) or ["No stored result has a warning about data."]),
        Bullets(sources.fit_warnings(evidence) or ["Every fit is stored and finished normally."]),
        *beyond.section(evidence),
    ]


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
