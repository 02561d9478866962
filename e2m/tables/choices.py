"""What the user said about a table's columns, and finding those columns in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from e2m.tables.cells import fold
from e2m.tables.columns import AMBIGUOUS, lookup
from e2m.tables.table import Chunk, FileTable
from e2m.tables.times import ORDERS
from e2m.tabular.kinds import Request
from e2m.utils.notices import some


@dataclass(frozen=True)
class Choices:
    """What the user said about the columns."""

    missing: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    continuous: Sequence[str] = ()
    bins: int | None = None  # None leaves the numbers to the model
    exact_labels: bool = False
    weights: str | None = None
    missing_in: Sequence[Sequence[str]] = ()  # pairs of a column and a text
    blank_is_level: Sequence[str] = ()
    date_order: str | None = None  # for dates such as 04/05/1999
    only: Sequence[str] = ()  # if any are named, the other columns are ignored
    regressors: Sequence[str] = ()  # see `Request.REGRESSOR`; they are never cut into bins

    def __post_init__(self) -> None:
        if self.date_order not in (None, *ORDERS):
            raise ValueError(f"date_order must be one of {some(ORDERS)}, got {self.date_order!r}.")

    def for_table(self, table: FileTable) -> Self:
        """Return these choices with the table's own names, and refuse any that contradict."""
        weights = own_names(table, [] if self.weights is None else [self.weights])
        ignore, only = own_names(table, self.ignore), set(own_names(table, self.only))
        labels, numbers, blank = (
            own_names(table, x) for x in (self.categorical, self.continuous, self.blank_is_level)
        )
        twice = {*labels} & {*numbers} | {*labels, *numbers, *blank} & {*ignore, *weights}
        if twice:
            raise ValueError(f"The options ask for two different things for {some(sorted(twice))}.")
        if not weights and table.weights and table.weights not in (*ignore, *labels, *numbers):
            weights = [table.weights]
        return replace(
            self,
            ignore=ignore + [name for name in table.names if only and name not in only],
            categorical=labels,
            continuous=numbers,
            blank_is_level=blank,
            regressors=own_names(table, self.regressors),
            weights=weights[0] if weights else None,
            missing_in=[(own_names(table, [name])[0], text) for name, text in self.missing_in],
        )

    def request(self, name: str) -> Request:
        if name in self.categorical or (name in self.regressors and name in self.blank_is_level):
            return Request.LABELS
        if name in self.regressors:
            return Request.REGRESSOR
        return Request.NUMBERS if name in self.continuous else Request.NONE

    @property
    def left_out(self) -> dict[str, str]:
        """The columns that are not to be read, each with the reason."""
        weights = {} if self.weights is None else {self.weights: "it holds the weights"}
        return dict.fromkeys(sorted(self.ignore), "by request") | weights

    @property
    def own_markers(self) -> dict[str, list[str]]:
        """The texts that mean missing in one column alone."""
        return {name: [x for at, x in self.missing_in if at == name] for name, _ in self.missing_in}

    def markers(self, name: str) -> list[str]:
        return [*self.missing, *self.own_markers.get(name, ())]


def find_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Find each column by its name or, if that leaves no doubt, by its name in any case."""
    exact, alike = lookup(names), lookup(map(fold, names))
    found = [exact.get(name, alike.get(fold(name), AMBIGUOUS)) for name in wanted]
    return [None if position == AMBIGUOUS else position for position in found]


def find_columns(wanted: Sequence[str], table: FileTable) -> list[int | None]:
    """Find each of the table's columns by its name or, failing that, by its alias."""
    found = find_names(wanted, table.names)
    others = find_names(wanted, table.aliases) if None in found else found
    return [other if at is None else at for at, other in zip(found, others, strict=True)]


def own_names(table: FileTable, wanted: Sequence[str]) -> list[str]:
    """Return the table's own name for each column that is wanted, each once."""
    positions = find_columns(wanted, table) if wanted else []
    if None in positions:
        name = wanted[positions.index(None)]
        raise ValueError(f"The table has no column {name!r}; it has {some(table.names, 12)}.")
    return list(dict.fromkeys(table.names[at] for at in positions if at is not None))


def read_weights(table: FileTable, chunk: Chunk, name: str | None) -> np.ndarray:
    """Return each row's weight, which is 1 without a column of weights."""
    if name is None:
        return np.ones(len(chunk.lines))
    cells = table.cells(chunk, table.names.index(own_names(table, [name])[0]))
    weights = cells.numbers[cells.ids]
    if (bad := ~(weights >= 0)).any():
        row = int(bad.argmax())
        raise ValueError(
            f"The weight on {table.place(chunk, row)} must be a number of at least 0, "
            f"but is {some([cells.texts[cells.ids[row]].as_py()])}."
        )
    return weights
