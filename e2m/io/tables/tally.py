"""Learning in bounded memory what a column holds: labels, measurements or identifiers."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from e2m.data.kinds import Profile
from e2m.data.labels import as_levels
from e2m.data.limits import MAX_LEVELS, check_size
from e2m.data.notices import notice, some
from e2m.data.numbers import Sketch
from e2m.io.tables.amounts import NumberStyle
from e2m.io.tables.cells import LOOKS_MISSING, FileCells, fold, narrow, spell, tidy
from e2m.io.tables.columns import Column
from e2m.io.tables.ticks import Ticks
from e2m.io.tables.times import origin_for, parse_times, time_format
from e2m.io.tables.variables import Variable

MOST_LABELS = 10_000  # in a column that is not declared categorical
ROW_NAMES = "it holds the rows' names"
_TIME_EXAMPLES = 200
_BLANK = "(blank)"  # the level of a blank that is an answer


class Survey:
    """The distinct texts of a column while they are few, and the distribution of its numbers."""

    def __init__(
        self,
        name: str,
        categorical: bool,
        exact: bool,
        blank_is_level: bool = False,
        may_name_rows: bool = False,
        variable: Variable | None = None,
    ) -> None:
        self.name, self.categorical, self.exact = name, categorical, exact
        self.blank_is_level, self.may_name_rows = blank_is_level, may_name_rows
        self.declared = variable.codes if variable else {}  # the code of each value label
        self.rows = self.blanks = 0
        self.style: NumberStyle | None = None
        # The rows that hold each text, with its value if it is a number; None once too many.
        self.words: Counter[tuple[str, float | None]] | None = Counter()
        self.numerals: Counter[tuple[str, float | None]] | None = Counter()
        self.sketch = Sketch(*np.empty((3, 0)))
        self.repeats = False  # whether a number was seen twice in a chunk
        # If its texts spell times: how, and a survey that reads those as numbers.
        self.time_format: str | None = None
        self.times: Survey | None = None

    @property
    def values(self) -> np.ndarray:
        return self.sketch.values

    def add(self, cells: FileCells, counts: np.ndarray, mass: np.ndarray) -> None:
        """Take in the number of rows and the weight of each distinct text."""
        if not (self.rows or self.time_format or self.categorical) and (
            spelling := time_format(cells.texts.filter(counts > 0)[:_TIME_EXAMPLES])
        ):
            self.times = Survey(self.name, False, self.exact, self.blank_is_level)
            self.times.time_format, self.times.style = spelling, NumberStyle()
        if self.times and self.times.time_format:
            seconds = parse_times(cells.texts, origin_for(self.times.time_format))
            self.times.add(replace(cells, numbers=seconds), counts, mass)
        self.rows += int(counts.sum())
        numeric = np.isfinite(cells.numbers)
        numbers, words = (np.flatnonzero((counts > 0) & kind) for kind in (numeric, ~numeric))
        if self.style is None and len(numbers):
            self.style = NumberStyle.of(cells, numbers)
        self.words = self._count(self.words, cells, counts, words)
        self.numerals = self._count(self.numerals, cells, counts, numbers)
        self.repeats |= bool((counts[numbers] > 1).any())
        new = Sketch(cells.numbers[numbers], counts[numbers], mass[numbers])
        self.sketch = Sketch.joined(self.sketch, new)

    def _count(
        self, seen: Counter | None, cells: FileCells, counts: np.ndarray, chosen: np.ndarray
    ) -> Counter | None:
        if seen is None or (len(chosen) > MOST_LABELS and not self.categorical):
            return None
        for text, at in zip(cells.texts.take(chosen).to_pylist(), chosen, strict=True):
            number = float(cells.numbers[at])
            seen[text, None if np.isnan(number) else number] += int(counts[at])
        check_size(len(seen), MAX_LEVELS, f"Column {self.name!r}", "levels")
        return seen if self.categorical or len(seen) <= MOST_LABELS else None

    @cached_property
    def profile(self) -> Profile:
        """What the column is judged by, once every chunk is in."""
        words = None
        if self.words is not None:
            groups = self._groups(self.words)
            words = {tidy(group[0][0]): sum(map(self.words.__getitem__, group)) for group in groups}
        unique = not self.repeats and (self.numerals is None or len(self.values) == self.rows)
        return Profile(self.name, self.rows, self.blanks, words, self.values, unique)

    @cached_property
    def ticks(self) -> Ticks | None:
        if (
            self.categorical
            or self.exact
            or self.declared
            or not self.words
            or self.numerals is None
        ):
            return None
        texts = {text: count for (text, _), count in (self.words + self.numerals).items()}
        return Ticks.find(self.name, texts, [text for text, _ in self.words])

    def reason_to_set_aside(self) -> str | None:
        profile = self.profile
        if self.rows == 0:
            return "it is empty"
        if self.categorical or self.ticks:
            return None
        if (
            self.may_name_rows
            and len(profile.words or ()) + len(self.values) == self.rows > 1
            and not (self.values % 1).any()
        ):
            return ROW_NAMES
        if profile.is_serial_number() and not (
            self.style and (self.style.unit or self.style.group)
        ):
            return "it looks like an identifier"
        if profile.is_measurement():
            return None
        if self.words is None or self.numerals is None:
            return f"it has over {MOST_LABELS:,} different labels"
        if self.declared:
            return None
        if profile.is_free_text():
            return "it looks like an identifier or free text"
        return "it looks like names or contact details" if profile.is_personal() else None

    def is_measurement(self) -> bool:
        return not self.categorical and not self.ticks and self.profile.is_measurement()

    def as_times(self, forced: bool = False) -> Column | None:
        """Return it as a numeric column if it holds many dates or, if `forced`, any times."""
        times = self.times
        if times is None or times.time_format is None or not times.profile.can_be_measurement():
            return None
        if not forced and (times.profile.is_time_stamp() or not times.profile.is_measurement()):
            return None
        clock = " %H:%M:%S" * ("%H" not in times.time_format and bool((times.values % 86400).any()))
        spelling = times.time_format + clock
        (column,) = times.as_columns((), numeric=True)
        return replace(column, origin=origin_for(spelling), time_format=spelling)

    def doubt_numbers(self) -> None:
        if self.time_format:
            return
        if self.style and self.style.unit:
            example = self.style.spell(self.values[-1])
            notice(f"Read amounts such as {example!r} in {self.name!r} as numbers.")
        if codes := [spell(code) for code in self.profile.missing_codes()]:
            notice(
                f"In {self.name!r}, kept {', '.join(codes)}, which looks like a missing code; "
                f"--missing-in {self.name!r} {codes[0]} reads it as missing."
            )

    def as_columns(
        self, taken: Collection[str], bins: int | None = None, numeric: bool = False
    ) -> list[Column]:
        """Return the model's column; or one for each option of a multi-select question."""
        if self.ticks and not (bins or numeric):
            return self._as_ticks(self.ticks, taken)
        self.doubt_numbers()
        column = (
            self._as_numbers() if numeric else self._as_bins(bins) if bins else self._as_labels()
        )
        labels = {self.declared[fold(x)]: x for x in column.spellings if fold(x) in self.declared}
        column = replace(
            column, exact=self.exact, style=self.style or column.style, value_labels=labels
        )
        if not self.blank_is_level:
            if self.categorical or len(self.declared) > 1 or not self.profile.is_tick_box():
                return [column]
            notice(
                f"Read {self.name!r} as a tick box, whose blanks mean not ticked; "
                "--categorical reads them as missing."
            )
        levels = as_levels([*column.levels, _unused(_BLANK, column.labels)])
        spellings, numbers = [*column.spellings, ""], [*column.numbers, None]
        return [replace(column, levels=levels, spellings=spellings, numbers=numbers, blank=True)]

    def _as_ticks(self, ticks: Ticks, taken: Collection[str]) -> list[Column]:
        notice(
            f"Read {self.name!r} as a multi-select question, with a column for each of "
            f"{some(ticks.options)}; --categorical keeps its cells whole."
        )
        names = [_unused(f"{self.name}: {option}", taken) for option in ticks.options]
        levels, blank = as_levels([False, True]), self.blank_is_level
        return [
            Column(name, levels, ["", option], [None, None], blank=blank, ticks=ticks)
            for name, option in zip(names, ticks.options, strict=True)
        ]

    def _groups(self, seen: Counter) -> list[list[tuple[str, float | None]]]:
        """Return the spellings of each level, commonest first; numbers and codes before words."""
        groups = defaultdict(list)
        for text, number in sorted(seen, key=lambda entry: (-seen[entry], entry[0])):
            word = fold(text) if number is None or self.declared else ""
            rank = self.declared.get(word, number)
            key = (0, rank, word) if isinstance(rank, int | float) else (1, rank or "", word)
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
        if doubtful := [text for text in spellings if fold(text) in LOOKS_MISSING]:
            notice(
                f"In {self.name!r}, kept {some(doubtful)} as a label; "
                f"--missing={doubtful[0]!r} reads it as missing."
            )
        if not (self.exact or self.declared) and (pairs := self.profile.misspellings()):
            listed = "; ".join(
                f"{some([rare])} beside {some([usual])}" for rare, usual in pairs[:3]
            )
            notice(f"In {self.name!r}, kept labels apart that may be the same answer ({listed}).")
        return spellings, [group[0][1] for group in groups]

    def _as_labels(self) -> Column:
        assert self.words is not None and self.numerals is not None
        spellings, numbers = self._levels(self.words + self.numerals)
        values = {narrow(number): None for number in numbers if number is not None}
        levels = as_levels(list(values) if len(values) == len(numbers) else spellings)
        return Column(self.name, levels, spellings, numbers)

    def _as_numbers(self) -> Column:
        assert self.words is not None
        words, numbers = self._levels(self.words)
        if words:
            notice(f"In {self.name!r}, kept the labels {some(words)} beside the numbers.")
        return Column(self.name, as_levels(words), words, numbers, numeric=True)

    def _as_bins(self, bins: int) -> Column:
        """Cut the numbers into bins of about equal weight; any words stay levels of their own."""
        assert self.words is not None and self.style
        total = np.cumsum(self.sketch.mass)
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
        spellings = [*(self.style.spell(median, rounded=False) for median in medians), *words]
        numbers = [*medians, *[None] * len(words)]
        return Column(self.name, as_levels(ranges + words), spellings, numbers, edges)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _round_between(low: float, high: float) -> float:
    """Return a number with few digits that is above `low` and at most `high`."""
    candidates = (float(f"{x:.{digits}g}") for digits in range(1, 18) for x in (high, low))
    return next(x for x in candidates if low < x <= high)
