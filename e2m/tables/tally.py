"""Counting a file's column in bounded memory, so that `tabular.kinds` can say what it is."""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from e2m.tables.amounts import NumberStyle
from e2m.tables.cells import FileCells, fold, tidy
from e2m.tables.choices import Choices
from e2m.tables.table import FileTable
from e2m.tables.ticks import Ticks
from e2m.tables.times import TimeStyle, parse_times
from e2m.tabular.kinds import MOST_LABELS, Kind, Profile, Request, is_placeholder
from e2m.tabular.measurements import Census
from e2m.tabular.numbers import Sketch
from e2m.utils.limits import MAX_LEVELS, check_size

Spelling = tuple[str, float | None]  # a text, and its value if it is a number


class ColumnTally:
    """What a column holds if read as numbers, and if read as times in each way that may fit.

    Its properties hold once every chunk has been added.
    """

    def __init__(self, table: FileTable, position: int, choices: Choices) -> None:
        self.position, self.name, self.choices = position, table.names[position], choices
        self.request = choices.request(self.name)
        self.declared = table.levels.get(self.name)  # its levels, if the format gives any
        if self.declared is not None and self.request is not Request.NUMBERS:
            self.request = Request.LABELS
        self.usual_order: str | None = None  # of day and month, if its own dates leave that open
        self.codes = table.variables[position].codes if table.variables else {}  # by value label
        self.style: NumberStyle | None = None
        self._is_stub = position == 0 and bool(table.heading.rows) and not table.header[0].strip()
        self._readings: dict[TimeStyle | None, Census] = {}  # None reads numbers
        self._numerals: Counter[Spelling] | None = Counter()  # None once they are too many
        self._mass: Counter[str] = Counter()  # of each text, if there are value labels

    def add(self, cells: FileCells, counts: np.ndarray, mass: np.ndarray, blanks: int) -> None:
        """Take in the number of rows and the weight of each distinct text."""
        is_labels, earlier = self.request is Request.LABELS, dict(self._readings)
        styles = [None, *(x for x in earlier if x and earlier[x].words is not None)]
        if not is_labels and not any(census.filled for census in earlier.values()):
            styles += TimeStyle.candidates(cells.texts.filter(counts > 0))
        most = sys.maxsize if is_labels else MOST_LABELS
        for style in styles:
            origin, numbers = None, cells.numbers
            if style:
                origin, numbers = style.origin, parse_times(cells.texts, style.origin, style.order)
                numbers[is_placeholder(numbers)] = np.nan
            parts = [Census.count(cells.texts, numbers, origin, counts, mass, blanks, most)]
            parts += [earlier.get(style, earlier[None])] if earlier else []
            self._readings[style] = Census.joined(parts, most)
        numerals = np.flatnonzero((counts > 0) & np.isfinite(cells.numbers))
        if self.style is None and len(numerals):
            self.style = NumberStyle.of(cells, numerals)
        if self._numerals is not None and len(numerals) <= most:
            for text, at in zip(cells.texts.take(numerals).to_pylist(), numerals, strict=True):
                self._numerals[text, float(cells.numbers[at])] += int(counts[at])
        if max(len(numerals), len(self._numerals or ())) > most:
            self._numerals = None
        size = len(self._numerals or ()) + len(self._readings[None].words or ())
        check_size(size, MAX_LEVELS, f"Column {self.name!r}", "levels")
        if self.codes:
            self._mass.update(dict(zip(cells.texts.to_pylist(), mass, strict=True)))

    @cached_property
    def time_styles(self) -> dict[str | None, TimeStyle]:
        """The readings as times that fit best, keyed by their order of day and month.

        A reading must leave only a few words, and no other may fit more rows.
        """
        rows = {
            style: census.numbers.counts.sum()
            for style, census in self._readings.items()
            if style and self._profile(census).has_few_words() and not _are_codes(style, census)
        }
        least = max([self._readings[None].filled / 2, *rows.values()])
        return {style.order: style for style in rows if rows[style] >= least}

    @cached_property
    def times(self) -> TimeStyle | None:
        styles = self.time_styles
        first = next(iter(styles.values()), None)
        # Those who put the month first write slashes, as in 4/5/1999.
        custom = "mdy" if first and "/" in (first.spelling or "") else "dmy"
        return styles.get(self.usual_order or custom, styles.get(custom, first))

    @cached_property
    def points(self) -> dict[str, float]:
        """The value labels that stand for numbers, such as "none" for a count of 0."""
        census = self._readings[None]
        codes = {x: self.codes.get(fold(x)) for x in self._mass if x in (census.words or ())}
        numbers = {label: x for label, x in codes.items() if isinstance(x, int | float)}
        return census.profile(self.name).scale_points(numbers) if numbers else {}

    @cached_property
    def census(self) -> Census:
        """The count of the reading that fits best."""
        census = self._readings[self.times]
        if self.times or not self.points or census.words is None:
            return census
        rows = [(code, census.words[x], self._mass[x]) for x, code in self.points.items()]
        numbers = Sketch.joined(census.numbers, Sketch(*np.array(rows, float).T))
        words = Counter({x: n for x, n in census.words.items() if x not in self.points})
        return replace(census, numbers=numbers, words=words, unique=False)

    @property
    def spellings(self) -> Counter[Spelling]:
        """The rows that hold each text."""
        return words_of(self._readings[None]) + (self._numerals or Counter())

    def groups(self, seen: Counter[Spelling]) -> list[list[Spelling]]:
        """Return the spellings of each level, commonest first; numbers and codes before words."""
        groups = defaultdict(list)
        for text, number in sorted(seen, key=lambda entry: (-seen[entry], entry[0])):
            word = fold(text) if number is None or self.codes else ""
            rank = self.codes.get(word, number)
            key = (0, rank, word) if isinstance(rank, int | float) else (1, rank or "", word)
            groups[*key, text if self.choices.exact_labels else ""].append((text, number))
        return [groups[key] for key in sorted(groups)]

    @cached_property
    def ticks(self) -> Ticks | None:
        words, is_whole = self._readings[None].words, self.choices.exact_labels or self.codes
        if is_whole or self.times or not words or self._numerals is None:
            return None
        texts = {text: count for (text, _), count in self.spellings.items()}
        return Ticks.find(self.name, texts, list(words))

    def _profile(self, census: Census) -> Profile:
        """Labels that differ only in case or spacing count as one."""
        if census.words is None:
            return census.profile(self.name)
        groups = self.groups(words_of(census))
        words = {tidy(group[0][0]): sum(census.words[x] for x, _ in group) for group in groups}
        return replace(census.profile(self.name), words=words)

    @cached_property
    def profile(self) -> Profile:
        profile = replace(
            self._profile(self.census),
            has_amounts=bool(self.style and (self.style.unit or self.style.group)),
            has_lists=self.request is not Request.LABELS and self.ticks is not None,
            value_labels=len(self.codes),
            is_stub=self._is_stub,
        )
        is_complete = self._numerals is not None and self._readings[None].words is not None
        return profile if is_complete or profile.is_measurement() else replace(profile, words=None)

    @cached_property
    def kind(self) -> Kind:
        return self.profile.kind(self.request)

    @property
    def has_blank_level(self) -> bool:
        return self.kind is Kind.TICK_BOX or self.name in self.choices.blank_is_level


def _are_codes(style: TimeStyle, census: Census) -> bool:
    """Beside 200013, which is no month, 200012 is none either."""
    return style.spelling == "%Y%m" and any(x.strip().isdigit() for x in census.words or ())


def words_of(census: Census) -> Counter[Spelling]:
    return Counter({(text, None): rows for text, rows in (census.words or {}).items()})
