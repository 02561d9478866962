"""The pieces of a page. Each function takes plain text, which it escapes, and returns `Html`."""

import base64
import io
import warnings
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from e2m.utils.notices import printable


class Html(str):
    """Text that is markup already, and so is not escaped again."""


def tag(name: str, *children: str, css: str = "", rowspan: int = 1, is_open: bool = False) -> Html:
    """Return an element.

    >>> tag("tr", tag("td", "a < b", css="label"))
    '<tr><td class="label">a &lt; b</td></tr>'
    """
    attributes = f' class="{css}"' if css else ""
    attributes += f" rowspan={rowspan}" if rowspan > 1 else ""
    attributes += " open" if is_open else ""
    inner = "".join(x if isinstance(x, Html) else escape(x) for x in children)
    return Html(f"<{name}{attributes}>{inner}</{name}>")


def image(figure: Figure, caption: str = "") -> Html:
    """Its text stays text, so that the browser's fonts draw the scripts that Matplotlib's lack."""
    svg = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "e2m"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    picture = Html(f'<img alt="{escape(figure.get_suptitle())}" src="{source}">')
    return tag("figure", picture, tag("figcaption", caption))


def document(title: str, parts: list[Html]) -> str:
    template = Template(files("e2m.cli").joinpath("page.html").read_text("utf-8"))
    return template.substitute(title=escape(printable(title)), body="\n".join(parts))
