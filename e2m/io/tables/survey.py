"""Learning in bounded memory what a column holds: labels, measurements or identifiers."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from e2m.data.labels import as_levels
from e2m.data.limits import MAX_LEVELS, check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import Cells, fold, narrow, spell, tidy
from e2m.io.tables.columns import Column

MOST_LABELS = 10_000  # in a column that is not declared categorical
_MOST_NUMERIC_LEVELS = 20
_MOST_WORDS_BESIDE_BINS = 10
_FEWEST_IDENTIFIERS = 10
_SKETCH = 20_000  # the values kept of a column of numbers, to find its quantiles
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id|uuid)$|^(?i:id)[\W_]|[a-z]I[dD]$")
_LOOKS_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "nil", "?", "-", ".", "<na>", "\\n"}


class Survey:
    """The distinct texts of a column while they are few, and the distribution of its numbers."""

    def __init__(self, name: str, categorical: bool, exact: bool) -> None:
        self.name, self.categorical, self.exact = name, categorical, exact
        self.rows = 0
        # The rows that hold each text, with its value if it is a number; None once too many.
        self.words: Counter[tuple[str, float | None]] | None = Counter()
        self.numerals: Counter[tuple[str, float | None]] | None = Counter()
        self.values: np.ndarray = np.empty(0)
        self.mass: np.ndarray = np.empty(0)
        self.repeats = False  # whether a number was seen twice in a chunk

    def add(self, cells: Cells, counts: np.ndarray, mass: np.ndarray) -> None:
        """Take in the number of rows and the weight of each distinct text."""
        self.rows += int(counts.sum())
        numeric = np.isfinite(cells.numbers)
        numbers, words = (np.flatnonzero((counts > 0) & kind) for kind in (numeric, ~numeric))
        self.words = self._count(self.words, cells, counts, words)
        self.numerals = self._count(self.numerals, cells, counts, numbers)
        self.repeats |= bool((counts[numbers] > 1).any())
        self.values, at = np.unique(np.r_[self.values, cells.numbers[numbers]], return_inverse=True)
        self.mass = np.bincount(at, np.r_[self.mass, mass[numbers]])
        if len(self.values) > _SKETCH:  # pool neighbours into groups of about equal weight
            total = np.cumsum(self.mass)
            last = np.unique(np.searchsorted(total, np.linspace(0, total[-1], _SKETCH // 2)))
            self.values, self.mass = self.values[last], np.diff(total[last], prepend=0)

    def _count(
        self, seen: Counter | None, cells: Cells, counts: np.ndarray, chosen: np.ndarray
    ) -> Counter | None:
        if seen is None or (len(chosen) > MOST_LABELS and not self.categorical):
            return None
        for text, at in zip(cells.texts.take(chosen).to_pylist(), chosen, strict=True):
            number = float(cells.numbers[at])
            seen[text, None if np.isnan(number) else number] += int(counts[at])
        check_size(len(seen), MAX_LEVELS, f"Column {self.name!r}", "levels")
        return seen if self.categorical or len(seen) <= MOST_LABELS else None

    def reason_to_set_aside(self) -> str | None:
        if self.rows == 0:
            return "it is empty"
        if self.categorical or self.rows < _FEWEST_IDENTIFIERS:
            return None
        if self._numbers_identify():
            return "it looks like an identifier"
        if self.is_continuous():
            return None
        if self.words is None or self.numerals is None:
            return f"it has over {MOST_LABELS:,} different labels"
        labels = len(self._groups(self.words + self.numerals))
        if labels > 0.9 * self.rows or labels > max(self.rows / 2, 50):
            return "it looks like an identifier or free text"
        return None

    def _numbers_identify(self) -> bool:
        values = self.values
        if self.words != {} or (values != np.round(values)).any():
            return False
        if _IDENTIFIER_NAME.search(self.name) and len(values) > _MOST_NUMERIC_LEVELS:
            return True
        unique = not self.repeats and (self.numerals is None or len(values) == self.rows)
        serial = values[-1] - values[0] < 2 * self.rows
        long_codes = values[0] >= 1e7 and len(spell(values[0])) == len(spell(values[-1]))
        return unique and bool(serial or long_codes or _IDENTIFIER_NAME.search(self.name))

    def can_be_binned(self) -> bool:
        few_words = self.words is not None and len(self.words) <= _MOST_WORDS_BESIDE_BINS
        return few_words and len(self.values) > 1

    def is_continuous(self) -> bool:
        many = len(self.values) > _MOST_NUMERIC_LEVELS
        seldom_equal = len(self.values) >= max(_FEWEST_IDENTIFIERS, 0.75 * self.rows)
        return not self.categorical and self.can_be_binned() and (many or seldom_equal)

    def _groups(self, seen: Counter) -> list[list[tuple[str, float | None]]]:
        """Return the spellings of each level, commonest first; numbers come before words."""
        groups = defaultdict(list)
        for text, number in sorted(seen, key=lambda entry: (-seen[entry], entry[0])):
            key = (1, 0.0, fold(text)) if number is None else (0, number, "")
            groups[*key, text if self.exact else ""].append((text, number))
        return [groups[key] for key in sorted(groups)]

    def _levels(self, seen: Counter) -> tuple[list[str], list[float | None]]:
        groups = self._groups(seen)
        merged = [" = ".join(repr(text) for text, _ in g[:3]) for g in groups if len(g) > 1]
        if merged:
            notice(
                f"In {self.name!r}, merged labels that differ only in case, spacing or notation "
                f"({'; '.join(merged[:3])}); --exact-labels keeps them apart."
            )
        spellings = [group[0][0] if self.exact else tidy(group[0][0]) for group in groups]
        if doubtful := [text for text in spellings if fold(text) in _LOOKS_MISSING]:
            notice(
                f"In {self.name!r}, kept {some(doubtful)} as a label; "
                f"--missing={doubtful[0]!r} reads it as missing."
            )
        return spellings, [group[0][1] for group in groups]

    def as_labels(self) -> Column:
        assert self.words is not None and self.numerals is not None
        spellings, numbers = self._levels(self.words + self.numerals)
        values = {narrow(number): None for number in numbers if number is not None}
        levels = as_levels(list(values) if len(values) == len(numbers) else spellings)
        return Column(self.name, levels, spellings, numbers, exact=self.exact)

    def as_bins(self, bins: int) -> Column:
        """Cut the numbers into bins of about equal weight; any words stay levels of their own."""
        assert self.words is not None
        total = np.cumsum(self.mass)
        shares = np.linspace(0, total[-1], min(bins, len(total)) + 1)[1:-1]
        starts = np.unique([np.abs(total[:-1] - share).argmin() + 1 for share in shares])
        edges = [_round_between(self.values[at - 1], self.values[at]) for at in starts]
        bounds = np.r_[0, total[starts - 1], total[-1]]
        medians = self.values[np.searchsorted(total, (bounds[:-1] + bounds[1:]) / 2)].tolist()
        cuts = [spell(edge) for edge in edges]
        inner = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        ranges = [f"under {cuts[0]}", *inner, f"{cuts[-1]} or more"]
        words = self._levels(self.words)[0]
        notice(
            f"Cut the numbers in {self.name!r} into {len(ranges)} bins at {', '.join(cuts)}"
            + (f", beside the labels {some(words)}" if words else "")
            + "; see --bins and --categorical."
        )
        spellings, numbers = [*map(spell, medians), *words], [*medians, *[None] * len(words)]
        return Column(self.name, as_levels(ranges + words), spellings, numbers, edges, self.exact)


def _round_between(low: float, high: float) -> float:
    """Return a number with few digits that is above `low` and at most `high`."""
    candidates = (float(f"{x:.{digits}g}") for digits in range(1, 18) for x in (high, low))
    return next(x for x in candidates if low < x <= high)
