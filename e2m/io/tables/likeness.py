"""How unlike the columns below it a row is, which is what tells a header from data."""

import re
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from e2m.io.tables.amounts import UNIT, split_amounts
from e2m.io.tables.cells import LOOKS_MISSING

NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s]*(e[-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(\b|t).*|\d{4}-\d\d|\d\d?:\d\d.*")
_YEAR = re.compile(r"(1[89]|20)\d\d")
_DENIAL = re.compile(r"(no|not|0|false)$|non|not? ")
_CAPTION = re.compile(r".*\w.*[?:？]|.*\w\? .*|[(\[{].*[)\]}]")  # a question, or an aside


class Cell(IntEnum):
    """What a cell says for its row being a header."""

    FAMILIAR = -3  # it recurs below, or is a number among such numbers
    SILENT = 0  # anything could stand in its column
    NEW = 1  # the labels below repeat, and it is not one of them
    FOREIGN = 2  # of another type or length, such as a word above numbers
    CAPTION = 3  # a question, a unit or an aside, above cells that are not


def names_its_ticks(top: str, column: list[str]) -> bool:
    """Whether a column holds its heading or else nothing or a denial, as a tick box does."""
    others = set(column) - {top}
    denials = top not in ("yes", "true", "1") and all(map(_DENIAL.match, others - {""}))
    return top in column and (others == {""} or (denials and 0 < len(others) <= 2))


class Sample:
    """The first rows of a table that are not empty, as folded texts."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = rows
        texts = pa.array({cell for row in rows for cell in row}, pa.string())
        units = pc.match_substring_regex(
            texts, rf"^(in )?({UNIT}|[a-zµμ]{{1,4}}/[a-z]{{1,3}}\d?|years|days)$", ignore_case=True
        )
        self._units = set(texts.filter(units).to_pylist())
        amounts = set(texts.filter(split_amounts(pc.utf8_upper(texts))[0].is_valid()).to_pylist())
        self._types = {
            text: "date" if _DATE.fullmatch(text) else "number"
            for text in texts.to_pylist()
            if text in amounts or NUMBER.fullmatch(text) or _DATE.fullmatch(text)
        }

    def is_value(self, text: str) -> bool:
        return text in self._types

    def columns(self, at: int, body: int | None = None) -> Iterator[tuple[str, list[str]]]:
        """Yield each cell of row `at` with the cells below it, blanks too.

        Given the row `body` where data starts, row `at` is taken for a header. Its copies then
        prove nothing, since files that were joined each bring their own.
        """
        others = (
            self.rows[at + 1 :]
            if body is None
            else [row for row in self.rows[body:] if row != self.rows[at]]
        )
        for d, top in enumerate(self.rows[at]):
            yield top, [row[d] if d < len(row) else "" for row in others]

    def judge(self, at: int, body: int | None = None) -> list[Cell]:
        """Judge each cell of row `at` that is not blank; see `columns`."""
        columns = [(top, below) for top, below in self.columns(at, body) if top]
        if all(not top.strip("-–—=") and top not in below for top, below in columns):
            return [Cell.CAPTION] * len(columns)  # a rule, or the units of pure numbers
        series = self._series(columns)
        return [series[top] if top in series else self._judge(top, below) for top, below in columns]

    def _series(self, columns: list[tuple[str, list[str]]]) -> dict[str, Cell]:
        """Numbers that count along the row head their columns, above all if they are years."""
        numbered = [(top, below) for top, below in columns if re.fullmatch("[0-9]{1,4}", top)]
        tops = list(dict.fromkeys(top for top, _ in numbered))
        steps = {int(b) - int(a) for a, b in pairwise(tops)}
        body = [text for _, below in numbered for text in below if text]
        holds_years = sum(bool(_YEAR.fullmatch(text)) for text in body) > 0.9 * len(body)
        years = all(map(_YEAR.fullmatch, tops)) and not holds_years
        if years and steps and (min(steps) > 0 or max(steps) < 0):
            return dict.fromkeys(tops, Cell.FOREIGN)
        return (
            dict.fromkeys(tops, Cell.SILENT)
            if steps == {1} and len(tops) == len(numbered) > 2
            else {}
        )

    def _judge(self, top: str, column: list[str]) -> Cell:
        below = [text for text in column if text]
        counts = Counter(below)
        if top == "-" or names_its_ticks(top, column):  # a dash may mean "no unit"
            return Cell.SILENT
        if top in counts:
            return Cell.FAMILIAR
        if top in LOOKS_MISSING or not below:
            return Cell.SILENT
        known = [text for text in below if text not in LOOKS_MISSING] or below
        usual, agreeing = Counter(map(self._types.get, known)).most_common(1)[0]
        lengths = [len(text) for text in below]
        if usual and usual == self._types.get(top):
            amid = min(lengths) - 1 <= len(top) <= max(lengths) + 1  # unlike a year above ratings
            return Cell.FAMILIAR if amid else Cell.SILENT
        captions = sum(count for text, count in counts.items() if _CAPTION.fullmatch(text))
        if (usual and top in self._units) or (
            _CAPTION.fullmatch(top) and captions <= max(1, len(below) / 20)
        ):
            return Cell.CAPTION
        if usual:
            return Cell.FOREIGN if agreeing >= max(2, 0.8 * len(known)) else Cell.SILENT
        if len(top) > 2 * max(lengths) + 10:
            return Cell.FOREIGN
        once = sum(count == 1 for count in counts.values())
        return Cell.NEW if len(below) > 4 and 4 * once <= len(below) else Cell.SILENT
