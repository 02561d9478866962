"""From a user's table to a model's columns; learned once, and stored with the model."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from e2m.data.labels import as_levels
from e2m.data.notices import notice, some
from e2m.data.rows import MISSING
from e2m.io.tables.cells import fold, spell
from e2m.io.tables.columns import AMBIGUOUS, Column, is_missing, lookup
from e2m.io.tables.survey import Survey
from e2m.io.tables.table import Chunk, Dialect, FileTable, Hints

KEY, VERSION = "table", 1  # of the entry in `metadata_`


@dataclass(frozen=True)
class Choices:
    """What the user said about the columns."""

    missing: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    continuous: Sequence[str] = ()
    bins: int = 5
    exact_labels: bool = False
    weights: str | None = None


def find_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Find each column by its name or, if that leaves no doubt, by its name in any case."""
    exact, alike = lookup(names), lookup(map(fold, names))
    found = [exact.get(name, alike.get(fold(name), AMBIGUOUS)) for name in wanted]
    return [None if position == AMBIGUOUS else position for position in found]


def _position(name: str, table: FileTable) -> int:
    if (position := find_names([name], table.names)[0]) is None:
        raise ValueError(f"The table has no column {name!r}; it has {some(table.names, 12)}.")
    return position


def read_weights(table: FileTable, chunk: Chunk, name: str | None) -> np.ndarray:
    """Return each row's weight, which is 1 without a column of weights."""
    if name is None:
        return np.ones(len(chunk.lines))
    cells = table.cells(chunk, _position(name, table))
    weights = cells.numbers[cells.ids]
    if (bad := ~(weights >= 0)).any():
        row = int(bad.argmax())
        raise ValueError(
            f"The weight on {table.place(chunk, row)} must be a number of at least 0, "
            f"but is {some([cells.texts[cells.ids[row]].as_py()])}."
        )
    return weights


