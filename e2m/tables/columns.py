"""How the cells of one column map to a model's levels, and back."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables.amounts import NumberStyle, without_unit
from e2m.tables.cells import FileCells, fold, narrow, parse_numbers, spell, tidy
from e2m.tables.markers import is_blank, is_missing
from e2m.tables.ticks import Ticks
from e2m.tables.times import AS_INTEGERS, DURATION, ORDERS, TimeStyle, parse_times, spell_time
from e2m.tabular.grid import Grid
from e2m.tabular.numbers import as_labels, as_numbers
from e2m.tabular.rows import MISSING
from e2m.utils.notices import option, some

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
    blank: bool = False  # whether a blank is an answer: its last level, or in a list, no tick
    ticks: Ticks | None = None  # the multi-select question of which it is an option
    value_labels: dict[Any, str] = field(default_factory=dict)  # by the fitted file's codes
    numeric: bool = False
    origin: Any = None  # if it holds times; see `tabular.numbers`
    times: TimeStyle = field(default_factory=TimeStyle)

    @classmethod
    def from_note(cls, name: Hashable, levels: pd.Index, note: dict[str, Any]) -> Self:
        note = dict(note)
        spelling = note.pop("time_format", None)  # all that version 2 has of the `TimeStyle`
        parts = {
            "style": NumberStyle(**note.get("style", {})),
            "times": TimeStyle(**note.get("times", {"spelling": spelling})),
            "ticks": note.get("ticks") and Ticks(**note["ticks"]),
        }
        return cls(name, levels, **note | parts)

    def note(self) -> dict[str, Any]:
        """Return what the model itself does not hold."""
        keys = ("spellings", "numbers", "edges", "exact", "blank", "value_labels", "numeric")
        parts = {"style": asdict(self.style), "ticks": self.ticks and asdict(self.ticks)}
        if self.origin is not None:
            parts |= {"origin": self.origin, "times": asdict(self.times)}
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

    def in_date_order(self, order: str) -> Self:
        """Prepare for a table whose dates have this order.

        If the fitted table had another, its 04/05/1999 would mislead, so 1999-05-04 is written.
        """
        if self.times.order in (None, order):
            return replace(self, times=replace(self.times, order=order))
        times = replace(self.times, order=order, spelling=None)
        spellings = list(map(spell, self.values())) if self.edges else self.spellings
        return replace(self, times=times, spellings=spellings)

    @cached_property
    def _points(self) -> dict[float, str]:
        """The value labels of a column of quantities that name one of its numbers: 0 "none"."""
        labels = self.value_labels if self.numeric or self.edges else {}
        return {code: label for code, label in labels.items() if label not in self.labels}

    def read(self, cells: FileCells) -> np.ndarray:
        """Return the number, or the time in seconds, that each distinct text stands for."""
        if self.origin is not None:
            return parse_times(cells.texts, self.origin, self.times.order)
        if not self._points:
            return cells.numbers
        codes = {fold(label): code for code, label in self._points.items()}
        pairs = zip(cells.texts.to_pylist(), cells.numbers, strict=True)
        return np.array([codes.get(fold(text), number) for text, number in pairs], float)

    def for_model(self, codes: np.ndarray, numbers: np.ndarray) -> pd.Index:
        """Return a numeric column's cells: a word where there is a code, and else the number."""
        known = np.isfinite(numbers)
        values = as_labels(np.where(known, numbers, 0.0), self.origin).where(known)
        if not len(self.levels):
            return values
        cells = values.to_numpy(object, copy=True)
        cells[codes >= 0] = self.levels.to_numpy(object)[codes[codes >= 0]]
        return pd.Index(cells, object)

    def holding(
        self, values: pd.Series, rounded: bool = True, like: FileCells | None = None
    ) -> tuple["Column", np.ndarray]:
        """Return a numeric column's `values` as a column of labels, its words first, and codes.

        Times are spelt `like` those cells, if they show a spelling.
        """
        ids, distinct = pd.factorize(values)
        cells, words = as_list(pd.Index(distinct)), lookup(self.levels)
        codes = np.array([words.get(cell, NUMBER) for cell in cells], np.intp)
        new = [cell for cell in cells if cell not in words]
        codes[codes == NUMBER] = len(words) + np.arange(len(new))
        found = (
            self._numbers(new, rounded) if self.origin is None else self._times(new, rounded, like)
        )
        levels = pd.Index(self.values() + [x[0] for x in found], object, tupleize_cols=False)
        spellings = self.spellings + [x[1] for x in found]
        numbers = self.numbers + [x[2] for x in found]
        column = Column(self.name, levels, spellings, numbers, exact=self.exact, style=self.style)
        return column, codes[ids]

    def _numbers(self, cells: list[Any], rounded: bool) -> list[tuple[Any, str, float | None]]:
        """Return each one's typed value, its spelling, and the number that this spells."""
        decimals, found = self.style.decimals, list[tuple[Any, str, float | None]]()
        for cell in map(float, cells):
            number = round(cell, decimals) if rounded and decimals is not None else cell
            value, label = narrow(number) if decimals == 0 else number, self._points.get(number)
            spelling = label or self.style.spell(number, rounded=False)
            found.append((value, spelling, None if label else number))
        return found

    def _times(
        self, cells: list[Any], rounded: bool, like: FileCells | None = None
    ) -> list[tuple[Any, str, float | None]]:
        style = self.times if like is None else self.times.like(like.texts)
        if style.step and (rounded or style.months):  # a draw may fall within a month
            seconds = style.rounded(as_numbers(pd.Index(cells, object), self.origin))
            cells = as_labels(seconds, self.origin).tolist()
        texts = [spell_time(x, style.spelling) if style.spelling else spell(x) for x in cells]
        values = map(int, texts) if style.spelling in AS_INTEGERS else map(_as_python, cells)
        return [(value, text, None) for value, text in zip(values, texts, strict=True)]

    def spell_seconds(self, seconds: Sequence[float] | np.ndarray) -> list[str]:
        times = as_labels(np.array(seconds), self.origin).tolist()
        return [text for _, text, _ in self._times(times, rounded=False)]

    @cached_property
    def labels(self) -> list[str]:
        """The levels as text; a bin is its range."""
        if self.edges or self.ticks:
            return [spell(level) for level in self.levels]
        return [*self.spellings[:-1], self.levels[-1]] if self.blank else self.spellings

    @cached_property
    def _lookups(self) -> tuple[dict[Hashable, int], ...]:
        return lookup(self.labels), lookup(self.numbers), lookup(map(fold, self.labels))

    @cached_property
    def _durations(self) -> dict[Hashable, int]:
        """A label such as "1 day, 1:00:00" is the same as 25:00:00."""
        seconds = parse_times(pa.array(self.labels, pa.string()), DURATION).tolist()
        return {x: code for x, code in lookup(seconds).items() if x == x}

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
        if self.edges or self.numeric:
            numbers = self.read(cells)
            found = (codes == UNKNOWN) & np.isfinite(numbers) & ~self._are_words(cells)
            bins = np.searchsorted(self.edges, numbers[found], side="right")
            codes[found] = NUMBER if self.numeric else bins
        rest = np.flatnonzero(codes == UNKNOWN)
        texts = cells.texts.take(rest).to_pylist()
        codes[rest] = list(map(self._code, texts, cells.numbers[rest].tolist()))
        if len(rest := np.flatnonzero(codes == UNKNOWN)) and self._durations:
            seconds = parse_times(cells.texts.take(rest), DURATION)
            codes[rest] = [self._durations.get(x, UNKNOWN) for x in seconds.tolist()]
        return codes

    def _are_words(self, cells: FileCells) -> np.ndarray:
        """Which texts are labels beside the numbers, or their codes, such as 99 for "refused"."""
        codes = [x for x in self.value_labels if x not in self._points and not isinstance(x, str)]
        words = pc.is_in(cells.texts, pa.array(self.labels, pa.string()))
        return np.asarray(words) | np.isin(cells.numbers, codes)

    def describe(self, code: int, text: str) -> str:
        """Say why a text has no level."""
        problem = "could be several of" if code == AMBIGUOUS else "is not among"
        shown = text if self.exact else tidy(text)
        if self.numeric and code == UNKNOWN:
            is_duration = isinstance(self.origin, pd.Timedelta)
            time = "a duration such as 1:30" if is_duration else "a time such as 2001-12-31"
            kind = "a number" if self.origin is None else time
            words = f", or one of {some(self.labels)}" if self.labels else ""
            fault = f"{some([shown])} is not {kind}{words}, as {self.name!r} needs."
            for order in ORDERS if self.origin is not None else ():
                if np.isfinite(parse_times(pa.array([text]), self.origin, order)[0]):
                    return f"{fault} {option('date_order', order)} reads it as a date."
            return fault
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
        if self.origin is not None:  # its labels or its bins are times
            seconds = parse_times(pa.array(self.spellings), self.origin, self.times.order)
            at = np.flatnonzero(np.isfinite(seconds))
            times = self._times(as_labels(seconds[at], self.origin).tolist(), rounded=False)
            for code, (value, *_) in zip(at, times, strict=True):
                values[code] = value
        return [*values[:-1], None] if self.blank else values


def _as_python(time: Any) -> Any:
    if isinstance(time, pd.Timedelta):
        return time.to_pytimedelta()
    return time.to_pydatetime() if isinstance(time, pd.Timestamp) else time
