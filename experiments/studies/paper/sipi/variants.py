"""A user's variants beside the paper's E²M, from the same seeds."""

from pathlib import Path

import pandas as pd

from experiments.figures import style
from experiments.harness.variants import CHAPTER
from experiments.report.content import Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part, write_table
from experiments.runner.settings import Settings
from experiments.studies.paper.sipi.tasks import beside_variants

_NAME, _TITLE = "sipi_variants", "The objective on the image, without any penalty of an M-step"


def _table(settings: Settings) -> Table:
    rows = []
    for name, task in beside_variants(settings).items():
        if (facts := settings.store.facts(task)) is None:
            rows.append([name, *["not run"] * 4])
            continue
        runs = pd.DataFrame(facts["runs"])
        ends, rise = runs["objective"], runs["largest_rise"].max()
        rows.append([name, *(f"{x:.4g}" for x in (ends.mean(), ends.min(), ends.max(), rise))])
    header = ["Method", "Mean of the starts", "Best", "Worst", "Largest rise"]
    return Table(_NAME, f"{_TITLE}. Lower is better.", header, rows)


def draw(settings: Settings, folder: Path) -> None:
    write_table(_table(settings), folder / "tables")
    figure, ((axes,),) = style.panels(1, 1, size=(6.5, 3.6))
    for index, (name, task) in enumerate(beside_variants(settings).items()):
        if (result := settings.store.load(task)) is not None:
            curves = result.table.pivot_table("objective", "iteration", "start")[1:]
            look = {"color": style.COLOURS[index % 7], "linestyle": style.DASHES[index % 5]}
            axes.plot(curves.index, curves.to_numpy(), **look)[0].set_label(name)
    axes.set(xlabel="Iteration", ylabel="Rényi objective")
    axes.legend() if axes.lines else style.mark_missing(axes)
    style.log_scale(axes)
    style.caption(figure, _TITLE, "Each line is one random start.")
    style.save(figure, folder / "figures", _NAME)


@part
def describe(evidence: Evidence) -> Part:
    return Part(chapters={CHAPTER: [_table(evidence.settings_of("sipi")), Picture(_NAME, _TITLE)]})
