"""The look that all figures share, and saving them so that a redraw gives the same bytes."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from e2m.io.atomic import atomic_path
from experiments.report.index import answers_to

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#000000", "#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7")
# Paul Tol's muted palette, for up to nine series. Neighbours in this order are far apart in hue.
MANY_COLOURS = (
    *("#88CCEE", "#882255", "#999933", "#CC6677", "#117733"),
    *("#AA4499", "#DDCC77", "#332288", "#44AA99"),
)
DASHES: tuple[Any, ...] = ("solid", "dashed", "dashdot", (0, (1, 1)), (0, (5, 1)))
RULE_LOOKS: dict[str, dict[str, Any]] = {
    "derived": {"color": COLOURS[0], "marker": "o"},
    "printed": {"color": COLOURS[5], "marker": "^"},
}

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "pdf.fonttype": 42,
        "savefig.dpi": 130,
    }
)


def panels(
    rows: int, columns: int, *, size: tuple[float, float] = (3.2, 2.7), **sharing: bool | str
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its (rows, columns) axes, each of `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.9), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]


def caption(figure: Figure, title: str, note: str = "") -> None:
    """Put `title` above the figure and `note` below it, both as plain text."""
    figure.suptitle(textwrap.fill(title, int(figure.get_figwidth() * 12)), parse_math=False)
    figure.supxlabel(note.strip(), parse_math=False)


def log_scale(axes: Axes, which: str = "xy") -> None:
    """Give the axes in `which` a log scale with plain numbers. Call it after plotting."""
    for name in which:
        axis = getattr(axes, f"{name}axis")
        if not 0 < axis.get_minpos() < np.inf:
            continue  # Nothing positive was drawn.
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
        low, high = axis.get_view_interval()
        ticks = (1, 1.5, 2, 3, 5, 7) if high < 7 * low else (1, 2, 5) if high < 200 * low else (1,)
        axis.set_major_locator(LogLocator(subs=ticks))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def mark_missing(axes: Axes, text: str = "not run") -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write <name>.pdf and <name>.png, with no date in either. The note says what it answers to."""
    note = f"{figure.get_supxlabel()} {answers_to(name)}".strip()
    width = int(figure.get_figwidth() * 16)
    figure.supxlabel(textwrap.fill(note, width), fontsize=8, parse_math=False)
    for suffix, metadata in ((".pdf", {"CreationDate": None}), (".png", {})):
        with atomic_path(folder / f"{name}{suffix}") as scratch:
            figure.savefig(scratch, metadata=metadata)
        # The layout is settled now, and solving it again would cost as much as drawing.
        figure.set_layout_engine("none")
