"""Counting what a column holds, for `kinds` to judge, and cutting a frame's numbers into bins."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from e2m.tabular.factorised import Factorised
from e2m.tabular.grid import Grid
from e2m.tabular.kinds import MOST_LABELS, MOST_NUMERIC_LEVELS, Kind, Profile, Request
from e2m.tabular.labels import as_levels, is_dictionary, own_name, sort_levels
from e2m.tabular.numbers import Sketch, as_numbers, origin_of
from e2m.tabular.weights import are_whole
from e2m.utils.notices import notice, some

_FINE_BINS = (24, 128)  # the fewest and the most for a column, in a model that smooths across them
_FINE_BINS_IN_ALL = 8192


@dataclass(frozen=True)
class Census:
    """What a column holds. Those of a table's parts add up to that of the whole."""

    numbers: Sketch
    origin: Any
    words: Counter[Any] | None  # the rows of each label that is no number; None if too many
    filled: int
    blanks: int
    unique: bool  # whether no number occurs twice
    is_decimal: bool = False

    @classmethod
    def count(
        cls,
        labels: Any,
        numbers: np.ndarray,
        origin: Any,
        counts: np.ndarray,
        mass: np.ndarray,
        blanks: int,
        most_words: int = MOST_LABELS,
    ) -> Self:
        """Take distinct labels, each with its number (NaN for a word), rows and weight."""
        real, others = (
            np.flatnonzero((mass > 0) & (np.isfinite(numbers) == x)) for x in (True, False)
        )
        words = None
        if len(others) <= most_words:
            pairs = zip(labels.take(others).tolist(), map(int, counts[others]), strict=True)
            words = Counter(dict(pairs))
        sketch = Sketch.of(numbers[real], counts[real], mass[real])
        unique = len(np.unique(numbers[real])) == counts[real].sum()
        return cls(sketch, origin, words, int(counts.sum()), blanks, bool(unique))

    @classmethod
    def of(cls, column: Factorised, weights: np.ndarray | None) -> Self:
        """Count a frame's column. Whole weights count as rows."""
        labels, ids = as_levels(column.labels), column.ids.astype(np.intp) + 1
        counts = mass = np.bincount(ids, weights, len(labels) + 1)
        if weights is not None and not are_whole(weights):
            counts = np.bincount(ids, weights > 0, len(mass))
        numbers = as_numbers(labels, origin := origin_of(labels))
        census = cls.count(labels, numbers, origin, counts[1:], mass[1:], int(counts[0]))
        real = labels[np.isfinite(numbers) & (mass[1:] > 0)]
        return replace(census, is_decimal=len(real) > 0 and isinstance(real[0], Decimal))

    @classmethod
    def joined(cls, parts: Sequence["Census"], most_words: int = MOST_LABELS) -> Self:
        words = sum((part.words or Counter() for part in parts), Counter[Any]())
        complete = len(words) <= most_words and all(part.words is not None for part in parts)
        numbers = Sketch.joined(*(part.numbers for part in parts))
        # A sketch of very many numbers pools them, and so cannot show that two parts share one.
        apart = len(numbers.values) > MOST_LABELS or bool((numbers.counts == 1).all())
        return cls(
            numbers,
            next((part.origin for part in parts if part.origin is not None), None),
            words if complete else None,
            sum(part.filled for part in parts),
            sum(part.blanks for part in parts),
            apart and all(part.unique for part in parts),
            any(part.is_decimal for part in parts),
        )

    def profile(self, name: Hashable) -> Profile:
        words = None if self.words is None else {str(x): n for x, n in self.words.items()}
        values = self.numbers.values
        return Profile(str(name), self.filled, self.blanks, words, values, self.unique, self.origin)


def kind_of(column: pd.Series, request: Request = Request.NONE) -> Kind:
    """Say what a frame's column is. A Categorical or an Arrow dictionary holds labels.

    >>> children = pd.Series([0, 2, 1, 2])
    >>> kind_of(children).name, kind_of(children, Request.REGRESSOR).name
    ('LABELS', 'NUMBERS')
    """
    if isinstance(column.dtype, pd.CategoricalDtype) or is_dictionary(column.dtype):
        request = Request.LABELS
    return Census.of(Factorised.of(column.to_frame(), 0), None).profile(column.name).kind(request)


class Measured(NamedTuple):
    grid: Grid
    words: pd.Index  # the labels beside its numbers


