"""Plots of a latent class analysis, for a paper. Long names are wrapped, and not cut."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from e2m.lca import Comparison, LatentClassAnalysis, report
from e2m.plots.parts import BLUE, GREY, PLAIN, largest, part, titled_figure
from e2m.utils.notices import printable
from e2m.utils.validation import check_integer

_LABEL_WIDTH, _PANELS_WIDTH = 40, 54  # in characters: of a row's label, and of all the headings
_LONGEST = 400  # characters; a longer name would fill the figure


def class_comparison(comparison: Comparison) -> Figure:
    """Draw the information criteria against the number of classes, with each test's p-value."""
    table, chosen = comparison.table, comparison.best.n_classes
    figure = titled_figure("The number of classes", 3.6)
    axes = figure.subplots()
    for name, label, style in [
        ("bic", "BIC", {"color": BLUE, "marker": "o"}),
        ("sabic", "Adjusted BIC", {"color": "#d55e00", "marker": "s", "linestyle": "--"}),
        ("aic", "AIC", {"color": GREY, "marker": "^", "linestyle": ":"}),
    ]:
        axes.plot(table.index, table[name], label=label, markersize=5, **style)  # type: ignore[arg-type]
    ring: dict[str, Any] = {"markersize": 13, "color": "black", "fillstyle": "none"}
    axes.plot(chosen, table["bic"][chosen], "o", label="Chosen", **ring)
    tests = {k: f"\np = {p:.2g}" for k, p in comparison.p_values.items() if len(table) <= 10}
    axes.set_xticks(table.index, [f"{k}{tests.get(k, '')}" for k in table.index], fontsize=9)
    tested = ", and the bootstrap test against the number before" if tests else ""
    axes.set(xlabel=f"Classes{tested}", ylabel="Criterion (lower is better)")
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(y=0.08)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _wrapped(text: Any, width: int) -> str:
    return textwrap.fill(printable(text, _LONGEST), width)


def _interval_panels(
    title: str, panels: dict[str, pd.DataFrame], labels: list[str], notes: list[str]
) -> tuple[Figure, np.ndarray, np.ndarray]:
    """Draw each table's estimates and intervals side by side, a row for each label.

    Return the figure, its panels, and where the rows begin and end.
    """
    labels = [_wrapped(label, _LABEL_WIDTH) for label in labels]
    edges = np.cumsum([0, *(1 + 0.7 * label.count("\n") for label in labels)])
    rows, heading_lines = (edges[:-1] + edges[1:]) / 2, max(x.count("\n") for x in panels)
    figure = titled_figure(title, 1.5 + 0.2 * (edges[-1] + heading_lines), notes)
    grid = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (heading, table) in zip(grid, panels.items(), strict=True):
        axes.hlines(rows, table["lower"], table["upper"], color="black", linewidth=1)
        axes.plot(table["estimate"], rows, "o", color=BLUE, markersize=3.5, clip_on=False)
        axes.set_title(heading, fontsize=9, **PLAIN)
        axes.tick_params(labelsize=8, left=False)
        axes.spines[["top", "right"]].set_visible(False)
    grid[0].set_yticks(rows, labels, fontsize=9, **PLAIN)
    grid[0].set_ylim(edges[-1], 0)
    return figure, grid, edges


def _headings(model: LatentClassAnalysis, classes: Any) -> dict[int, str]:
    width = max(_PANELS_WIDTH // len(classes), 8)
    return {k: _wrapped(model.class_names_[k], width) for k in classes}


def profile_intervals(
    model: LatentClassAnalysis, *, max_classes: int = 8, max_rows: int = 120
) -> Figure:
    """Draw a latent class analysis's p(level | class), with intervals.

    Of an item with two levels, only the second is shown.
    """
    profiles, sizes = model.profiles_, model.sizes_["estimate"].to_numpy()
    order, start = report.answer_order(model), 0
    rows: list[tuple[int, str]] = []  # a row of the profile and its label; −1 for an item's name
    firsts = []  # where each item begins among those
    for item, levels in zip(model.columns_, model.categories_, strict=True):
        own = [(at, str(levels[at - start])) for at in order[start : start + len(levels)]]
        firsts.append(len(rows))
        rows += [(own[1][0], f"{item}: {own[1][1]}")] if len(own) == 2 else [(-1, str(item)), *own]
        start += len(levels)
    shown = rows[: check_integer(max_rows, "max_rows", 1)]
    places, labels = [at for at, _ in shown], [label for _, label in shown]
    panels = {
        f"{name}\n{sizes[k]:.1%}": profiles.loc[k].reset_index(drop=True).reindex(places)
        for k, name in _headings(model, largest(sizes, max_classes)).items()
    }
    notes = [
        part(len(panels), len(sizes), "largest of {} classes"),
        part(len(shown), len(rows), "first of {} rows"),
    ]
    title = "The probability of each answer in each class"
    title += f", with {100 * model.confidence:g}% intervals" if model.standard_errors_ else ""
    figure, grid, edges = _interval_panels(title, panels, labels, notes)
    firsts = [at for at in firsts if at < len(shown)]
    for at in firsts:
        grid[0].get_yticklabels()[at].set_fontweight("bold")
    for axes, table in zip(grid, panels.values(), strict=True):
        axes.barh((edges[:-1] + edges[1:]) / 2, table["estimate"], color="#cfe4f2", zorder=0)
        axes.hlines(edges[firsts[1:]], 0, 1, color=GREY, linewidth=0.5)
        axes.set_xlim(0, 1)
        axes.set_xticks([0, 0.5, 1], ["0", ".5", "1"])
    return figure


def class_coefficients(
    model: LatentClassAnalysis, *, max_classes: int = 5, max_rows: int = 60
) -> Figure:
    """Draw each covariate's effect on the log-odds of a class against the reference class."""
    table = model.coefficients_
    others = table.index.unique("class")
    if not (model.covariates_ and len(others)):
        raise ValueError("Only a model with covariates and several classes has effects to draw.")
    table.loc[table["boundary"], ["estimate", "lower", "upper"]] = np.nan
    terms = report.term_order(model)[1:]  # without the intercept
    rows = terms[: check_integer(max_rows, "max_rows", 1)]
    headings = _headings(model, others[: check_integer(max_classes, "max_classes", 1)])
    panels = {name: table.loc[k].iloc[rows] for k, name in headings.items()}
    notes = [
        part(len(panels), len(others), "largest of {} other classes"),
        part(len(rows), len(terms), "first of {} terms"),
        "only finite effects" if table["boundary"].any() else "",
    ]
    title = f"Effects of the covariates, with {100 * model.confidence:g}% intervals"
    figure, grid, _ = _interval_panels(title, panels, list(table.loc[others[0]].index[rows]), notes)
    against = f"Change in the log-odds against {report.reference_label(model)}"
    figure.supxlabel(_wrapped(against, 100), fontsize=9, **PLAIN)
    for axes in grid:
        axes.axvline(0, color=GREY, linewidth=1, zorder=0)
    return figure
