"""How the cells of one column map to a model's levels, and back."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from e2m.data.notices import some
from e2m.data.rows import MISSING
from e2m.io.tables.cells import Cells, fold, narrow, parse_numbers, spell, tidy

UNKNOWN, AMBIGUOUS = MISSING - 1, MISSING - 2


def is_missing(cells: Cells, markers: Sequence[str]) -> np.ndarray:
    """Return whether each distinct text is blank or a marker; the marker -99 also covers -99.0."""
    trimmed = pc.utf8_trim(pc.utf8_trim_whitespace(cells.texts), "\u200b\ufeff")
    texts = pa.array(["", *(marker.strip() for marker in markers)], pa.string())
    missing = pc.is_in(trimmed, texts).to_numpy(zero_copy_only=False)
    return missing | np.isin(cells.numbers, parse_numbers(texts, ".")) if markers else missing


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
    """A column of the model. If it has edges, its first levels are the bins between them."""

    name: Hashable
    levels: pd.Index
    spellings: list[str]  # what is written for each level; for a bin, its median
    numbers: list[float | None]  # the value of each spelling
    edges: list[float] = field(default_factory=list)
    exact: bool = False  # whether labels that differ in case, spacing or notation stay apart

    @classmethod
    def of_levels(cls, name: Hashable, levels: pd.Index) -> Self:
        """Describe a column of a model that was fitted in Python."""
        spellings = [spell(label) for label in as_list(levels)]
        numbers = [None if np.isnan(x) else x for x in parse_numbers(spellings, ".").tolist()]
        return cls(name, levels, spellings, numbers)

    @cached_property
    def labels(self) -> list[str]:
        """The levels as text; a bin is its range."""
        return [spell(level) for level in self.levels] if self.edges else self.spellings

    @cached_property
    def _lookups(self) -> tuple[dict[Hashable, int], ...]:
        return lookup(self.labels), lookup(self.numbers), lookup(map(fold, self.labels))

    def _code(self, text: str, number: float) -> int:
        by_text, by_number, by_fold = self._lookups
        if text in by_text or self.exact:
            return by_text.get(text, UNKNOWN)
        return by_number.get(number, by_fold.get(fold(text), UNKNOWN))

    def codes(self, cells: Cells, markers: Sequence[str]) -> np.ndarray:
        """Return the level of each distinct text, or MISSING, UNKNOWN or AMBIGUOUS."""
        codes = np.where(is_missing(cells, markers), MISSING, UNKNOWN).astype(np.int32)
        if self.edges:
            binned = (codes == UNKNOWN) & np.isfinite(cells.numbers)
            codes[binned] = np.searchsorted(self.edges, cells.numbers[binned], side="right")
        rest = np.flatnonzero(codes == UNKNOWN)
        texts = cells.texts.take(rest).to_pylist()
        codes[rest] = list(map(self._code, texts, cells.numbers[rest].tolist()))
        return codes

    def describe(self, code: int, text: str) -> str:
        """Say why a text has no level."""
        problem = "could be several of" if code == AMBIGUOUS else "is not among"
        shown = text if self.exact else tidy(text)
        return f"{some([shown])} {problem} the levels of {self.name!r} ({some(self.labels)})."

    def written(self, mark: str | None) -> list[str]:
        """Return the spellings, for a file with this decimal mark if it is known."""
        if mark is None:
            return self.spellings
        read_back = parse_numbers(self.spellings, mark)
        return [
            text if number is None or number == value else spell(number).replace(".", mark)
            for text, number, value in zip(self.spellings, self.numbers, read_back, strict=True)
        ]

    def values(self) -> list[Any]:
        """Return what is written for each level in a format whose cells have types."""
        if not self.edges:
            return as_list(self.levels)
        pairs = zip(self.spellings, self.numbers, strict=True)
        return [text if number is None else narrow(number) for text, number in pairs]
