"""Plots of what a model says about its table's columns."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from e2m.core.dependence import chain_columns
from e2m.estimators.base import TensorModel
from e2m.estimators.overview import EncodedRows, real_and_drawn
from e2m.plots.parts import BLUE, PLAIN, largest, part, titled_figure
from e2m.tabular.frames import TableLike
from e2m.tabular.grid import Grid
from e2m.tabular.numbers import as_labels
from e2m.utils.notices import printable
from e2m.utils.validation import check_integer

_REAL = "#c4c4c4"
_ACROSS, _BARS = 3, 24


def dependence(model: TensorModel, *, max_columns: int = 20) -> Figure:
    """Draw how strongly each pair of columns depends, with dependent columns side by side."""
    table = model.dependence()
    shown = largest((table.to_numpy() ** 2).sum(axis=0), max_columns)
    shown = shown[chain_columns(table.to_numpy()[np.ix_(shown, shown)])]
    values = np.ma.masked_array(table.to_numpy()[np.ix_(shown, shown)], np.eye(len(shown)) > 0)
    note = part(len(shown), len(table), "most dependent of {} columns")
    figure = titled_figure("Which columns depend on which", 2.6 + 0.24 * len(shown), [note])
    axes, labels = figure.subplots(), [printable(name, 22) for name in table.index[shown]]
    image = axes.pcolormesh(values, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(~np.eye(len(shown), dtype=bool)):
        value = values[row, column]
        style: dict[str, Any] = {"color": "white" if value > 0.6 else "black", "fontsize": 8}
        text = f"{value:.2f}".removeprefix("0")
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", in_layout=False, **style)
    middles = np.arange(len(shown)) + 0.5
    axes.set_xticks(middles, labels, fontsize=9, rotation=45, ha="right", **PLAIN)
    axes.set_yticks(middles, labels, fontsize=9, **PLAIN)
    axes.set_ylim(len(shown), 0)
    axes.tick_params(length=0)
    figure.colorbar(image, label="0 is independent")
    return figure


def real_and_sampled(
    model: TensorModel,
    X: TableLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    max_columns: int = 30,
    max_levels: int = 8,
) -> Figure:
    """Draw each column's values in rows that the model draws, over those in X if it is given."""
    both, encoding = real_and_drawn(model, X, sample_weight), model._encoding
    count = min(check_integer(max_columns, "max_columns", 1), len(encoding.names))
    most = max((encoding.shape[d] for d in range(count) if d not in encoding.grids), default=0)
    notes = [
        part(count, len(encoding.names), "first of {} columns"),
        part(max_levels, most, "commonest of up to {} levels"),
    ]
    title = "Sampled values" if X is None else "Real and sampled values"
    figure = titled_figure(title, 0.9 + 1.6 * (lines := math.ceil(count / _ACROSS)), notes)
    for d in range(count):
        axes = figure.add_subplot(lines, min(count, _ACROSS), d + 1)
        axes.set_title(printable(encoding.names[d], 28), fontsize=9, **PLAIN)
        axes.tick_params(labelsize=7)
        axes.spines[["top", "right", "left"]].set_visible(False)
        if d in encoding.grids:
            _histograms(axes, both, d, encoding.grids[d])
        else:
            _levels(
                axes, [x.shares(d, encoding.shape[d]) for x in both], encoding.levels[d], max_levels
            )
    if X is not None:
        keys = [
            Patch(color=_REAL, label="Real"),
            Patch(edgecolor=BLUE, fill=False, label="Sampled"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _styles(count: int) -> list[dict[str, Any]]:
    return [{"color": _REAL, "fill": True}, {"edgecolor": BLUE, "fill": False}][-count:]


def _levels(axes: Axes, shares: list[np.ndarray], levels: pd.Index, most: int) -> None:
    shown = np.sort(largest(shares[0], most))
    for own, style in zip(shares, _styles(len(shares)), strict=True):
        axes.barh(range(len(shown)), 100 * own[shown], **style)
    axes.set_yticks(range(len(shown)), [printable(levels[at], 14) for at in shown], **PLAIN)
    axes.tick_params(left=False)
    axes.xaxis.set_major_formatter("{x:g}%")
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.invert_yaxis()


def _histograms(axes: Axes, both: list[EncodedRows], d: int, grid: Grid) -> None:
    """Bars are whole steps wide, and the outer ones take in the farthest values."""
    drawn = both[-1].known(d)[0]
    low, high = np.quantile(drawn, [0.002, 0.998], method="nearest") if len(drawn) else (0, 0)
    width = (high - low) / _BARS or 1.0
    width = math.ceil(width / grid.step) * grid.step if grid.step else width
    edges = low - grid.step / 2 + width * np.arange((high - low + grid.step / 2) // width + 2)
    for cells, style in zip(both, _styles(len(both)), strict=True):
        values, weights = cells.known(d)
        counts = np.histogram(np.clip(values, low, high), edges, weights=weights)[0]
        axes.stairs(counts / (counts.sum() or 1), edges, **style)
    axes.set_yticks([])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    if grid.origin is not None:
        ends = as_labels(np.array([low, high]), grid.origin)
        axes.set_xticks([low, high], [str(end)[:10] for end in ends])
