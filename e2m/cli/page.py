"""The pages of `e2m show` and `e2m classes`: each one file, with no script and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Iterator
from html import escape
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from e2m import plots
from e2m.auto.estimator import AutoE2M
from e2m.cli import findings
from e2m.lca import Comparison, LatentClassAnalysis, report
from e2m.utils.notices import notice, printable

_LABEL = ' class="label"'
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ text-align: left; vertical-align: top; padding: .2rem .6rem .2rem 0;
  border-top: 1px solid #ddd }}
th {{ width: 28% }}
.numbers {{ overflow-x: auto; font-size: .875rem; font-variant-numeric: tabular-nums }}
.numbers table {{ border-top: 2px solid; border-bottom: 2px solid }}
.numbers thead {{ border-bottom: 1px solid }}
.numbers tbody {{ border-top: 1px solid #ddd; break-inside: avoid }}
.numbers th, .numbers td {{ width: auto; text-align: right; border: 0;
  padding: .2rem .45rem; overflow-wrap: break-word }}
.numbers th {{ vertical-align: bottom }}
.numbers td {{ white-space: pre }}
.numbers .label {{ text-align: left; white-space: normal }}
h2 {{ break-after: avoid }}
figure {{ margin: 2rem 0 }}
details {{ margin: 1rem 0 }}
summary {{ cursor: pointer }}
img {{ width: 100% }}
figcaption, .note {{ color: #555; font-size: .875rem }}
.warning {{ border-left: 4px solid #d55e00; padding-left: .7rem }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


def page(
    title: str,
    sections: dict[str, list[tuple[str, str]]],
    model: Any,
    data: tuple[pd.DataFrame, np.ndarray] | None,
) -> str:
    """Return the page for a summary, a model and, if any, rows with their weights."""
    rows, weights = data or (None, None)
    parts = []
    for heading, lines in sections.items():
        table = "".join(f"<tr><th>{escape(a)}</th><td>{escape(b)}</td></tr>\n" for a, b in lines)
        body = f"<table>\n{table}</table>"
        if heading in (findings.DEPENDENCE, findings.COLUMNS):
            figure = (
                _image(plots.real_and_sampled(model, rows, weights), "")
                if heading == findings.COLUMNS
                else _image(plots.dependence(model), "Read the numbers like sizes of correlations.")
            )
            body = f"{figure}<details><summary>As text</summary>{body}</details>"
        parts.append(f"<h2>{heading}</h2>\n{body}")
    if isinstance(model, LatentClassAnalysis):
        parts += _analysis(model, [])
    figures = "\n".join(_image(figure, caption) for figure, caption in _figures(model, data))
    # The classes of an average are many, and mean little.
    folded = isinstance(model, AutoE2M)
    parts.append(
        f"<details{' open' * (not folded)}><summary>Plots of the model</summary>{figures}</details>"
    )
    return _whole(title, parts)


def classes_page(title: str, comparison: Comparison, more: list[report.Section]) -> str:
    """Return the page for a comparison, its chosen model and any further tables."""
    parts = []
    if len(comparison.models) > 1:
        parts += [_table(comparison.section())]
        parts += [_image(plots.class_comparison(comparison), "")]
    return _whole(title, [*parts, *_analysis(comparison.best, more)])


def _whole(title: str, parts: list[str]) -> str:
    return _PAGE.format(title=escape(printable(title)), body="\n".join(parts))


def _analysis(model: LatentClassAnalysis, more: list[report.Section]) -> list[str]:
    parts = []
    for section in report.model_sections(model, more):
        parts.append(_table(section))
        if section.title == report.PROFILES:
            parts.append(_image(plots.profile_intervals(model), ""))
        elif section.title.startswith(report.COEFFICIENTS):
            parts.append(_image(plots.class_coefficients(model), ""))
    return parts


def _table(section: report.Section) -> str:
    def row(cells: list[str], tag: str, span: int = 1) -> str:
        """The first cell spans `span` rows, and is left out if that is 0."""
        html = [
            f"<{tag}{_LABEL * (at < section.n_labels)}{f' rowspan={span}' * (span > 1 > at)}>"
            f"{escape(text)}</{tag}>"
            for at, text in enumerate(cells)
        ]
        return f"<tr>{''.join(html if span else html[1:])}</tr>\n"

    groups: list[list[list[str]]] = []  # such as the answers to one item
    for cells in section.rows:
        if cells[0] or not groups:
            groups.append([])
        groups[-1].append(cells)
    rows = f"<thead>{row(section.header, 'th')}</thead>" if section.header else ""
    for first, *rest in groups:
        others = "".join(row(cells, "td", 0) for cells in rest)
        rows += f"<tbody>{row(first, 'td', 1 + len(rest))}{others}</tbody>"
    table = f'<div class="numbers"><table>\n{rows}</table></div>' if rows else ""
    kind = "warning" if section.title == report.WARNINGS else "note"
    notes = "".join(f'<p class="{kind}">{escape(x)}</p>' for x in section.note.splitlines())
    return f"<h2>{escape(section.title)}</h2>\n{table}{notes}"


def _image(figure: Figure, caption: str) -> str:
    alt = escape(figure.get_suptitle())
    image = f'<img alt="{alt}" src="data:image/svg+xml;base64,{_svg(figure)}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _figures(
    model: Any, data: tuple[pd.DataFrame, np.ndarray] | None
) -> Iterator[tuple[Figure, str]]:
    if not isinstance(model, LatentClassAnalysis):
        yield plots.mixture_weights(model), "The model is a weighted average of these components."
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


def _svg(figure: Figure) -> str:
    """Text stays text, so that the browser's fonts draw the scripts that Matplotlib's lack."""
    image = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "e2m"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(image, format="svg", metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()
