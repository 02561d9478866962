"""The report's text and table on contamination."""

import pandas as pd

from experiments.report import rule
from experiments.report.content import Block, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import NOISE, Part, part
from experiments.report.tables import study_note
from experiments.runner.settings import Settings
from experiments.studies.extra.contamination import effects
from experiments.studies.extra.contamination.figures import KINDS, smoothing_name
from experiments.studies.extra.contamination.tasks import CLEAN, METRICS

_PICTURE = Picture(
    "contamination",
    "What tuning α gains over α = 1 on clean test rows. Bars are paired 95% intervals over the "
    "tables, with no correction for their number.",
)
_NAMES = {"nll": "NLL saved", "accuracy": "Accuracy gained"}


@part
def describe(evidence: Evidence) -> Part:
    settings = evidence.settings
    table = effects.by_table(settings)
    rates = ", ".join(f"{100 * rate:g}%" for rate in settings["exp"]["rates"])
    method = Paragraph(
        "The paper shows this on two small examples. Our study, +exp=contamination, uses "
        f"{effects.coverage(settings)}. In a share of the training rows ({rates}), it draws every "
        "cell uniformly, flips the class, or shuffles each column. It fits CP with a background. "
        "The validation rows choose the rank and α, or the rank alone at α = 1. They are either "
        "clean, which is seldom so in practice, or contaminated in the same way."
    )
    overall = _overall(table)
    blocks: list[Block] = [method, _PICTURE, _each(table, settings)]
    summary: list[Block] = [method, overall, _PICTURE]
    return Part(chapters={"Contamination": blocks}, summary={NOISE: summary})


def _overall(table: pd.DataFrame) -> Table:
    rows = []
    for (smoothing, validation), own in table.groupby(["smoothing", "validation"]):
        noisy = own[own["kind"] != CLEAN].groupby(["metric", "dataset"])["gain"].mean()
        cells = [rule.interval(noisy[x]) if x in noisy else "–" for x in METRICS]
        rows.append([f"{smoothing_name(smoothing)}, {effects.VALIDATIONS[validation]}", *cells])
    caption = "The gain from tuning α, as a mean over all kinds and rates of contamination."
    return Table("", caption, ["Setting", *_NAMES.values()], rows)


def _each(table: pd.DataFrame, settings: Settings) -> Table:
    rows = []
    for (smoothing, kind, rate), own in table.groupby(["smoothing", "kind", "rate"]):
        gains = own.groupby(["metric", "validation"])["gain"].agg(rule.interval)
        cells = [gains.get((x, y), "–") for x in METRICS for y in effects.VALIDATIONS]
        rows.append([f"{smoothing:g}", KINDS.get(kind, "None"), f"{100 * rate:g}%", *cells])
    header = [f"{_NAMES[x]}, {y}" for x in METRICS for y in effects.VALIDATIONS.values()]
    return Table(
        "contamination_means",
        "The gain from tuning α in each setting. contamination.csv has each table's scores.",
        ["Smoothing", "Contamination", "Rate", *header],
        rows,
        study_note(settings),
        labels=3,
    )
