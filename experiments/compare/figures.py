"""The leaderboard as a critical-difference diagram, and as score against time."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.compare.comparison import MAIN, plural
from experiments.compare.leaderboard import METRICS, critical_difference, legend, marked, standings
from experiments.figures import style

BARS = "A bar joins methods whose mean ranks do not differ significantly, by Nemenyi's test."


def draw(
    scores: pd.DataFrame,
    datasets: Collection[str],
    destination: Path,
    name: str,
    metrics: Sequence[str] = tuple(METRICS),
) -> None:
    boards = {metric: standings(scores, metric, datasets) for metric in metrics}
    boards = {metric: board[board["ranked"].astype(bool)] for metric, board in boards.items()}
    height = 1.6 + 0.17 * max(map(len, boards.values()))
    ranks, rank_axes = style.panels(1, len(metrics), size=(5.2, height))
    times, time_axes = style.panels(1, len(metrics), size=(5.2, max(0.7 * height, 3.0)))
    for (metric, board), by_rank, by_time in zip(
        boards.items(), rank_axes.flat, time_axes.flat, strict=True
    ):
        for panel, plot in ((by_rank, rank_diagram), (by_time, _times)):
            panel.set_title(METRICS[metric])
            if len(board) < 2:
                style.mark_missing(panel, "too few methods")
            else:
                plot(panel, board)
        by_time.set_ylabel(f"Mean, {'lower' if metric == 'nll' else 'higher'} is better")
    marks = dict.fromkeys(x for board in boards.values() for x in legend(board) if x[0] in "†‡")
    style.caption(ranks, "Mean ranks and critical differences", " ".join([BARS, *marks]))
    style.save(ranks, destination, f"{name}_ranks")
    style.caption(times, "Score against time", " ".join(marks))
    style.save(times, destination, f"{name}_time")


def cliques(ranks: np.ndarray, difference: float) -> list[tuple[int, int]]:
    """Return the first and last place of each longest run of sorted `ranks` within `difference`."""
    ends = np.searchsorted(ranks, ranks + difference, side="right") - 1
    longest = np.diff(ends, prepend=-1) > 0
    return [(first, int(end)) for first, end in enumerate(ends) if longest[first] and end > first]


def rank_diagram(panel: Axes, board: pd.DataFrame, reference: str = MAIN) -> None:
    """Draw the mean ranks of `board`, which is sorted by them."""
    ranks, datasets = board["mean_rank"].to_numpy(), int(board["datasets"].min())
    difference = critical_difference(len(board), datasets)
    places = np.arange(len(board))
    panel.hlines(places, 1, ranks, color="0.85", linewidth=0.6)
    panel.scatter(ranks, places, 16, [_colour(x, reference) for x in board["method"]], zorder=3)
    bars = cliques(ranks, difference)
    step = len(board) / 45
    for index, (first, last) in enumerate(bars):
        panel.vlines(len(board) + step * (index + 1), first - 0.2, last + 0.2, "black", lw=2)
    panel.set_yticks(places, list(map(marked, board.itertuples())), parse_math=False)
    panel.set_xticks(np.unique(np.linspace(1, len(board), 7).round()))
    panel.set_ylim(len(board) - 0.5, -0.5)
    over = plural(datasets, "dataset")
    panel.set_xlabel(f"Mean rank over {over}\n(critical difference {difference:.1f})")


def _times(panel: Axes, board: pd.DataFrame) -> None:
    colours = [_colour(name) for name in board["method"]]
    panel.scatter(board["cpu_seconds"], board["mean"], 18, colours, zorder=3)
    style.log_scale(panel, "x")
    panel.set_xlabel("CPU seconds for the whole grid, with one seed and one split")
    # Names stand in a column on the right, in the points' order, so that none overlap.
    board = board.sort_values("mean", kind="stable")
    heights = (np.arange(len(board)) + 0.5) / len(board)
    for row, height in zip(board.itertuples(), heights, strict=True):
        panel.annotate(
            marked(row),
            (row.cpu_seconds, row.mean),
            (1.08, height),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            color=_colour(row.method),
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "0.8", "lw": 0.5, "relpos": (0, 0.5)},
        )


def _colour(method: str, reference: str = MAIN) -> str:
    return style.COLOURS[4] if method == reference else "black"
