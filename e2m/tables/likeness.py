"""How unlike a table's data a row is, which is what tells a title, a header or a footer."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables.amounts import UNIT, split_amounts
from e2m.tables.cells import LOOKS_MISSING, fold, spell
from e2m.tables.table import Record
from e2m.tables.times import looks_like_time

NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s]*(e[-+]?\d+)?")
PLACEHOLDERS = {"response", "open-ended response"}  # that survey tools put under a question
RULE = re.compile(r":?[-–—=_*`]{3,}:?")  # a line drawn with characters
YEAR = re.compile(r"\b(1[89]|20)\d\d\b")
_UNIT_NAMES = (
    "(year|month|week|day|hour|minute|second|point|dollar|euro|pound|stone|hand|mile|inche|degree"
    "|(kilo|centi|milli)?(gram|metre|meter|litre|liter))s|feet|percent|mmhg|bpm"
)
_UNIT = rf"^(in )?({UNIT}|{_UNIT_NAMES}|[a-zµμ]{{1,4}}/[a-z]{{1,3}}\d?)$|^[(\[].*[)\]]$"
_DENIAL = re.compile(r"(no|not|0|false)$|non|not? ")
_CAPTION = re.compile(r"(?=.*\w).*[?:？]|.*\w\? .*|[(\[{].*[)\]}]")  # a question, or an aside
_EVASION = re.compile(
    r"\W?(i |would )*(other|refus|declin|prefer|rather|skip|unknown|unsure|missing|blank|none"
    r"|not? |do ?n.?t|did ?n.?t|can.?n?o?t|不明|不详|未知)[^?]*"
)


class Cell(IntEnum):
    """What a cell says for its row not being data."""

    FAMILIAR = -3  # it recurs in the data, or is a number among such numbers
    SILENT = 0  # anything could stand in its column
    NEW = 1  # the column's labels repeat, and it is not one of them
    FOREIGN = 2  # of another type or length, such as a word above numbers
    CAPTION = 3  # a question or an aside, above cells that are not
    UNIT = 4  # a unit above numbers, a survey tool's placeholder, or part of a ruled line


def names_its_ticks(top: str, column: list[str]) -> bool:
    """Whether a column holds its heading or else nothing or a denial, as a tick box does."""
    others = set(column) - {top}
    denials = top not in ("yes", "true", "1") and all(map(_DENIAL.match, others - {""}))
    return top in column and (others == {""} or (denials and 0 < len(others) <= 2))


def is_evasion(text: str) -> bool:
    """Whether anyone may answer this to any question, even where all others gave a number."""
    return text in LOOKS_MISSING or bool(_EVASION.fullmatch(text))


def column_of(rows: list[list[str]], d: int) -> list[str]:
    return [row[d] if d < len(row) else "" for row in rows]


class Excerpt:
    """Some rows from either end of a table, none of them empty, as folded texts."""

    def __init__(self, records: list[Record]) -> None:
        self.records = records
        self.rows = [[fold(spell(cell)) for cell in record.cells] for record in records]
        texts = pa.array({cell for row in self.rows for cell in row}, pa.string())
        units = pc.match_substring_regex(texts, _UNIT, ignore_case=True)
        self._units = set(texts.filter(units).to_pylist())
        amounts = set(texts.filter(split_amounts(pc.utf8_upper(texts))[0].is_valid()).to_pylist())
        numbers = amounts | set(filter(NUMBER.fullmatch, texts.to_pylist()))
        others = set(texts.filter(pc.match_substring_regex(texts, r"\d")).to_pylist()) - numbers
        times = filter(looks_like_time, others)
        self._types = dict.fromkeys(numbers, "number") | dict.fromkeys(times, "time")

    def is_value(self, text: str) -> bool:
        return text in self._types

    def holds_values(self, d: int, body: list[list[str]]) -> bool:
        """Whether most of a column's filled cells are numbers or times."""
        filled = list(filter(None, column_of(body, d)))
        return 2 * sum(map(self.is_value, filled)) > len(filled)

    def is_apart(self, at: int) -> bool:
        """Whether an empty line comes just before this row."""
        return 0 < at < len(self.rows) and self.records[at].line > self.records[at - 1].last + 1

    def judge(
        self, at: int, body: list[list[str]] | None = None, heads: bool = True
    ) -> dict[int, Cell]:
        """Judge a row's filled cells, by position, against `body` or else the rows below it.

        If the row `heads` the table, numbers such as 2019, 2020, 2021 may be headings.
        """
        body = self.rows[at + 1 :] if body is None else body
        columns = {d: (text, column_of(body, d)) for d, text in enumerate(self.rows[at]) if text}
        cells, series = {d: self._judge(*x) for d, x in columns.items()}, _series(columns.values())
        if not heads or any(
            cells[d] == Cell.FAMILIAR for d, (text, _) in columns.items() if text not in series
        ):
            return cells
        return {d: series.get(text, cells[d]) for d, (text, _) in columns.items()}

    def _judge(self, text: str, column: list[str]) -> Cell:
        others = list(filter(None, column))
        counts = Counter(others)
        if text == "-" or names_its_ticks(text, column):  # a dash may mean "no unit"
            return Cell.SILENT
        if text in counts:
            return Cell.FAMILIAR
        if RULE.fullmatch(text) or text in PLACEHOLDERS:
            return Cell.UNIT
        if text in LOOKS_MISSING or not others:
            return Cell.SILENT
        known = [x for x in others if x not in LOOKS_MISSING] or others
        usual, agreeing = Counter(map(self._types.get, known)).most_common(1)[0]
        lengths = list(map(len, others))
        if usual and usual == self._types.get(text):
            # A number must be about as long as the others, which 2019 above ratings is not.
            is_as_long = min(lengths) - 1 <= len(text) <= max(lengths) + 1
            return Cell.FAMILIAR if is_as_long else Cell.SILENT
        if is_evasion(text):
            return Cell.NEW
        captions = sum(count for x, count in counts.items() if _CAPTION.fullmatch(x))
        if usual and text in self._units:
            return Cell.UNIT
        if _CAPTION.fullmatch(text) and captions <= max(1, len(others) / 20):
            return Cell.CAPTION
        if usual:
            return Cell.FOREIGN if agreeing >= max(2, 0.8 * len(known)) else Cell.SILENT
        if len(text) > 2 * max(lengths) + 10:
            return Cell.FOREIGN
        once = sum(count == 1 for count in counts.values())
        return Cell.NEW if len(others) > 4 and 4 * once <= len(others) else Cell.SILENT

    def is_thin(self, at: int, width: int) -> bool:
        """Whether a row fills too few cells to be like a table's, or is one sentence."""
        filled = sum(map(bool, self.rows[at]))
        return 2 * filled <= width or filled == 2 < width or self.is_prose(at)

    def is_prose(self, at: int) -> bool:
        """Whether a space follows each delimiter, as in a sentence and unlike in the table."""
        cells = [x for x in self.records[at].cells[1:] if x]
        spaced = bool(cells) and all(spell(x)[:1] == " " for x in cells)
        return spaced and " " in self.rows[at][0] and not self._pads_cells

    @cached_property
    def _pads_cells(self) -> bool:
        spaced = sum(any(spell(x)[:1] == " " for x in row.cells[1:]) for row in self.records)
        return 2 * spaced > len(self.records)


def _series(columns: Iterable[tuple[str, list[str]]]) -> dict[str, Cell]:
    """Judge numbers that run along a row: 2019, 2020 are headings, and 1, 2, 3 may be."""
    numbered = [(top, below) for top, below in columns if re.fullmatch("[0-9]{1,4}", top)]
    tops = list(dict.fromkeys(top for top, _ in numbered))
    steps = {int(b) - int(a) for a, b in pairwise(tops)}
    body = [text for _, below in numbered for text in below if text]
    holds_years = sum(bool(YEAR.fullmatch(text)) for text in body) > len(body) / 2
    years = all(map(YEAR.fullmatch, tops)) and not holds_years
    if years and steps and (min(steps) > 0 or max(steps) < 0):
        return dict.fromkeys(tops, Cell.FOREIGN)
    counts_up = steps == {1} and len(tops) == len(numbered) > 2
    return dict.fromkeys(tops, Cell.SILENT) if counts_up else {}