@dataclass(frozen=True)
class Preparation:
    columns: list[Column]
    names: list[str]  # of all columns of the fitted table, in order
    dialect: Dialect = field(default_factory=Dialect)
    missing: list[str] = field(default_factory=list)
    set_aside: dict[str, str] = field(default_factory=dict)  # with the reason
    weights: str | None = None
    rows: int | None = None

    @classmethod
    def learn(cls, table: FileTable, choices: Choices) -> Self:
        """Decide what becomes of each column, in one pass over the table."""
        ignore, categorical, continuous, weights = (
            {table.names[_position(name, table)] for name in names}
            for names in (
                choices.ignore,
                choices.categorical,
                choices.continuous,
                [] if choices.weights is None else [choices.weights],
            )
        )
        if twice := (categorical & continuous) | ((categorical | continuous) & (ignore | weights)):
            raise ValueError(f"The options ask for two different things for {some(sorted(twice))}.")
        set_aside = dict.fromkeys(sorted(ignore), "by request")
        set_aside |= dict.fromkeys(weights, "it holds the weights")
        surveys = {
            position: Survey(name, name in categorical, choices.exact_labels)
            for position, name in enumerate(table.names)
            if name not in set_aside
        }
        rows, columns = _survey(table, surveys, choices), []
        for survey in surveys.values():
            name = survey.name
            if name in continuous and not survey.can_be_binned():
                raise ValueError(f"Cannot bin {name!r}: it is not a column of different numbers.")
            if name not in continuous and (reason := survey.reason_to_set_aside()):
                set_aside[name] = reason
                override = "; --categorical or --continuous keeps it" if survey.rows else ""
                notice(f"Set {name!r} aside, as {reason}{override}.")
            elif name in continuous or survey.is_continuous():
                columns.append(survey.as_bins(choices.bins))
            else:
                columns.append(survey.as_labels())
        if not columns:
            raise ValueError("Every column was set aside. Keep some with --categorical.")
        dialect = replace(table.dialect, decimal=table.decimal(), skip=None, skip_footer=None)
        markers = list(choices.missing)
        return cls(columns, table.names, dialect, markers, set_aside, choices.weights, rows)

    @classmethod
    def of_model(cls, model: Any) -> Self:
        """Return what `store` noted, or else take the model's columns and levels as they are."""
        pairs = list(zip(model.columns_, map(as_levels, model.categories_), strict=True))
        if KEY not in model.metadata_:
            columns = [Column.of_levels(name, levels) for name, levels in pairs]
            return cls(columns, [spell(column.name) for column in columns])
        try:
            stored = dict(model.metadata_[KEY])
            if stored.pop("version") > VERSION:
                raise ValueError("a newer release wrote it, so upgrade e2m-tensor")
            notes = zip(pairs, stored.pop("columns"), strict=True)
            columns = [Column(*pair, **note) for pair, note in notes]
            if any(not len(c.edges) < len(c.levels) == len(c.spellings) for c in columns):
                raise ValueError("it does not agree with the levels")
            return cls(columns, dialect=Dialect(**stored.pop("dialect")), **stored)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"Cannot use the model's metadata_[{KEY!r}]: {error}.") from error

    def store(self, model: Any) -> None:
        # The Categoricals of `frame` were only a means, and are no dtypes of the user's.
        model._encoding = replace(model._encoding, dtypes=None)
        notes = ("spellings", "numbers", "edges", "exact")
        model.metadata_[KEY] = vars(self) | {
            "version": VERSION,
            "columns": [{key: getattr(column, key) for key in notes} for column in self.columns],
            "dialect": asdict(self.dialect),
        }

    @property
    def hints(self) -> Hints:
        return Hints(self.dialect, [spell(column.name) for column in self.columns])

    @property
    def categories(self) -> dict[Hashable, pd.Index]:
        return {column.name: column.levels for column in self.columns}

    def column(self, name: str) -> Column:
        names = self.hints.names
        if (position := find_names([name], names)[0]) is not None:
            return self.columns[position]
        if name in self.set_aside:
            raise ValueError(f"The column {name!r} was set aside: {self.set_aside[name]}.")
        raise ValueError(f"The model has no column {name!r}; it has {some(names, 12)}.")

    def locate(self, table: FileTable, ignore: Column | None = None) -> list[int | None]:
        """Return where each of the model's columns is in the table, and None for `ignore`."""
        wanted = self.hints.names
        unnamed = self.dialect.header is False or wanted == [str(d) for d in range(len(wanted))]
        names = table.names
        if not table.dialect.header or (unnamed and not set(wanted) & set(names)):
            names = list(self.names)
            if ignore and len(table.names) == len(names) - 1:
                names.remove(spell(ignore.name))
            if len(names) != len(table.names):
                raise ValueError(
                    f"Without names, columns go by position, but the table has {len(table.names)} "
                    f"and the model's had {len(self.names)}."
                )
        positions = dict(zip(self.columns, find_names(wanted, names), strict=True))
        positions = {c: position for c, position in positions.items() if c is not ignore}
        counts = np.bincount([p for p in positions.values() if p is not None], minlength=1)
        if absent := [c.name for c, p in positions.items() if p is None or counts[p] > 1]:
            raise ValueError(
                f"The table lacks the columns {some(absent)}; it has {some(table.names)}. "
                "Add them, blank if unknown, or pass --no-header if it has no header."
            )
        return [positions.get(column) for column in self.columns]

    def encode(
        self,
        table: FileTable,
        chunk: Chunk,
        positions: Sequence[int | None],
        unknown_is_missing: bool = False,
    ) -> np.ndarray:
        """Return the codes of the chunk's rows, (rows, columns), with −1 for a missing cell."""
        dtype = np.min_scalar_type(-max(len(column.levels) for column in self.columns))
        codes = np.full((len(chunk.lines), len(self.columns)), MISSING, dtype, order="F")
        for d, (column, position) in enumerate(zip(self.columns, positions, strict=True)):
            if position is None:
                continue
            cells = table.cells(chunk, position)
            found = column.codes(cells, self.missing)
            refused = found == AMBIGUOUS if unknown_is_missing else found < MISSING
            if refused.any():
                row = int(refused[cells.ids].argmax())
                at = cells.ids[row]
                raise ValueError(
                    f"On {table.place(chunk, row)}, "
                    + column.describe(found[at], cells.texts[at].as_py())
                    + ("" if found[at] == AMBIGUOUS else " --unknown missing reads it as missing.")
                )
            codes[:, d] = np.maximum(found, MISSING)[cells.ids]
        return codes

    def frame(self, codes: np.ndarray) -> pd.DataFrame:
        """Return codes as the labelled table that a model takes."""
        columns = {
            d: pd.Categorical.from_codes(codes[:, d], column.levels)
            for d, column in enumerate(self.columns)
        }
        names = as_levels([column.name for column in self.columns])
        return pd.DataFrame(columns).set_axis(names, axis="columns")


def _survey(table: FileTable, surveys: dict[int, Survey], choices: Choices) -> int:
    """Feed every chunk to the surveys, and return the number of rows that have weight."""
    rows = 0
    for chunk in table:
        weights = read_weights(table, chunk, choices.weights)
        weighted = None if choices.weights is None else weights > 0
        rows += int(np.count_nonzero(weights))
        for position, survey in surveys.items():
            cells = table.cells(chunk, position)
            present = ~is_missing(cells, choices.missing)
            counts = np.bincount(cells.ids, weighted) * present
            survey.add(
                cells, counts, counts if weighted is None else np.bincount(cells.ids, weights)
            )
    if rows == 0:
        raise ValueError("Every row has weight 0.")
    return rows
