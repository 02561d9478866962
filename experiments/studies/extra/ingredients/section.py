"""The report's table of ingredients."""

import numpy as np

from experiments.compare.comparison import Comparison
from experiments.report.content import Block, Heading, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.tables import METRIC_NAMES, caveats, ranked, study_note
from experiments.studies.extra.ingredients import tasks


@part
def describe(evidence: Evidence) -> Part:
    blocks: list[Block] = [Heading("What each ingredient adds", 3), _ingredients(evidence)]
    return Part(chapters={"AutoE2M": blocks})


def _ingredients(evidence: Evidence) -> Table:
    settings = evidence.settings_of("ingredients")
    scores = tasks.score_table(settings)
    steps = [step["name"] for step in settings["exp"]["steps"]]
    comparisons = [Comparison(scores, steps, metric) for metric in METRIC_NAMES]
    columns = [
        ranked([each.mean(step)._replace(spread=np.nan) for step in steps], each.metric)
        for each in comparisons
    ]
    nll, seconds = comparisons[-1], Comparison(scores, steps, "cpu_seconds").common.sum()
    rows = []
    for before, step, *cells in zip([None, *steps], steps, *columns, strict=False):
        change = ["–", "–"]
        if before in nll.common and step in nll.common:
            gains = nll.gains(step, before)
            change = [f"{gains.mean():.3f}", f"{(gains > 0).sum()} of {len(gains)}"]
        rows.append([step, *cells, *change, f"{seconds[step]:,.0f}" if step in seconds else "–"])
    return Table(
        "ingredients",
        f"Mean test scores over {nll.coverage}, on one split with one seed, all from the fit that "
        "is tuned for likelihood. Each line keeps the ingredients above it. The folds are of the "
        "training and validation rows together, as in AutoE2M_refit.",
        ["Step", *METRIC_NAMES.values(), "NLL saved", "NLL lower on", "CPU seconds"],
        rows,
        caveats(comparisons) + study_note(settings),
    )
