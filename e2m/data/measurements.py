"""Which columns of a frame are numeric, by the rules in `kinds` that files are judged by too."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from e2m.data.factorised import Factorised
from e2m.data.grid import Grid
from e2m.data.kinds import MOST_NUMERIC_LEVELS, Profile
from e2m.data.labels import as_levels, own_name, sort_levels
from e2m.data.notices import notice, some
from e2m.data.numbers import Sketch, as_numbers, origin_of
from e2m.data.weights import are_whole

_MOST_WORDS = 10_000
_FINE_BINS, _FINE_BINS_IN_ALL = (24, 128), 8192


@dataclass(frozen=True)
class Census:
    """What a column holds. Those of a table's parts add up to that of the whole."""

    numbers: Sketch
    origin: Any
    is_decimal: bool
    words: Counter[Hashable] | None  # the rows of each label that is no number; None if too many
    filled: int
    blanks: int

    @classmethod
    def of(cls, column: Factorised, weights: np.ndarray | None) -> Self:
        labels, ids = as_levels(column.labels), column.ids.astype(np.intp) + 1
        mass = np.bincount(ids, weights, len(labels) + 1)
        counts = (
            mass
            if weights is None or are_whole(weights)
            else np.bincount(ids, weights > 0, len(mass))
        )
        blanks, counts, mass = int(counts[0]), counts[1:], mass[1:]
        numbers = as_numbers(labels, origin := origin_of(labels))
        real, others = (
            np.flatnonzero((mass > 0) & (np.isfinite(numbers) == x)) for x in (True, False)
        )
        words = None
        if len(others) <= _MOST_WORDS:
            words = Counter(
                dict(zip(labels[others].tolist(), map(int, counts[others]), strict=True))
            )
        sketch = Sketch.of(numbers[real], counts[real], mass[real])
        is_decimal = len(real) > 0 and isinstance(labels[real[0]], Decimal)
        return cls(sketch, origin, is_decimal, words, int(counts.sum()), blanks)

    @classmethod
    def joined(cls, parts: Sequence["Census"]) -> Self:
        words = [part.words for part in parts if part.words is not None]
        return cls(
            Sketch.joined(*(part.numbers for part in parts)),
            next((part.origin for part in parts if part.origin is not None), None),
            any(part.is_decimal for part in parts),
            sum(words, Counter()) if len(words) == len(parts) else None,
            sum(part.filled for part in parts),
            sum(part.blanks for part in parts),
        )

    def profile(self, name: Hashable) -> Profile:
        words = None if self.words is None else {str(x): n for x, n in self.words.items()}
        unique = bool((self.numbers.counts == 1).all())
        return Profile(str(name), self.filled, self.blanks, words, self.numbers.values, unique)


class Measured(NamedTuple):
    grid: Grid
    words: pd.Index  # the labels beside its numbers


@dataclass(frozen=True)
class NumberRule:
    """An estimator's setting `numeric`, and what that estimator makes of it."""

    numeric: Any
    # Whether it smooths across bins. It can then afford many, and takes fractions unasked.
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
        """Return the columns that need a census. With `is_whole` false, only dtypes tell."""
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
            many = len(profile.values) + len(profile.words or ()) > MOST_NUMERIC_LEVELS
            if name in listed:
                _check_numbers(name, census, profile)
            elif many and (
                profile.is_serial_number() if census.origin is None else profile.is_time_stamp()
            ):
                identifiers.append(name)
            elif profile.is_measurement():
                measurements += [name] * (many and not self._takes(census, profile))
            elif (many or profile.words is None) and profile.is_free_text():
                identifiers.append(name)
            if name in listed or self._takes(census, profile):
                numeric[d] = census
                if name not in declared:
                    _doubt_codes(name, census, profile)
        _warn(identifiers, measurements)
        return {d: self._measured(names[d], x, len(numeric)) for d, x in numeric.items()}

    def _measured(self, name: Hashable, census: Census, n_columns: int) -> Measured:
        n_bins = self._n_bins(census.numbers.counts.sum(), n_columns)
        grid = Grid.learn(name, census.numbers, n_bins, census.origin, census.is_decimal)
        return Measured(grid, sort_levels(as_levels(list(census.words or ()))))

    def _takes(self, census: Census, profile: Profile) -> bool:
        if self._is_auto:
            return profile.is_measurement()
        fractions = census.origin is None and bool((profile.values % 1).any())
        many = len(profile.values) > MOST_NUMERIC_LEVELS and profile.is_measurement()
        return self.numeric is None and self.smooths and fractions and many

    def _n_bins(self, n_rows: float, n_columns: int) -> int:
        if self.smooths:
            return round(np.clip(min(2 * n_rows**0.5, _FINE_BINS_IN_ALL / n_columns), *_FINE_BINS))
        return round(np.clip(1.2 * n_rows ** (1 / 3), 3, 32))


def _check_numbers(name: Hashable, census: Census, profile: Profile) -> None:
    if not len(profile.values) or not profile.has_few_words():
        fault = "too many other labels" if len(profile.values) else "no numbers or dates"
        example = f" It has {some(census.words, 3)}." if census.words else ""
        raise ValueError(
            f"numeric names the column {name!r}, which holds {fault}.{example} "
            "Text needs pd.to_numeric or pd.to_datetime first."
        )


def _doubt_codes(name: Hashable, census: Census, profile: Profile) -> None:
    if census.origin is None and (codes := profile.missing_codes()):
        notice(f"In {name!r}, kept {codes[0]:g}, which looks like a missing code. If so, use NaN.")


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
