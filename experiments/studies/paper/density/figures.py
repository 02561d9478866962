"""Our scores against the paper's, AutoE2M against its baselines, and the leaderboards."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.compare import figures as leaderboard
from experiments.compare.comparison import AUTO, CLASSIFIERS, MAIN, TENSOR_BASELINES, Comparison
from experiments.datasets import PAPER_NAMES
from experiments.figures import style
from experiments.report.evidence import Evidence
from experiments.runner.settings import Settings
from experiments.studies.paper.density import ranges
from experiments.studies.paper.density.scores import paper_scores, reported
from experiments.studies.paper.density.tasks import own_tables

_OUTSIDE = style.COLOURS[4]


def draw_published(settings: Settings, folder: Path) -> None:
    scores = paper_scores(Evidence(settings, folder))
    style.save(_published(scores), folder / "figures", "density_published")


def draw_leaders(settings: Settings, folder: Path) -> None:
    scores, destination = reported(Evidence(settings, folder)), folder / "figures"
    style.save(_auto(scores), destination, "density_auto")
    leaderboard.draw(scores, PAPER_NAMES, destination, "leaderboard")
    if own := own_tables(settings):
        leaderboard.draw(scores, own, destination, "leaderboard_yours")


def _published(scores: pd.DataFrame) -> Figure:
    methods = [MAIN, *TENSOR_BASELINES]
    cells = ranges.cells(scores).dropna(subset="inside").query("ladder == 'as written'")
    figure, axes = style.panels(2, len(methods), size=(2.3, 4.3), sharex="row")
    names = sorted(set(cells["dataset"]), key=str.lower)
    labels = {"accuracy": "Accuracy", "nll": "NLL"}
    for row, (metric, label) in zip(axes, labels.items(), strict=True):
        for panel, method in zip(row, methods, strict=True):
            panel.set(title=method, xlabel=f"{label}: the paper's less ours", yticks=[])
            own = cells[(cells["method"] == method) & (cells["metric"] == metric)]
            if own.empty:
                style.mark_missing(panel, "too few splits")
            else:
                _gaps(panel, own.assign(place=own["dataset"].map(names.index)))
                panel.set_ylim(len(names) - 0.4, -0.6)
        row[0].set_yticks(range(len(names)), names, fontsize=7)
        if metric == "nll":
            row[0].set_xscale("symlog", linthresh=1)
            row[0].xaxis.set_major_formatter("{x:g}")
    note = (
        "Grey is our 95% range for a new split, around our mean. A dot is the paper's score, and "
        "is orange and named if it lies outside. The NLL axis is logarithmic beyond ±1."
    )
    style.caption(
        figure, "The paper's scores against our range, with the rank grid as written", note
    )
    return figure


def _gaps(panel: Axes, cells: pd.DataFrame) -> None:
    gap, half = cells["paper"] - cells["ours"], cells["high"] - cells["ours"]
    panel.hlines(cells["place"], -half, half, color="0.82", linewidth=4)
    panel.scatter(gap, cells["place"], 9, np.where(cells["inside"], "black", _OUTSIDE), zorder=3)
    for cell in cells.assign(gap=gap)[~cells["inside"]].itertuples():
        x, side = (0.99, "right") if cell.gap < 0 else (0.01, "left")  # away from the dot
        where = panel.get_yaxis_transform()
        name = panel.text(x, cell.place, cell.dataset, transform=where, ha=side, va="center")
        name.set(fontsize=6.5, color=_OUTSIDE, in_layout=False)
    panel.set_title(f"{panel.get_title()}: {cells['inside'].sum()} of {len(cells)} inside", size=9)


def _auto(scores: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 3, size=(3.7, 5.0))
    duels = [(MAIN, "nll", "NLL saved (nats)")]
    duels += [(baseline, "accuracy", "Accuracy gained") for baseline in reversed(CLASSIFIERS)]
    for panel, (baseline, metric, label) in zip(axes.flat, duels, strict=True):
        comparison = Comparison(scores, [AUTO, baseline], metric)
        panel.set(title=f"Against {baseline}", xlabel=label)
        if not comparison.has(AUTO, baseline):
            style.mark_missing(panel)
            continue
        gains = comparison.sorted_gains(AUTO, baseline)
        panel.barh(gains.index, gains, color=[style.COLOURS[5 if x > 0 else 4] for x in gains])
        panel.axvline(0, color="black", linewidth=0.6)
        panel.tick_params(axis="y", labelsize=8)
        panel.locator_params(axis="x", nbins=5)
        panel.margins(y=0.01)
        summary = f"Mean {gains.mean():+.3f}\nMedian {gains.median():+.3f}"
        if len(gains) > 1:
            summary += f"\n\nWithout {gains.index[-1]},\nmean {gains.iloc[:-1].mean():+.3f}"
        panel.text(0.98, 0.3, summary, transform=panel.transAxes, ha="right")
    style.caption(figure, f"{AUTO}'s gain on each dataset; it is better to the right")
    return figure
