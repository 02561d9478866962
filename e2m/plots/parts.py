"""What the plots share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from e2m.utils.validation import check_integer

BLUE, GREY = "#0072b2", "#999999"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # so that $5 to $10 stays text
_WIDTH = 7.5  # inches


def titled_figure(title: str, height: float, notes: Iterable[str] = ()) -> Figure:
    figure = Figure((_WIDTH, height), layout="constrained")
    shown = ", ".join(filter(None, notes))
    figure.suptitle(title + (f"\nShowing {shown}" if shown else ""), fontsize=11, wrap=True)
    return figure


def largest(values: ArrayLike, most: int) -> np.ndarray:
    check_integer(most, "The most to show", 1)
    return np.argsort(-np.asarray(values), kind="stable")[:most]


def part(shown: int, total: int, what: str) -> str:
    """Say, for example, "the 5 largest of 9 classes"; `what` has {} for the total."""
    return f"the {shown:,} {what.format(f'{total:,}')}" if shown < total else ""
