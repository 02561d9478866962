"""What `e2m show` opens with: what the model has learned about its table."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.estimators.overview import EncodedRows, gain_on, real_and_drawn, unusual_rows
from e2m.tables.cells import spell
from e2m.tables.columns import Column
from e2m.tables.preparation import Preparation
from e2m.tabular.numbers import as_labels
from e2m.utils.limits import MAX_ARRANGED_COLUMNS
from e2m.utils.notices import counted, printable

Lines = list[tuple[str, str]]
GAIN, DEPENDENCE, UNUSUAL = "Gain over independent columns", "Strongest dependence", "Unusual rows"
COLUMNS = "Columns"
_MOST_PAIRS, _MOST_ROWS, _MOST_LEVELS, _MOST_COLUMNS = 8, 8, 8, 101
_WEAKEST = 0.1  # weaker dependence is lost in the noise of the drawn rows


def findings(
    model: Any, preparation: Preparation, data: tuple[pd.DataFrame, np.ndarray] | None
) -> dict[str, Lines]:
    """Return titled lists of names and descriptions."""
    both, columns = real_and_drawn(model, *data or (None, None)), preparation.columns
    return {
        GAIN: _gain(model, None if data is None else both[0]),
        "Rules of every fitted row": [("", words) for words in model.rules_],
        DEPENDENCE: _dependence(model) if 1 < len(columns) <= MAX_ARRANGED_COLUMNS else [],
        COLUMNS: [
            (spell(column.name), _values(column, d, both) if d < _MOST_COLUMNS else "")
            for d, column in enumerate(columns)
        ],
        UNUSUAL: [("", "--data TABLE lists them, and sets real values beside the sampled ones.")]
        if data is None
        else _unusual(model, columns, data[0]),
    }


def _gain(model: Any, real: EncodedRows | None) -> Lines:
    def described(gain: float) -> str:
        if gain == -math.inf:
            return "none, as some rows have probability 0"
        factor = (
            f"{math.exp(gain):,.{int(gain < 1) + int(gain < 3)}f}"
            if gain < 14
            else f"10^{gain / math.log(10):.0f}"
        )
        return f"{gain:.2f} nats a row: a typical row is {factor} times as probable"

    lines = []
    if hasattr(model, "held_out_gain_"):
        lines.append(("On held-out rows", described(model.held_out_gain_)))
    if real is not None:
        lines.append(
            ("On this table", described(gain_on(model, real)) + " (too high if it was fitted)")
        )
    return lines or [("", "This fit held out no rows; --data TABLE measures it on a table.")]


def _dependence(model: Any) -> Lines:
    table = model.dependence()
    values, names = np.triu(table.to_numpy(), 1), [printable(spell(x), 18) for x in table.index]
    pairs = np.divmod(np.argsort(-values, axis=None, kind="stable")[:_MOST_PAIRS], len(values))
    return [
        (f"{names[a]} × {names[b]}", f"{values[a, b]:.2f}")
        for a, b in zip(*pairs, strict=True)
        if values[a, b] >= _WEAKEST
    ] or [("", "The columns are close to independent.")]


def _spelt(column: Column, cell: Any) -> str:
    if not column.numeric:
        return printable(column.labels[column.levels.get_loc(cell)], 30)
    if cell in column.levels.tolist():
        return printable(cell, 30)
    if column.origin is None and column.style.decimals is None:
        return replace(column.style, padding=0).spell(float(f"{cell:.4g}"))
    return column.holding(pd.Series([cell]), rounded=False)[0].spellings[-1]


def _values(column: Column, d: int, both: list[EncodedRows]) -> str:
    """Describe a column's sampled values, after the real ones if there are any."""
    if column.numeric:
        kinds = ["real", "sampled"][-len(both) :]
        parts = [
            f"{kind} {_spread(column, *x.known(d))}" for kind, x in zip(kinds, both, strict=True)
        ]
        return "numeric, 5% | median | 95%: " + "; ".join(parts)
    shares = np.array([x.shares(d, len(column.levels)) for x in both])
    shown = np.sort(np.argsort(-shares[0], kind="stable")[:_MOST_LEVELS])
    parts = [
        f"{printable(column.labels[at], 30)} " + "/".join(f"{x:.0%}" for x in shares[:, at])
        for at in shown
    ]
    kind = counted(len(column.levels), "bin" if column.edges else "level")
    kind += ", real/sampled" * (len(both) > 1)
    return f"{kind}: " + " | ".join(parts + ["…"] * (len(shown) < len(column.levels)))


def _spread(column: Column, numbers: np.ndarray, weights: np.ndarray) -> str:
    if not len(numbers):
        return "none"
    points = np.quantile(numbers, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    return " | ".join(_spelt(column, x) for x in as_labels(points, column.origin))


def _unusual(model: Any, columns: list[Column], rows: pd.DataFrame) -> Lines:
    lines = []
    for line, d, value, expected in unusual_rows(model, rows, _MOST_ROWS).itertuples(index=False):
        text = f"{printable(spell(columns[d].name), 40)} is {_spelt(columns[d], value)}"
        if expected is not None and expected != value:
            text += f", where the rest of the row suggests {_spelt(columns[d], expected)}"
        lines.append((f"Line {line}", text))
    return lines
