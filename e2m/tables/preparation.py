"""From a user's table to a model's columns; learned once, and stored with the model."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from e2m.tables.cells import fold, spell
from e2m.tables.choices import Choices, find_columns, find_names
from e2m.tables.columns import AMBIGUOUS, NUMBER, UNKNOWN, Column
from e2m.tables.conversion import as_columns
from e2m.tables.scan import scan
from e2m.tables.table import Chunk, Dialect, FileTable, Hints
from e2m.tables.tally import ColumnTally
from e2m.tabular.frames import UNTYPED
from e2m.tabular.kinds import Kind, Request
from e2m.tabular.labels import as_levels
from e2m.tabular.rows import MISSING
from e2m.utils.notices import notice, option, some

KEY, VERSION = "table", 3  # of the entry in `metadata_`


@dataclass(frozen=True)
class Preparation:
    columns: list[Column]
    names: list[str]  # of all columns of the fitted table, in order
    dialect: Dialect = field(default_factory=Dialect)
    missing: list[str] = field(default_factory=list)
    set_aside: dict[str, str] = field(default_factory=dict)  # with the reason
    weights: str | None = None
    rows: int | None = None
    missing_in: dict[str, list[str]] = field(default_factory=dict)
    subheadings: list[list[str]] = field(default_factory=list)  # see `Hints`
    dictionary: dict[str, Any] = field(default_factory=dict)  # see `Dictionary.note`

    @classmethod
    def learn(cls, table: FileTable, choices: Choices) -> Self:
        """Decide what becomes of each column, in one pass over the table."""
        choices = choices.for_table(table)
        tallies, rows = scan(table, choices)
        columns, set_aside = [], choices.left_out
        empty = [tally.name for tally in tallies if tally.kind is Kind.EMPTY]
        if needed := [name for name in empty if name in choices.regressors]:
            raise ValueError(f"The column {needed[0]!r} is empty.")
        if empty:
            notice(f"Set {some(empty)} aside, as {'they are' if empty[1:] else 'it is'} empty.")
        for tally in tallies:
            if tally.kind.is_set_aside:
                set_aside[tally.name] = tally.kind.value
            else:
                columns += as_columns(tally, table)
            if tally.kind.names_rows:
                notice(f"Set {tally.name!r} aside, as {tally.kind.value}{_ways_to_keep(tally)}.")
        numeric = [
            x.name for x in columns if x.numeric and choices.request(x.source) is Request.NONE
        ]
        if numeric:
            notice(
                f"Read {some(numeric, 12)} as numeric; "
                f"{option('categorical', numeric[:1])} keeps a column's labels."
            )
        if not columns:
            filled = [tally.name for tally in tallies if tally.kind is not Kind.EMPTY]
            advice = f" {option('categorical', filled[:1])} keeps one." if filled else ""
            raise ValueError(f"Every column was set aside.{advice}")
        dialect = replace(table.dialect, decimal=table.decimal(), skip=None, skip_footer=None)
        lower = [
            sorted({fold(spell(x)) for x in row.cells} - {""}) for row in table.heading.rows[1:]
        ]
        return cls(
            columns,
            table.names,
            dialect,
            list(choices.missing),
            set_aside,
            choices.weights,
            rows,
            choices.own_markers,
            lower,
            dictionary=table.dictionary.note(),
        )

    @classmethod
    def of_model(cls, model: Any) -> Self:
        """Return what `store` noted, or else take the model's columns and levels as they are."""
        encoding = model._encoding
        pairs = [
            (name, as_levels(encoding.words(d).to_numpy())) for d, name in enumerate(encoding.names)
        ]
        grids = list(map(encoding.grids.get, range(len(pairs))))
        if KEY not in model.metadata_:
            columns = [
                Column.of_levels(*pair).on_grid(x) for pair, x in zip(pairs, grids, strict=True)
            ]
            return cls(columns, [spell(column.name) for column in columns])
        try:
            stored = dict(model.metadata_[KEY])
            if stored.pop("version") > VERSION:
                raise ValueError("a newer release wrote it, so upgrade e2m-tensor")
            if stored.pop("weight_kind", None) == "survey":  # before an E2M had this setting
                model.set_params(weight_kind="survey")
            notes = zip(pairs, stored.pop("columns"), grids, strict=True)
            columns = [Column.from_note(*pair, note).on_grid(grid) for pair, note, grid in notes]
            if any(
                not len(c.edges) - c.numeric < len(c.levels) == len(c.spellings) for c in columns
            ):
                raise ValueError("it does not agree with the levels")
            return cls(columns, dialect=Dialect(**stored.pop("dialect")), **stored)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"Cannot use the model's metadata_[{KEY!r}]: {error}.") from error

    def store(self, model: Any) -> None:
        model.metadata_[KEY] = {key: getattr(self, key) for key in self.__dataclass_fields__} | {
            "version": VERSION,
            "columns": [column.note() for column in self.columns],
            "dialect": asdict(self.dialect),
        }

    @property
    def hints(self) -> Hints:
        numbers = [
            x.source
            for x in self.columns
            if x.origin is None and (x.numeric or any(y is not None for y in x.numbers))
        ]
        names = [self.columns[ds[0]].source for ds in self.sources]
        return Hints(
            self.dialect,
            names,
            self.subheadings,
            [] if self.dictionary else numbers,
            self._is_label,
        )

    def _is_label(self, text: str) -> bool:
        return any(text in map(fold, column.spellings) for column in self.columns)

    @cached_property
    def sources(self) -> list[list[int]]:
        """For each column of a file, its columns in the model: one, or one for each option."""
        groups: dict[Any, list[int]] = {}
        for d, column in enumerate(self.columns):
            groups.setdefault(column.source if column.ticks else d, []).append(d)
        return list(groups.values())

    def of_sources(self, names: Sequence[str]) -> Self:
        """Return the preparation of some of the file's columns, with the others set aside."""
        others = {x.source: "by request" for x in self.columns if x.source not in names}
        columns = [column for column in self.columns if column.source in names]
        return replace(self, columns=columns, set_aside=self.set_aside | others)

    def markers(self, column: Column) -> list[str]:
        return [*self.missing, *self.missing_in.get(column.source, ())]

    @property
    def categories(self) -> dict[Hashable, pd.Index]:
        return {column.name: column.levels for column in self.columns}

    @cached_property
    def numeric(self) -> list[int]:
        return [d for d, column in enumerate(self.columns) if column.numeric]

    def column(self, name: str) -> Column:
        """Find one column of the model."""
        if (position := find_names([name], [spell(x.name) for x in self.columns])[0]) is not None:
            return self.columns[position]
        options = [column.name for column in self.columns_of(name)]
        raise ValueError(f"{name!r} is a multi-select question. Name one of {some(options)}.")

    def columns_of(self, name: str) -> list[Column]:
        """Find the model's columns that come from one column of a file."""
        names = self.hints.names
        if (position := find_names([name], names)[0]) is not None:
            return [self.columns[d] for d in self.sources[position]]
        if name in self.set_aside:
            raise ValueError(f"The column {name!r} was set aside: {self.set_aside[name]}.")
        raise ValueError(f"The model has no column {name!r}; it has {some(names, 12)}.")

    def locate(self, table: FileTable, ignore: Column | None = None) -> list[int | None]:
        """Return where each of the model's columns is in the table, and None for `ignore`."""
        wanted = self.hints.names
        unnamed = self.dialect.header is False or wanted == [str(d) for d in range(len(wanted))]
        found = find_columns(wanted, table)
        if not table.dialect.header or (unnamed and not set(wanted) & set(table.names)):
            names = list(self.names)
            if ignore and len(table.names) == len(names) - 1:
                names.remove(ignore.source)
            if len(names) != len(table.names):
                raise ValueError(
                    f"Without names, columns go by position, but the table has {len(table.names)} "
                    f"and the model's had {len(self.names)}."
                )
            found = find_names(wanted, names)
        positions = {
            self.columns[ds[0]]: at
            for ds, at in zip(self.sources, found, strict=True)
            if ignore not in [self.columns[d] for d in ds]
        }
        counts = np.bincount([p for p in positions.values() if p is not None], minlength=1)
        if absent := [c.source for c, p in positions.items() if p is None or counts[p] > 1]:
            raise ValueError(
                f"The table lacks the columns {some(absent)}; it has {some(table.names)}. "
                "Add them, blank if unknown, or pass --no-header if it has no header."
            )
        return [positions.get(self.columns[ds[0]]) for ds in self.sources for _ in ds]

    def encode(
        self,
        table: FileTable,
        chunk: Chunk,
        positions: Sequence[int | None],
        unknown_is_missing: bool = False,
    ) -> np.ndarray:
        """Return the codes of the chunk's rows, (rows, columns), with −1 for a missing cell.

        The numbers of any numeric columns follow as further columns, with NaN for none.
        """
        dtype = np.min_scalar_type(-max(len(column.levels) + 1 for column in self.columns))
        width = len(self.columns) + len(self.numeric)
        codes = np.full((len(chunk.lines), width), MISSING, float if self.numeric else dtype, "F")
        numbers = dict(zip(self.numeric, codes.T[len(self.columns) :], strict=True))
        for values in numbers.values():
            values[:] = np.nan
        for d, (column, position) in enumerate(zip(self.columns, positions, strict=True)):
            if position is None:
                continue
            cells = table.cells(chunk, position, column.style.unit)
            found = column.codes(cells, self.markers(column))
            if column.numeric:
                numbers[d][:] = np.where(found == NUMBER, column.read(cells), np.nan)[cells.ids]
            refused = (found == AMBIGUOUS) | ((found == UNKNOWN) & (not unknown_is_missing))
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
        """Return what `encode` gives as the table that a model takes."""
        numbers = dict(zip(self.numeric, codes.T[len(self.columns) :], strict=True))
        codes = codes[:, : len(self.columns)].astype(np.int32) if numbers else codes
        columns = {
            d: column.for_model(codes[:, d], numbers[d])
            if column.numeric
            else pd.Categorical.from_codes(codes[:, d], column.levels)
            for d, column in enumerate(self.columns)
        }
        names = as_levels([column.name for column in self.columns])
        frame = pd.DataFrame(columns).set_axis(names, axis="columns")
        frame.attrs[UNTYPED] = True
        return frame


def _ways_to_keep(tally: ColumnTally) -> str:
    ways = f"; {option('categorical', [tally.name])} keeps it as labels"
    if tally.profile.kind(Request.NUMBERS).is_quantity:
        ways += f", and {option('continuous', [tally.name])} as a quantity"
    return ways
