"""Plots of a model's components and classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike
from scipy.special import entr

from e2m.estimators.base import TensorModel
from e2m.plots.parts import BLUE, GREY, PLAIN, largest, part, titled_figure
from e2m.tabular.frames import TableLike, as_table
from e2m.utils.notices import printable
from e2m.utils.validation import check_integer


def _bars(axes: Axes, labels: Sequence[str], shares: np.ndarray, name: str) -> None:
    bars = axes.barh(range(len(labels)), shares, color=BLUE)
    axes.bar_label(bars, [f"{100 * share:.1f}" for share in shares], padding=3, fontsize=9)
    axes.set_yticks(range(len(labels)), labels, fontsize=9, **PLAIN)
    axes.set(xlabel=f"{name} (%)", ylim=(len(labels) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    axes.margins(x=0.15)
    axes.spines[["top", "right"]].set_visible(False)


def _shares(title: str, labels: list[str], shares: np.ndarray, most: int, what: str) -> Figure:
    shown = largest(shares, most)
    note = part(len(shown), len(shares), f"largest of {{}} {what}")
    note = note and f"{note}, which hold {shares[shown].sum():.0%}"
    figure = titled_figure(title, 1.3 + 0.25 * len(shown), [note])
    _bars(figure.subplots(), [labels[at] for at in shown], shares[shown], "Share of the rows")
    return figure


def class_sizes(model: TensorModel, *, max_classes: int = 20) -> Figure:
    """Draw the share of the rows in each latent class."""
    sizes = model.class_sizes()
    labels = [f"{printable(name, 24)}: class {at}" for at, name in enumerate(sizes["component"])]
    return _shares("Class sizes", labels, sizes["size"].to_numpy(), max_classes, "classes")


def mixture_weights(model: TensorModel, *, max_components: int = 20) -> Figure:
    """Draw the weight of each component."""
    names, weights = zip(*((x.label, w) for w, x in model._fitted().parts()), strict=True)
    labels = [printable(name, 32) for name in names]
    return _shares("Mixture weights", labels, np.array(weights), max_components, "components")


def convergence(model: TensorModel) -> Figure:
    """Draw the objective after each iteration of an `E2M` fit, and how much it fell."""
    if not hasattr(model, "objective_"):
        raise ValueError(f"This {type(model).__name__} has no objective_, so no convergence plot.")
    objective = np.asarray(model.objective_)
    figure = titled_figure("Convergence", 3)
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(objective, color=BLUE, marker="." if len(objective) < 30 else "")
    with np.errstate(invalid="ignore"):
        falls = -np.diff(objective)
    if (fell := np.flatnonzero(np.isfinite(falls) & (falls > 0))).size:
        right.semilogy(fell + 1, falls[fell], ".", color=BLUE, markersize=3)
    left.set(xlabel="Iteration", ylabel="Objective")
    right.set(xlabel="Iteration", ylabel="Fall in the objective")
    left.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def class_profiles(
    model: TensorModel, *, max_classes: int = 10, max_columns: int = 10, max_levels: int = 6
) -> Figure:
    """Draw p(level | class), for the columns in which the classes differ most."""
    sizes, names, levels = model.class_sizes()["size"].to_numpy(), model.columns_, model.categories_
    profiles = model.class_profiles()["probability"].to_numpy().reshape(len(sizes), -1)
    by_column = np.split(profiles, np.cumsum([len(labels) for labels in levels])[:-1], axis=1)
    classes = largest(sizes, max_classes)
    # The mutual information between the class and each column.
    telling = [entr(sizes @ p).sum() - sizes @ entr(p).sum(axis=1) for p in by_column]
    columns = np.sort(largest(telling, max_columns))
    labels, blocks = [], []
    for d in columns:
        shown = np.sort(largest(sizes @ by_column[d], max_levels))
        labels += [f"{printable(names[d], 22)}: {printable(levels[d][i], 22)}" for i in shown]
        blocks.append(by_column[d][classes][:, shown].T)
    notes = [
        part(len(classes), len(sizes), "largest of {} classes"),
        part(len(columns), len(names), "most telling of {} columns"),
        part(max_levels, max(len(levels[d]) for d in columns), "commonest of up to {} levels"),
    ]
    figure = titled_figure("Level profiles: p(level | class) in %", 1.6 + 0.21 * len(labels), notes)
    axes, values = figure.subplots(), np.concatenate(blocks)
    axes.pcolormesh(values, cmap="Blues", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(values):
        style: dict[str, Any] = {"color": "white" if value > 0.6 else "black", "fontsize": 8}
        text = f"{100 * value:.0f}"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", in_layout=False, **style)
    for boundary in np.cumsum([len(block) for block in blocks])[:-1]:
        axes.axhline(boundary, color=GREY, linewidth=1)
    axes.set_yticks(np.arange(len(labels)) + 0.5, labels, fontsize=9, **PLAIN)
    headings = [f"{at}\n{sizes[at]:.0%}" for at in classes]
    axes.set_xticks(np.arange(len(classes)) + 0.5, headings, fontsize=9, **PLAIN)
    axes.set(xlabel="Class, and its size", ylim=(len(labels), 0))
    axes.tick_params(length=0, labeltop=len(labels) > 20)
    return figure


def class_probabilities(
    model: TensorModel, X: TableLike, *, max_classes: int = 12, max_rows: int = 500
) -> Figure:
    """Draw p(class | row) for the rows of X, sorted by their most probable class."""
    table: Any = as_table(X)
    sizes = model.class_sizes()["size"].to_numpy()
    count = min(len(table), check_integer(max_rows, "max_rows", 1))
    chosen = np.sort(np.random.default_rng(0).choice(len(table), count, replace=False))
    rows = table.take(chosen, axis=0)
    classes, values = largest(sizes, max_classes), model.class_probabilities(rows).to_numpy()
    shown, labels = values[:, classes], [str(at) for at in classes]
    if len(classes) < len(sizes):
        shown, labels = np.column_stack([shown, 1 - shown.sum(axis=1)]), [*labels, "others"]
    order = np.lexsort((-shown.max(axis=1), shown.argmax(axis=1)))
    notes = [
        part(len(classes), len(sizes), "largest of {} classes"),
        f"a random {count:,} of {len(table):,} rows" if count < len(table) else "",
    ]
    figure = titled_figure("Class probabilities of the rows", 1.8 + 0.22 * len(labels), notes)
    axes = figure.subplots()
    image = axes.imshow(
        shown[order].T, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
    )
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set(xlabel="Rows, sorted by their most probable class", ylabel="Class")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(image, label="p(class | row)")
    return figure


def pair_marginals(
    model: TensorModel,
    X: TableLike,
    sample_weight: ArrayLike | None = None,
    *,
    max_columns: int = 12,
    max_levels: int = 8,
) -> Figure:
    """Draw the model's probability of each pair of levels against its frequency in X.

    A pair of columns is counted in the rows that have both. The pairs that fit worst are named,
    with half the sum of their absolute errors.
    """
    table = model.pair_marginals(X, sample_weight, max_columns=max_columns, max_levels=max_levels)
    sizes = dict(zip(model.columns_, map(len, model.categories_), strict=True))
    most_levels = max((sizes[name] for name in {*table["column_a"], *table["column_b"]}), default=0)
    notes = [
        part(max_columns, len(sizes), "most varied of {} columns"),
        part(max_levels, most_levels, "commonest of up to {} levels"),
    ]
    figure = titled_figure("Pair marginals of the model and of the data", 3.9, notes)
    if table.empty:
        figure.text(0.5, 0.5, "No two columns are observed together.", ha="center")
        return figure
    data, fitted = table["frequency"].to_numpy(), table["probability"].to_numpy()
    columns = table[["column_a", "column_b"]]
    starts = np.flatnonzero(~columns.duplicated())
    pairs = [f"{printable(a, 20)}\n× {printable(b, 20)}" for a, b in columns.to_numpy()[starts]]
    errors = np.add.reduceat(np.abs(fitted - data), starts) / 2
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    left.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=0)
    left.scatter(data, fitted, s=10, color=BLUE, alpha=0.6, linewidths=0)
    top = 1.05 * max(data.max(), fitted.max())
    left.set(xlabel="Frequency in the data", ylabel="Probability", xlim=(0, top), ylim=(0, top))
    worst = largest(errors, 7)
    _bars(right, [pairs[at] for at in worst], errors[worst], "Misplaced mass")
    right.set_title("Worst pairs", fontsize=10)
    return figure
