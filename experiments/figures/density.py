"""Our scores against the paper's, and AutoE2M against its rivals dataset by dataset."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.density import published
from experiments.density.comparison import MAIN, TENSOR_RIVALS, Comparison
from experiments.density.scores import read_scores, reported
from experiments.figures import style
from experiments.settings import Settings


def draw(settings: Settings, destination: Path) -> None:
    if not settings["whole"]:
        return
    scores = reported(read_scores(destination.parent), settings)
    for name, figure in {"published": _published(scores), "auto": _auto(scores)}.items():
        style.save(figure, destination, f"density_{name}")


def _published(scores: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, size=(4.2, 3.6))
    methods = [MAIN, *TENSOR_RIVALS]
    titles = {"accuracy": "Accuracy on distinct test rows", "nll": "Test NLL (nats)"}
    for panel, (metric, title) in zip(axes.flat, titles.items(), strict=True):
        for method, colour, marker in zip(methods, style.COLOURS, "os^vD", strict=False):
            pairs = published.paired(scores, method, metric)
            look = {"edgecolors": colour, "label": f"{method} ({len(pairs)} datasets)"}
            panel.scatter(pairs["paper"], pairs["ours"], 20, "none", marker=marker, **look)
        if metric == "nll":
            style.log_scale(panel)
        ends = [*panel.get_xlim(), *panel.get_ylim()]
        panel.plot(*[[min(ends), max(ends)]] * 2, color="0.7", linewidth=0.8, zorder=0)
        panel.set(title=title, xlabel="The paper's", ylabel="Ours")
    axes[0, 0].legend(fontsize=8)
    note = _thinned(Comparison(scores, methods, "nll"))
    style.caption(figure, "Each dataset's score here and in the paper, on different splits", note)
    return figure


def _auto(scores: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, size=(4.2, 5.0))
    duels = [(MAIN, "nll", "NLL saved (nats)"), ("RandomForest", "accuracy", "Accuracy gained")]
    notes = []
    for panel, (rival, metric, label) in zip(axes.flat, duels, strict=True):
        comparison = Comparison(scores, ["AutoE2M", rival], metric)
        panel.set(title=f"Against {rival}", xlabel=label)
        notes.append(_thinned(comparison))
        if comparison.common.shape[1] < 2:
            style.mark_missing(panel)
            continue
        gains = pd.Series(comparison.gains("AutoE2M", rival), comparison.common.index).sort_values()
        colours = [style.COLOURS[5 if gain > 0 else 4] for gain in gains]
        panel.set_xlabel(f"{label}; {comparison.count_splits(gains.index)}")
        panel.barh(gains.index, gains, color=colours)
        panel.axvline(0, color="black", linewidth=0.6)
        panel.tick_params(axis="y", labelsize=8)
        panel.margins(y=0.01)
    title = "AutoE2M, which is not in the paper; it is better to the right"
    style.caption(figure, title, " ".join(dict.fromkeys(notes)).strip())
    return figure


def _thinned(comparison: Comparison) -> str:
    names = ", ".join(comparison.thinning())
    return names and f"Thinned grids: {names}."
