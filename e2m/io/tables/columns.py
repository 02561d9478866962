"""How the cells of one column map to a model's levels, and back."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.data.grid import Grid
from e2m.data.notices import some
from e2m.data.numbers import as_labels
from e2m.data.rows import MISSING
from e2m.io.tables.amounts import NumberStyle, without_unit
from e2m.io.tables.cells import FileCells, fold, narrow, parse_numbers, spell, tidy
from e2m.io.tables.markers import is_blank, is_missing
from e2m.io.tables.ticks import Ticks
from e2m.io.tables.times import parse_times

UNKNOWN, AMBIGUOUS, NUMBER = MISSING - 1, MISSING - 2, MISSING - 3


def as_list(levels: pd.Index) -> list[Any]:
    """Like `tolist`, which would turn the float32 0.1 into 0.10000000149."""
    if levels.dtype == np.float32:
        return [float(str(level)) for level in levels.to_numpy()]
    return levels.tolist()


def lookup(keys: Iterable[Hashable]) -> dict[Hashable, int]:
    """Return the position of each key, which is AMBIGUOUS for one that repeats."""
    codes: dict[Hashable, int] = {}
    for code, key in enumerate(keys):
        codes[key] = AMBIGUOUS if key in codes else code
    return codes


@dataclass(frozen=True, eq=False)
class Column:
    """A column of the model. If it has edges, its first levels are the bins between them.

    If it is `numeric`, the model takes its numbers as they are, and its levels are only its words.
    """

    name: Hashable
    levels: pd.Index
    spellings: list[str]  # what is written for each level; for a bin, its median
    numbers: list[float | None]  # the value of each spelling
    edges: list[float] = field(default_factory=list)
    exact: bool = False  # whether labels that differ in case, spacing or notation stay apart
    style: NumberStyle = field(default_factory=NumberStyle)  # of its numbers
    blank: bool = False  # whether a blank is an answer: the last level, or else no ticks
    ticks: Ticks | None = None  # the multi-select question of which it is an option
    value_labels: dict[Any, str] = field(default_factory=dict)  # by the fitted file's codes
    numeric: bool = False
    origin: Any = None  # if its numbers are times; see `data.numbers`
    time_format: str | None = None

    @classmethod
    def from_note(cls, name: Hashable, levels: pd.Index, note: dict[str, Any]) -> Self:
        ticks, style = note.get("ticks"), NumberStyle(**note.get("style", {}))
        return cls(name, levels, **note | {"style": style, "ticks": ticks and Ticks(**ticks)})

    def note(self) -> dict[str, Any]:
        """Return what the model itself does not hold."""
        keys: tuple[str, ...] = ("spellings", "numbers", "edges", "exact", "blank", "value_labels")
        keys += ("numeric", "origin", "time_format") * self.numeric
        parts = {"style": asdict(self.style), "ticks": self.ticks and asdict(self.ticks)}
        return {key: getattr(self, key) for key in keys} | parts

    @property
    def source(self) -> str:
        """The name of its column in a file."""
        return self.ticks.source if self.ticks else spell(self.name)

    @classmethod
    def of_levels(cls, name: Hashable, levels: pd.Index) -> Self:
        """Describe a column of a model that was fitted in Python."""
        spellings = [spell(label) for label in as_list(levels)]
        numbers = [None if np.isnan(x) else x for x in parse_numbers(spellings, ".").tolist()]
        return cls(name, levels, spellings, numbers)

    def on_grid(self, grid: Grid | None) -> Self:
        """Take from the model whether it is numeric, and its precision."""
        if grid is None:
            return self
        style = replace(self.style, decimals=grid.decimals)
        return replace(self, numeric=True, origin=grid.origin, style=style)

    def read(self, cells: FileCells) -> np.ndarray:
        """Return the number, or the time in seconds, that each distinct text spells."""
        return cells.numbers if self.origin is None else parse_times(cells.texts, self.origin)

    def for_model(self, codes: np.ndarray, numbers: np.ndarray) -> pd.Index:
        """Return a numeric column's cells: a word where there is a code, and else the number."""
        known = np.isfinite(numbers)
        values = as_labels(np.where(known, numbers, 0.0), self.origin).where(known)
        if not len(self.levels):
            return values
        cells = values.to_numpy(object, copy=True)
        cells[codes >= 0] = self.levels.to_numpy(object)[codes[codes >= 0]]
        return pd.Index(cells, object)

    def holding(self, cells: pd.Series, rounded: bool = True) -> tuple["Column", np.ndarray]:
        """Return a numeric column's `cells` as a column of labels, its words first, and codes."""
        ids, distinct = pd.factorize(cells)
        values, spellings, numbers = self.values(), list(self.spellings), list(self.numbers)
        words, codes = lookup(self.levels), []
        for cell in as_list(pd.Index(distinct)):
            codes.append(words.get(cell, len(values)))
            if cell in words:
                continue
            if self.origin is not None:
                spellings.append(
                    cell.strftime(self.time_format) if self.time_format else spell(cell)
                )
                numbers.append(None)
                cell = cell.to_pydatetime() if isinstance(cell, pd.Timestamp) else cell
            else:
                decimals = self.style.decimals
                cell = (
                    round(float(cell), decimals)
                    if rounded and decimals is not None
                    else float(cell)
                )
                spellings.append(self.style.spell(cell, rounded=False))
                numbers.append(cell)
                cell = narrow(cell) if decimals == 0 else cell
            values.append(cell)
        levels = pd.Index(values, object, tupleize_cols=False)
        column = Column(self.name, levels, spellings, numbers, exact=self.exact, style=self.style)
        return column, np.array(codes, np.intp)[ids]

    @cached_property
    def labels(self) -> list[str]:
        """The levels as text; a bin is its range."""
        if self.edges or self.ticks:
            return [spell(level) for level in self.levels]
        return [*self.spellings[:-1], self.levels[-1]] if self.blank else self.spellings

    @cached_property
    def _lookups(self) -> tuple[dict[Hashable, int], ...]:
        return lookup(self.labels), lookup(self.numbers), lookup(map(fold, self.labels))

    def _code(self, text: str, number: float) -> int:
        if self.ticks:
            ticked = self.ticks.ticked(text)
            return UNKNOWN if ticked is None else int(fold(self.spellings[1]) in ticked)
        by_text, by_number, by_fold = self._lookups
        if text in by_text or self.exact:
            return by_text.get(text, UNKNOWN)
        code = by_number.get(number, by_fold.get(fold(text), UNKNOWN))
        if code == UNKNOWN and self.value_labels:  # a table of codes in place of their labels
            code = by_text.get(self.value_labels.get(number, self.value_labels.get(text)), code)
        return code

    def codes(self, cells: FileCells, markers: Sequence[str]) -> np.ndarray:
        """Return the level of each distinct text, or MISSING, UNKNOWN, AMBIGUOUS or NUMBER."""
        codes = np.where(is_missing(cells, markers), MISSING, UNKNOWN).astype(np.int32)
        if self.blank:
            codes[is_blank(cells)] = 0 if self.ticks else len(self.levels) - 1
        if self.edges:
            binned = (codes == UNKNOWN) & np.isfinite(cells.numbers)
            codes[binned] = np.searchsorted(self.edges, cells.numbers[binned], side="right")
        if self.numeric:
            codes[(codes == UNKNOWN) & np.isfinite(self.read(cells))] = NUMBER
        rest = np.flatnonzero(codes == UNKNOWN)
        texts = cells.texts.take(rest).to_pylist()
        codes[rest] = list(map(self._code, texts, cells.numbers[rest].tolist()))
        return codes

    def describe(self, code: int, text: str) -> str:
        """Say why a text has no level."""
        problem = "could be several of" if code == AMBIGUOUS else "is not among"
        shown = text if self.exact else tidy(text)
        if self.numeric and code == UNKNOWN:
            kind = "a number" if self.origin is None else "a time such as 2001-12-31"
            words = f", or one of {some(self.labels)}" if self.labels else ""
            return f"{some([shown])} is not {kind}{words}, as {self.name!r} needs."
        if self.ticks:
            options = some(self.ticks.options)
            return f"{some([shown])} is not among the options of {self.source!r} ({options})."
        return f"{some([shown])} {problem} the levels of {self.name!r} ({some(self.labels)})."

    def written(self, mark: str | None) -> list[str]:
        """Return the spellings, for a file with this decimal mark if it is known."""
        if mark is None:
            return self.spellings
        bare = without_unit(pa.array(self.spellings, pa.string()), self.style.unit)
        read_back, style = parse_numbers(bare, mark), replace(self.style, mark=mark, group="")
        return [
            text if number is None or number == value else style.spell(number, rounded=False)
            for text, number, value in zip(self.spellings, self.numbers, read_back, strict=True)
        ]

    def values(self) -> list[Any]:
        """Return what is written for each level in a format whose cells have types."""
        values = as_list(self.levels)
        if self.edges:
            pairs = zip(self.spellings, self.numbers, strict=True)
            values = [text if number is None else narrow(number) for text, number in pairs]
        return [*values[:-1], None] if self.blank else values
