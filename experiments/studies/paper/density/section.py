"""The part of the report on the paper's own methods and tables."""

from experiments.compare.comparison import MAIN, Comparison
from experiments.report.content import Paragraph
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import judge
from experiments.studies.paper.density import beside, claims, rules, sources, tables
from experiments.studies.paper.density.scores import paper_scores


@part
def describe(evidence: Evidence) -> Part:
    scores = paper_scores(evidence)
    rulings = [judge(claim, evidence) for claim in claims.CLAIMS]
    return Part.of(
        "Accuracy on tables",
        rulings,
        finding=claims.lead(rulings),
        chapters={
            "Terms and splits": [Paragraph(_splits(evidence))],
            "The paper's tables": [
                tables.significance(scores),
                *tables.of_the_paper(scores, evidence.settings),
                *sources.tables(evidence),
            ],
            "Beside the published numbers": beside.section(scores),
            "Other readings": rules.section(evidence),
        },
    )


def _splits(evidence: Evidence) -> str:
    main = Comparison(paper_scores(evidence), [MAIN], "nll")
    return (
        f"Means and tests are over {main.basis}. The discrete flow has one split unless more were "
        "asked for. Methods are always compared on the splits that they share. Every number is "
        "ours unless it is marked as the paper's. This page is drawn from stored fits by: "
        f"snakemake figures --config budget={evidence.settings['budget']['name']}"
    )
