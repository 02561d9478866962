"""Counting a file's column in bounded memory, and making it a model's column of its `Kind`."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from e2m.data.kinds import MOST_LABELS, Kind, Profile, Request, is_placeholder
from e2m.data.labels import as_levels
from e2m.data.limits import MAX_LEVELS, check_size
from e2m.data.measurements import Census
from e2m.data.notices import notice, option, some
from e2m.data.numbers import Sketch
from e2m.io.tables.amounts import NumberStyle
from e2m.io.tables.cells import LOOKS_MISSING, FileCells, fold, narrow, spell, tidy
from e2m.io.tables.choices import Choices
from e2m.io.tables.columns import Column
from e2m.io.tables.table import FileTable
from e2m.io.tables.ticks import Ticks
from e2m.io.tables.times import DATE, FIRST_SHORT_YEAR, MOMENT, TimeStyle, parse_times

_BLANK = "(blank)"  # the level of a blank that is an answer
_Spelling = tuple[str, float | None]  # a text, and its value if it is a number


class Tally:
    """What a column holds if read as numbers, and if read as times in each way that may fit."""

    def __init__(self, table: FileTable, position: int, choices: Choices) -> None:
        self.position, self.name, self._choices = position, table.names[position], choices
        self.request = choices.request(self.name)
        self.blank_is_level = self.name in choices.blank_is_level
        self.usual_order: str | None = None  # of day and month, if its own dates leave that open
        self._is_typed = not table.is_text
        self._is_stub = position == 0 and bool(table.heading.rows) and not table.header[0].strip()
        self._codes = table.variables[position].codes if table.variables else {}  # by value label
        self._labelled = Sketch(*np.empty((3, 0)))  # the codes of the cells that have such a label
        self._style: NumberStyle | None = None
        self._readings: dict[TimeStyle | None, Census] = {}  # None reads numbers
        self._numerals: Counter[_Spelling] | None = Counter()  # None once they are too many

    def add(self, cells: FileCells, counts: np.ndarray, mass: np.ndarray, blanks: int) -> None:
        """Take in the number of rows and the weight of each distinct text."""
        is_labels, earlier = self.request is Request.LABELS, dict(self._readings)
        styles = [None, *(x for x in earlier if x and earlier[x].words is not None)]
        if not is_labels and not any(census.filled for census in earlier.values()):
            styles += TimeStyle.candidates(cells.texts.filter(counts > 0))
        most = MAX_LEVELS + 1 if is_labels else MOST_LABELS
        for style in styles:
            origin, numbers = None, cells.numbers
            if style:
                origin, numbers = style.origin, parse_times(cells.texts, style.origin, style.order)
                numbers[is_placeholder(numbers)] = np.nan
            parts = [Census.count(cells.texts, numbers, origin, counts, mass, blanks, most)]
            parts += [earlier.get(style, earlier[None])] if earlier else []
            self._readings[style] = Census.joined(parts, most)
        numerals = np.flatnonzero((counts > 0) & np.isfinite(cells.numbers))
        if self._style is None and len(numerals):
            self._style = NumberStyle.of(cells, numerals)
        if self._numerals is not None and len(numerals) <= most:
            for text, at in zip(cells.texts.take(numerals).to_pylist(), numerals, strict=True):
                self._numerals[text, float(cells.numbers[at])] += int(counts[at])
        if max(len(numerals), len(self._numerals or ())) > most:
            self._numerals = None
        if is_labels:
            words = self._readings[None].words
            size = most if None in (words, self._numerals) else len(self._spellings)
            check_size(size, MAX_LEVELS, f"Column {self.name!r}", "levels")
        if self._codes:
            codes = (self._codes.get(fold(text)) for text in cells.texts.to_pylist())
            values = np.array([x if isinstance(x, int | float) else np.nan for x in codes])
            held = np.isfinite(values) & (counts > 0)
            new = Sketch(values[held], counts[held], mass[held])
            self._labelled = Sketch.joined(self._labelled, new)

    # What follows holds once every chunk is in.

    @cached_property
    def _best_styles(self) -> list[TimeStyle]:
        """The ways of reading times that fit the most rows, if they fit all but a few labels."""
        rows = {
            style: census.numbers.counts.sum()
            for style, census in self._readings.items()
            if style and self._profile(census).has_few_words()
        }
        least = max([self._readings[None].filled / 2, *rows.values()])
        return [style for style in rows if rows[style] >= least]

    @property
    def orders(self) -> list[str | None]:
        """The orders of day, month and year in which its dates can be read."""
        return [style.order for style in self._best_styles]

    @cached_property
    def _times(self) -> TimeStyle | None:
        styles = {style.order: style for style in self._best_styles}
        first = next(iter(styles.values()), None)
        # Month first is the custom of those who write slashes, as in 4/5/1999.
        custom = "mdy" if first and "/" in (first.spelling or "") else "dmy"
        return styles.get(self.usual_order or custom, styles.get(custom, first))

    @cached_property
    def _points(self) -> dict[str, float]:
        """The value labels that stand for numbers, such as "none" for a count of 0."""
        if not self._codes:
            return {}
        census, held = self._readings[None], set(self._labelled.values.tolist())
        labelled = {x: self._codes[fold(x)] for x in census.words or () if fold(x) in self._codes}
        labelled = {label: code for label, code in labelled.items() if code in held}
        return census.profile(self.name).scale_points(labelled)

    @cached_property
    def _census(self) -> Census:
        census = self._readings[self._times]
        if self._times or not self._points or census.words is None:
            return census
        at = np.isin(self._labelled.values, list(self._points.values()))
        points = Sketch(*(x[at] for x in vars(self._labelled).values()))
        words = Counter({x: n for x, n in census.words.items() if x not in self._points})
        numbers = Sketch.joined(census.numbers, points)
        return replace(census, numbers=numbers, words=words, unique=False)

    def _profile(self, census: Census) -> Profile:
        """Labels that differ only in case or spacing count as one."""
        if census.words is None:
            return census.profile(self.name)
        groups = self._groups(_words_of(census))
        words = {tidy(group[0][0]): sum(census.words[x] for x, _ in group) for group in groups}
        return replace(census.profile(self.name), words=words)

    @cached_property
    def profile(self) -> Profile:
        profile = replace(
            self._profile(self._census),
            has_amounts=bool(self._style and (self._style.unit or self._style.group)),
            has_lists=self._ticks is not None,
            value_labels=len(self._codes),
            is_stub=self._is_stub,
        )
        is_complete = self._numerals is not None and self._readings[None].words is not None
        return profile if is_complete or profile.is_measurement() else replace(profile, words=None)

    @cached_property
    def kind(self) -> Kind:
        return self.profile.kind(self.request)

    @property
    def is_set_aside(self) -> bool:
        return self.kind is Kind.EMPTY or self.kind.names_rows

    def ways_to_keep(self) -> str:
        """Return the end of the notice that it is set aside."""
        if self.kind is Kind.EMPTY:
            return "."
        numeric = self.profile.kind(Request.NUMBERS).is_quantity
        numbers = f", and {option('continuous', [self.name])} as a quantity" if numeric else ""
        return f"; {option('categorical', [self.name])} keeps it as labels{numbers}."

    @property
    def _spellings(self) -> Counter[_Spelling]:
        return _words_of(self._readings[None]) + (self._numerals or Counter())

    @cached_property
    def _ticks(self) -> Ticks | None:
        words, is_whole = self._readings[None].words, self._choices.exact_labels or self._codes
        if is_whole or self._times or not words or self._numerals is None:
            return None
        texts = {text: count for (text, _), count in self._spellings.items()}
        return Ticks.find(self.name, texts, list(words))

    def as_identifiers(self) -> Column | None:
        """Return a column that is set aside as numbers or times, if it holds nothing else."""
        return self._as_numbers() if self.profile.words == {} else None

    def columns(self, taken: Collection[str]) -> list[Column]:
        """Return the model's column; or one for each option of a multi-select question."""
        kind = self.kind
        bins = None if self.request is Request.REGRESSOR else self._choices.bins
        if kind is Kind.MIXED:
            raise self._not_numbers()
        if kind is Kind.MULTI_SELECT:
            return self._as_ticks(taken)
        self._doubt_numbers()
        if not kind.is_quantity or (bins and len(self.profile.values) == 1):
            column = self._as_labels()
        else:
            column = self._as_bins(bins) if bins else self._as_numbers()
        labelled = [*column.spellings, *(self._points if kind.is_quantity else ())]
        column = replace(
            column,
            exact=self._choices.exact_labels,
            style=self._style or column.style,
            value_labels={self._codes[fold(x)]: x for x in labelled if fold(x) in self._codes},
        )
        if kind is Kind.TICK_BOX and not self.blank_is_level:
            notice(
                f"Read {self.name!r} as a tick box, whose blanks mean not ticked; "
                f"{option('categorical', [self.name])} reads them as missing."
            )
        elif not self.blank_is_level:
            return [column]
        levels = as_levels([*column.levels, _unused(_BLANK, column.labels)])
        spellings, numbers = [*column.spellings, ""], [*column.numbers, None]
        return [replace(column, levels=levels, spellings=spellings, numbers=numbers, blank=True)]

    def _not_numbers(self) -> ValueError:
        words = list(self.profile.words or ())
        if self.request is Request.NUMBERS:
            held = f"text such as {some(words, 3)}" if words else "too much text"
            return ValueError(f"Cannot bin {self.name!r} or read it as numbers: it holds {held}.")
        texts = option("missing_in", {self.name: list(self._census.words or ())[:10]})
        return ValueError(
            f"{self.name!r} holds both numbers and the text {some(words, 3)}. "
            + (f"{texts} reads the text as missing, and " if self.profile.has_few_words() else "")
            + f"{option('categorical', [self.name])} reads the numbers as labels."
        )

    def _doubt_numbers(self) -> None:
        if self._style and self._style.unit and not self._times:
            example = self._style.spell(self.profile.values[-1])
            notice(f"Read amounts such as {example!r} in {self.name!r} as numbers.")
        if codes := list(map(narrow, self.profile.missing_codes())):
            notice(
                f"In {self.name!r}, kept {some(codes, 18)}, which looks like a missing code; "
                f"{option('missing_in', {self.name: codes})} reads it as missing."
            )

    def _doubt_times(self, column: Column) -> None:
        (example,), order = column.spell_seconds(self.profile.values[-1:]), column.times.order
        read = f"Read {example!r} in {self.name!r}"
        if {"dmy", "mdy"} <= set(self.orders) and not self._choices.date_order:
            first, other = ("day", "mdy") if order == "dmy" else ("month", "dmy")
            notice(
                f"{read} with the {first} first, though day and month could be either; "
                f"{option('date_order', other)} swaps them."
            )
        if "%y" in (spelling := column.times.spelling or ""):
            notice(f"{read} as a date from {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}.")
        elif spelling in ("%Y%m%d", "%H:%M", "%-H:%M"):
            notice(f"{read} as {'a date' if example.isdigit() else 'hours and minutes'}.")

    def _as_ticks(self, taken: Collection[str]) -> list[Column]:
        ticks = self._ticks
        assert ticks
        notice(
            f"Read {self.name!r} as a multi-select question, with a column for each of "
            f"{some(ticks.options)}; {option('categorical', [self.name])} keeps its cells whole."
        )
        levels, blank = as_levels([False, True]), self.blank_is_level
        return [
            Column(name, levels, ["", tick], [None, None], blank=blank, ticks=ticks)
            for tick in ticks.options
            for name in [_unused(f"{self.name}: {tick}", taken)]
        ]

    def _groups(self, seen: Counter[_Spelling]) -> list[list[_Spelling]]:
        """Return the spellings of each level, commonest first; numbers and codes before words."""
        groups = defaultdict(list)
        for text, number in sorted(seen, key=lambda entry: (-seen[entry], entry[0])):
            word = fold(text) if number is None or self._codes else ""
            rank = self._codes.get(word, number)
            key = (0, rank, word) if isinstance(rank, int | float) else (1, rank or "", word)
            groups[*key, text if self._choices.exact_labels else ""].append((text, number))
        return [groups[key] for key in sorted(groups)]

    def _levels(self, seen: Counter[_Spelling]) -> tuple[list[str], list[float | None]]:
        """Return each level's spelling and number, and point out labels to doubt."""
        groups, exact = self._groups(seen), self._choices.exact_labels
        merged = [" = ".join(repr(text) for text, _ in g[:3]) for g in groups if len(g) > 1]
        if merged:
            notice(
                f"In {self.name!r}, merged labels that differ only in case, spacing or notation "
                f"({'; '.join(merged[:3])}); {option('exact_labels', True)} keeps them apart."
            )
        if doubtful := sorted({text.strip() for text, _ in seen if fold(text) in LOOKS_MISSING}):
            notice(
                f"In {self.name!r}, kept {some(doubtful)} as a label; "
                f"{option('missing', doubtful)} reads it as missing."
            )
        if not (exact or self._codes) and (pairs := self.profile.misspellings()):
            listed = "; ".join(f"{some([rare])} beside {some([x])}" for rare, x in pairs[:3])
            notice(f"In {self.name!r}, kept labels apart that may be the same answer ({listed}).")
        spellings = [group[0][0] if exact else tidy(group[0][0]) for group in groups]
        return spellings, [group[0][1] for group in groups]

    def _as_labels(self) -> Column:
        spellings, numbers = self._levels(self._spellings)
        values = {narrow(number): None for number in numbers if number is not None}
        levels = as_levels(list(values) if len(values) == len(numbers) else spellings)
        column = Column(self.name, levels, spellings, numbers)
        # A typed file's dates go back as dates, however few they are.
        is_stored = self._is_typed and self._times and not self._times.order
        return self._timed(column) if is_stored else column

    def _timed(self, column: Column) -> Column:
        if not (style := self._times):
            return column
        seconds = self.profile.values
        origin = MOMENT if style.origin is DATE and (seconds % 86400).any() else style.origin
        return replace(column, origin=origin, times=style.as_fine_as(seconds))

    def _as_numbers(self) -> Column:
        words, numbers = self._levels(_words_of(self._census))
        if seen := self._census.words:
            notice(
                f"In {self.name!r}, kept the labels {some(words)} beside the numbers; "
                f"{option('missing_in', {self.name: list(seen)})} reads them as missing."
            )
        if self._points:
            notice(f"In {self.name!r}, read {some(self._points)} as the number that it labels.")
        column = self._timed(Column(self.name, as_levels(words), words, numbers, numeric=True))
        if self._times:
            self._doubt_times(column)
        return column

    def _as_bins(self, bins: int) -> Column:
        """Cut the numbers into bins of about equal weight; any words stay levels of their own."""
        column, values = self._as_numbers(), self.profile.values
        total = np.cumsum(self._census.numbers.mass)
        shares = np.linspace(0, total[-1], min(bins, len(total)) + 1)[1:-1]
        starts = np.unique([np.abs(total[:-1] - share).argmin() + 1 for share in shares])
        bounds = np.r_[0, total[starts - 1], total[-1]]
        medians = values[np.searchsorted(total, (bounds[:-1] + bounds[1:]) / 2)].tolist()
        if self._times:
            edges = values[starts].tolist()
            cuts, spellings = column.spell_seconds(edges), column.spell_seconds(medians)
            medians = [None] * len(medians)
        else:
            assert self._style
            edges = [_round_between(values[at - 1], values[at]) for at in starts]
            cuts = list(map(spell, edges))
            spellings = [self._style.spell(median, rounded=False) for median in medians]
        inner = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        ranges = [f"under {cuts[0]}", *inner, f"{cuts[-1]} or more"]
        uncut = f", and {option('categorical', [self.name])} cuts none"
        notice(
            f"Cut the numbers in {self.name!r} into {len(ranges)} bins at {', '.join(cuts)}; "
            f"{option('bins')} sets how many{uncut if self.request is Request.NONE else ''}."
        )
        return replace(
            column,
            levels=as_levels(ranges + column.spellings),
            spellings=spellings + column.spellings,
            numbers=medians + column.numbers,
            edges=edges,
            numeric=False,
        )


def _words_of(census: Census) -> Counter[_Spelling]:
    return Counter({(text, None): rows for text, rows in (census.words or {}).items()})


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _round_between(low: float, high: float) -> float:
    """Return a number with few digits that is above `low` and at most `high`."""
    candidates = (float(f"{x:.{digits}g}") for digits in range(1, 18) for x in (high, low))
    return next(x for x in candidates if low < x <= high)
