"""One comparison as the tables and figures that an author pastes into a paper."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from e2m.io.atomic import atomic_path
from experiments.compare.comparison import Comparison, Score
from experiments.compare.figures import rank_diagram
from experiments.compare.leaderboard import doubts, legend, marked
from experiments.compare.paired import paired_tests
from experiments.compare.selection import UNCHECKED
from experiments.figures import style
from experiments.report import latex, markdown
from experiments.report.boards import paired_cells
from experiments.report.content import Cell, Table
from experiments.runner import files

_METRICS = {"nll": "NLL", "accuracy": "accuracy", "accuracy_distinct": "accuracy on distinct rows"}
# With no date in a file, the same scores give the same bytes.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Look:
    width: float  # inches
    font_size: float  # points
    format: str
    digits: int


def write(
    comparison: Comparison, scores: pd.DataFrame, folder: Path, look: Look
) -> tuple[Table, Table]:
    """Write all the files, and return the two tables. The first method is the reference."""
    board = _board(comparison, scores)
    tables = score_table(comparison, board, look.digits), paired_table(comparison)
    for table in tables:
        files.write_table(folder / f"{table.name}.csv", table.data)
        files.write_text(folder / f"{table.name}.md", markdown.table(table) + "\n")
        files.write_text(folder / f"{table.name}.tex", latex.tabular(table))
    with matplotlib.rc_context({"font.size": look.font_size, "svg.hashsalt": "e2m"}):
        ranks = _figure(look, len(board))
        by_rank = board.sort_values("mean_rank", kind="stable")
        rank_diagram(ranks.subplots(), by_rank, comparison.methods[0])
        for name, figure in {"ranks": ranks, "differences": _differences(comparison, look)}.items():
            with atomic_path(folder / f"{name}.{look.format}") as scratch:
                metadata = _UNDATED.get(look.format)
                figure.savefig(scratch, format=look.format, dpi=300, metadata=metadata)
    return tables


def _board(comparison: Comparison, scores: pd.DataFrame) -> pd.DataFrame:
    """Return each method's mean rank on the shared datasets, and what marks its name."""
    common, metric = comparison.common, comparison.metric
    ranks = common.round(9).rank(axis=1, ascending=metric == "nll").mean()
    rows = scores[scores["dataset"].isin(common.index) & (scores["status"] != "missing")]
    return pd.DataFrame(
        {"method": name, "mean_rank": ranks[name], "datasets": len(common)}
        | doubts(rows[rows["method"] == name], metric)
        for name in comparison.methods
    )


def score_table(comparison: Comparison, board: pd.DataFrame, digits: int) -> Table:
    methods, metric = comparison.methods, comparison.metric
    lines = {name: [comparison.scores[name, x] for x in methods] for name in comparison.among}
    shared = len(comparison.common)
    over = "" if shared == len(lines) else f" of {shared}"
    summary = {
        # A spread over datasets would only say how much they differ.
        f"Mean{over}": [Score("ok", mean) for mean in comparison.common.mean()],
        f"Mean rank{over}": [Score("ok", rank) for rank in board["mean_rank"]],
    }
    rows, records = [], []
    for label, line in [*lines.items(), *summary.items()]:
        is_rank = line is summary[f"Mean rank{over}"]
        cells = _cells(line, 2 if is_rank else digits, lowest=is_rank or metric == "nll")
        rows.append([Cell(label), *cells])
        splits = len(comparison.splits[label]) if line is lines.get(label) else None
        records += [
            {"dataset": label, "method": method, "metric": "rank" if is_rank else metric}
            | score._asdict()
            | {"splits": splits, "best": cell.mark == "best"}
            for method, score, cell in zip(methods, line, cells, strict=True)
        ]
    notes = [
        "The best of each row is bold. ± gives the standard error over splits, or over seeds where "
        "there is one split; a single fit has none.",
        f"Means, ranks and tests are over {comparison.basis}.",
        *legend(board),
        *(f"{name}: {note}" for name, note in comparison.thinning().items() if note != UNCHECKED),
    ]
    return Table(
        "scores",
        f"Test {_METRICS[metric]}; {'lower' if metric == 'nll' else 'higher'} is better.",
        ["Dataset", *map(marked, board.itertuples())],
        rows,
        notes,
        data=pd.DataFrame(records).astype({"splits": "Int64"}).round(6),
    )


def _cells(line: list[Score], digits: int, *, lowest: bool) -> list[Cell]:
    """Mark the best as printed, so that equal numbers get equal marks."""
    shown = [round(x.mean, digits) for x in line if x.status == "ok"]
    best = (min if lowest else max)(shown, default=None)
    return [
        Cell(
            f"{x.mean:.{digits}f}" + ("" if np.isnan(x.spread) else f" ± {x.spread:.{digits}f}"),
            "best" if round(x.mean, digits) == best else "",
        )
        if x.status == "ok"
        else Cell(x.status)
        for x in line
    ]


def paired_table(comparison: Comparison) -> Table:
    reference, *others = comparison.methods
    tests = paired_tests({name: comparison.gains(reference, name) for name in others})
    rows = []
    for row in tests.itertuples():
        gain, _, p = paired_cells(row)
        rows.append([row.Index, str(row.wins), str(row.ties), str(row.losses), gain, p])
    data = tests.reset_index(names="method").assign(reference=reference, metric=comparison.metric)
    return Table(
        "tests",
        f"{reference} against each method, in test {_METRICS[comparison.metric]} on "
        f"{comparison.basis}.",
        ["Against", "Wins", "Ties", "Losses", "Mean gain [95% interval]", "p (Holm)"],
        rows,
        [
            f"A win, or a gain above 0, means that {reference} is better. p is from a two-sided "
            "Wilcoxon signed-rank test over the datasets, with Holm's correction."
        ],
        data=data,
    )


def _figure(look: Look, lines: float) -> Figure:
    """Return a figure that is high enough for so many lines of text, and an axis under them."""
    height = (1.5 * lines + 6) * look.font_size / 72
    return Figure(figsize=(look.width, height), layout="constrained")


def _differences(comparison: Comparison, look: Look) -> Figure:
    """Draw a dot for each dataset and a bar at their median, on one line for each method."""
    reference, *others = comparison.methods
    figure = _figure(look, 1.5 * len(others))
    panel = figure.subplots()
    gains = np.array([comparison.gains(reference, name) for name in others])
    for place, own in enumerate(gains):
        # A dataset has the same height in every line, so that it can be followed.
        heights = place + np.linspace(-0.25, 0.25, len(own) + 2)[1:-1]
        colours = [style.COLOURS[5 if x > 0 else 4 if x < 0 else 0] for x in own]
        panel.scatter(own, heights, look.font_size, colours, linewidths=0)
        panel.vlines(np.median(own), place - 0.35, place + 0.35, "black")
    panel.axvline(0, color="0.6", linewidth=0.6, zorder=0)
    panel.set_yticks(range(len(others)), others, parse_math=False)
    panel.set_ylim(len(others) - 0.5, -0.5)
    label = f"Gain of {reference} in {_METRICS[comparison.metric]}\n(a dot for each dataset"
    # A few large gains would squeeze all the others into one spot.
    typical = np.median(np.abs(gains))
    if typical and np.abs(gains).max() > 20 * typical:
        linear = 10 ** np.round(np.log10(typical))
        panel.set_xscale("symlog", linthresh=linear)
        panel.autoscale_view(scaley=False)
        panel.xaxis.set_major_formatter("{x:g}")
        label += f"; log scale beyond ±{linear:g}"
    panel.set_xlabel(f"{label})", parse_math=False, wrap=True)
    return figure