@dataclass(frozen=True)
class NumberRule:
    """An estimator's setting `numeric`, and what that estimator makes of it."""

    numeric: Any
    # Whether it smooths across bins, as AutoE2M does. Then it can afford many bins, and by default
    # a column of many fractions is numeric.
    smooths: bool

    def _listed(self, names: list[Hashable]) -> set[Hashable]:
        if self.numeric is None or self._is_auto:
            return set()
        if isinstance(self.numeric, str) or not np.iterable(self.numeric):
            raise ValueError(f'numeric must be a list of columns or "auto", got {self.numeric!r}.')
        known = set(names)
        return {own_name(name, names, known, "numeric") for name in self.numeric}

    @property
    def _is_auto(self) -> bool:
        return isinstance(self.numeric, str) and self.numeric == "auto"

    def doubtful(
        self,
        names: list[Hashable],
        declared: Collection[Hashable],
        column: Callable[[int], Factorised],
        is_whole: bool = True,
    ) -> list[int]:
        """Return the columns that may be numeric or identifiers, and so need a census.

        `is_whole` is false if `column` lacks rows, as of a Dask frame, and shows only the dtype.
        """
        listed, few = self._listed(names), 1 if self._is_auto else MOST_NUMERIC_LEVELS

        def is_open(d: int) -> bool:
            _, labels, dtype = column(d)
            return not isinstance(dtype, pd.CategoricalDtype) and (
                len(labels) > few or not is_whole
            )

        return [d for d, x in enumerate(names) if x in listed or (x not in declared and is_open(d))]

    def measure(
        self, names: list[Hashable], declared: Collection[Hashable], found: Mapping[int, Census]
    ) -> dict[int, Measured]:
        """Cut the numeric columns into bins, and point out labels that should probably be none."""
        listed, numeric = self._listed(names), {}
        identifiers, measurements = list[Hashable](), list[Hashable]()
        for d, census in found.items():
            profile = census.profile(name := names[d])
            kind = profile.kind(Request.NUMBERS if name in listed else Request.NONE)
            if name in listed and not kind.is_quantity:
                raise _not_numbers(name, census)
            if name in listed or self._takes(profile):
                numeric[d] = census
                if name not in declared:
                    _doubt_codes(profile)
            if profile.n_distinct > MOST_NUMERIC_LEVELS:  # fewer labels do no harm
                if kind.names_rows:
                    identifiers.append(name)
                elif kind.is_quantity and d not in numeric:
                    measurements.append(name)
        _warn(identifiers, measurements)
        return {d: self._measured(names[d], x, len(numeric)) for d, x in numeric.items()}

    def _measured(self, name: Hashable, census: Census, n_columns: int) -> Measured:
        n_bins = self._n_bins(census.numbers.counts.sum(), n_columns)
        grid = Grid.learn(name, census.numbers, n_bins, census.origin, census.is_decimal)
        return Measured(grid, sort_levels(as_levels(list(census.words or ()))))

    def _takes(self, profile: Profile) -> bool:
        """An estimator sets no column aside, so it takes serial numbers too, with a warning."""
        if self._is_auto:
            return profile.is_measurement()
        fractions = profile.origin is None and bool((profile.values % 1).any())
        many = len(profile.values) > MOST_NUMERIC_LEVELS and profile.is_measurement()
        return self.numeric is None and self.smooths and fractions and many

    def _n_bins(self, n_rows: float, n_columns: int) -> int:
        if self.smooths:
            return round(np.clip(min(2 * n_rows**0.5, _FINE_BINS_IN_ALL / n_columns), *_FINE_BINS))
        return round(np.clip(1.2 * n_rows ** (1 / 3), 3, 32))


def _not_numbers(name: Hashable, census: Census) -> ValueError:
    fault = "too many other labels" if len(census.numbers.values) else "no numbers or dates"
    example = f" It has {some(census.words, 3)}." if census.words else ""
    return ValueError(
        f"numeric names the column {name!r}, which holds {fault}.{example} "
        "Text needs pd.to_numeric or pd.to_datetime first."
    )


def _doubt_codes(profile: Profile) -> None:
    if codes := profile.missing_codes():
        notice(
            f"In {profile.name!r}, kept {codes[0]:g}, which looks like a missing code. "
            "If so, use NaN."
        )


def _warn(identifiers: list[Hashable], measurements: list[Hashable]) -> None:
    messages = []
    if identifiers:
        messages.append(
            "Some columns look like identifiers or free text, which a model can only memorise: "
            f"{some(identifiers, 20)}. Drop them."
        )
    if measurements:
        messages.append(
            "Some columns look like measurements or times, but each value is read as a label: "
            f'{some(measurements, 20)}. List them in numeric=, or pass numeric="auto".'
        )
    if messages:
        notice(" ".join(messages) + " Declaring a column's categories keeps it as labels.")
