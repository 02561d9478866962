"""Covariates and outcomes: columns of numbers or labels that go with the rows of the items."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from e2m.tabular.factorised import Factorised
from e2m.tabular.frames import as_table
from e2m.tabular.kinds import Kind, Request
from e2m.tabular.labels import as_levels
from e2m.tabular.measurements import kind_of
from e2m.utils.notices import some

INTERCEPT = "intercept"
_MOST_LEVELS = 200


def check_same_order(items: Any, other: Any, name: str) -> None:
    """Refuse a frame whose index is a shuffle of the items', as rows are matched by position."""
    if not all(isinstance(x, pd.DataFrame | pd.Series) for x in (items, other)):
        return
    ours, theirs = items.index, other.index
    if len(ours) == len(theirs) and not ours.equals(theirs) and set(ours) == set(theirs):
        raise ValueError(
            f"{name} has the rows of the items in another order. Rows are matched by position, "
            f"so pass {name}.loc[items.index]."
        )


def as_columns(values: Any, items: Any, name: str) -> pd.DataFrame:
    """Return one column, or a table of them, as a frame with a row for each row of `items`."""
    check_same_order(items, values, name)
    if hasattr(values, "to_frame"):  # a Series, of pandas or of another library
        values = values.to_frame("x0" if values.name in (None, "") else values.name)
    if hasattr(values, "__array__") and not hasattr(values, "__len__"):
        values = np.asarray(values)
    if not hasattr(values, "columns") and np.ndim(values) == 1:
        frame = pd.DataFrame({"x0": values})
    else:
        table = as_table(values)
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table).add_prefix("x")
    if len(frame) != len(items):
        raise ValueError(f"{name} has {len(frame):,} rows, but the items have {len(items):,}.")
    return frame


def levels_of(column: pd.Series) -> list[Any] | None:
    """Return the labels that occur, in a Categorical's order or else sorted; None for numbers."""
    kind = kind_of(column, Request.REGRESSOR)
    if kind is Kind.NUMBERS:
        return None
    if kind is Kind.TIMES:
        raise ValueError(f"{column.name!r} holds times. Turn them into numbers, or into labels.")
    if kind is Kind.MIXED:
        raise ValueError(
            f"{column.name!r} holds both numbers and text, or a number that is not finite. "
            "Make those cells missing, or make the column a Categorical."
        )
    seen = Factorised.of(column.to_frame(), 0)
    present = set(as_levels(seen.labels).tolist())
    levels = [level for level in seen.levels(None).tolist() if level in present]
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"{column.name!r} has {len(levels):,} different labels, such as {some(levels, 3)}. "
            "Convert them to numbers if they are, or else group them."
        )
    return levels


def as_matrix(column: pd.Series, levels: list[Any] | None) -> np.ndarray:
    """Return numbers as (n, 1) and labels as indicators (n, levels); NaN for a missing cell."""
    ids, labels, _ = Factorised.of(column.to_frame(), 0)
    labels = as_levels(labels).tolist()
    if levels is None:
        if wrong := [x for x in labels if not isinstance(x, Real | Decimal) or math.isinf(x)]:
            raise ValueError(f"{column.name!r} must hold finite numbers, but has {some(wrong, 3)}.")
        values = np.array(labels, np.float64)[:, None]
    else:
        codes = {level: code for code, level in enumerate(levels)}
        if wrong := [x for x in labels if x not in codes]:
            raise ValueError(
                f"{column.name!r} has the unknown value {wrong[0]!r}; "
                f"its levels are {some(levels, 10)}."
            )
        values = np.eye(len(levels))[[codes[x] for x in labels]]
    return np.vstack([values, np.full(values.shape[1], np.nan)])[ids]


def is_present(frame: pd.DataFrame) -> np.ndarray:
    """Return whether each row has every column. Unlike `notna`, it knows Arrow's NaN."""
    present = np.ones(len(frame), bool)
    for position in range(frame.shape[1]):
        present &= Factorised.of(frame, position).ids >= 0
    return present


@dataclass(frozen=True)
class Covariates:
    """The terms of the regression: an intercept, each number, and each label but the first."""

    levels: dict[Hashable, list[Any] | None]  # of each covariate; None for numbers

    @classmethod
    def learn(cls, frame: pd.DataFrame) -> Self:
        """Learn from rows that have every covariate."""
        if constant := [name for name, column in frame.items() if column.nunique() < 2]:
            raise ValueError(
                f"The covariate {constant[0]!r} is the same in all rows that are used "
                f"(n_samples={len(frame)}). Leave it out; an intercept is always included."
            )
        return cls({name: levels_of(column) for name, column in frame.items()})

    @property
    def terms(self) -> list[str]:
        terms = [INTERCEPT]
        for name, levels in self.levels.items():
            terms += [str(name)] if levels is None else [f"{name}={x}" for x in levels[1:]]
        return terms

    def design(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the value of each term in each row, (n, terms); NaN for a missing covariate."""
        blocks = [
            as_matrix(frame[name], levels)[:, 0 if levels is None else 1 :]
            for name, levels in self.levels.items()
        ]
        return np.hstack([np.ones((len(frame), 1)), *blocks])
