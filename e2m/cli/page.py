"""The pages of `e2m show` and `e2m classes`: each one file, with no script and nothing to fetch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from e2m import plots
from e2m.auto import AutoE2M
from e2m.cli import findings
from e2m.cli.markup import Html, document, image, tag
from e2m.lca import Comparison, LatentClassAnalysis, report
from e2m.utils.notices import notice

_Data = tuple[pd.DataFrame, np.ndarray] | None  # rows and their weights, if the user gave any


def page(title: str, sections: dict[str, list[tuple[str, str]]], model: Any, data: _Data) -> str:
    """Return the page of `e2m show`: its summary, and then plots of the model."""
    parts = []
    for heading, lines in sections.items():
        parts.append(tag("h2", heading))
        table = tag("table", *(tag("tr", tag("th", name), tag("td", text)) for name, text in lines))
        if plot := _plot_of_section(heading, model, data):
            parts += [plot, tag("details", tag("summary", "As text"), table)]
        else:
            parts.append(table)
    if isinstance(model, LatentClassAnalysis):
        parts += _analysis(model, [])
    images = [image(figure, caption) for figure, caption in _figures(model, data)]
    is_open = not isinstance(model, AutoE2M)  # an ensemble's classes are many, and mean little
    parts.append(tag("details", tag("summary", "Plots of the model"), *images, is_open=is_open))
    return document(title, parts)


def classes_page(title: str, comparison: Comparison, more: list[report.Section]) -> str:
    """Return the page of `e2m classes`: the comparison, its chosen model and any further tables."""
    parts = []
    if len(comparison.models) > 1:
        parts += [*_section(comparison.section()), image(plots.class_comparison(comparison))]
    return document(title, [*parts, *_analysis(comparison.best, more)])


def _plot_of_section(heading: str, model: Any, data: _Data) -> Html | None:
    if heading == findings.COLUMNS:
        return image(plots.real_and_sampled(model, *(data or (None, None))))
    if heading == findings.DEPENDENCE:
        return image(plots.dependence(model), "Read the numbers like sizes of correlations.")
    return None


def _analysis(model: LatentClassAnalysis, more: list[report.Section]) -> Iterator[Html]:
    for section in report.model_sections(model, more):
        yield from _section(section)
        if section.title == report.PROFILES:
            yield image(plots.profile_intervals(model))
        elif section.title.startswith(report.COEFFICIENTS):
            yield image(plots.class_coefficients(model))


def _section(section: report.Section) -> Iterator[Html]:
    yield tag("h2", section.title)
    if section.header or section.rows:
        yield tag("div", _table(section), css="numbers")
    css = "warning" if section.title == report.WARNINGS else "note"
    yield from (tag("p", line, css=css) for line in section.note.splitlines())


def _table(section: report.Section) -> Html:
    """A row whose first cell is empty joins the group above, whose name then spans its rows:

    cough | no  | 0.79
          | yes | 0.21
    """

    def cells(name: str, texts: list[str]) -> list[Html]:
        return [
            tag(name, x, css="label" if d < section.n_labels else "") for d, x in enumerate(texts)
        ]

    groups: list[list[list[str]]] = []
    for texts in section.rows:
        if texts[0] or not groups:
            groups.append([])
        groups[-1].append(texts)
    parts = [tag("thead", tag("tr", *cells("th", section.header)))] if section.header else []
    for group in groups:
        rows = [cells("td", texts)[1:] for texts in group]
        rows[0].insert(0, tag("td", group[0][0], css="label", rowspan=len(group)))
        parts.append(tag("tbody", *(tag("tr", *row) for row in rows)))
    return tag("table", *parts)


def _figures(model: Any, data: _Data) -> Iterator[tuple[Figure, str]]:
    if not isinstance(model, LatentClassAnalysis):
        yield plots.mixture_weights(model), "The model is a weighted sum of these components."
    classes = "Each rank of a CP component is a latent class; any other component is one class."
    yield plots.class_sizes(model), classes
    yield plots.class_profiles(model), "What the rows of each class hold."
    if data is not None:
        rows, weights = data
        possible = np.isfinite(model.score_samples(rows))
        if not possible.all():
            notice(f"{np.sum(~possible):,} rows have probability 0, and so no class.")
        if possible.any():
            yield plots.class_probabilities(model, rows[possible]), "Dark means a certain class."
        pairs = "A point is a pair of levels from two columns. A good fit keeps to the diagonal."
        yield plots.pair_marginals(model, rows, weights), pairs
    if hasattr(model, "objective_"):
        yield plots.convergence(model), "The objective that the fit minimised."
