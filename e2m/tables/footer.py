"""Finding the totals and footnotes below the data of a text file or a worksheet.

Being unlike the data never makes a row a footer, since a respondent may type anything. It must
also have the form of one: a total, a mark such as "Source:", a sentence, or a place apart.
"""

import math
import re
import sys
from enum import IntEnum

from e2m.tables.cells import parse_numbers, spell
from e2m.tables.likeness import RULE, Cell, Excerpt, column_of, is_evasion
from e2m.tables.records import is_empty, quoted
from e2m.tables.table import Dialect, Heading, Hints, Record
from e2m.utils.notices import notice, option

TAIL_ROWS = 2000  # that are looked at to find the footer
TAIL_CELLS = 50_000  # in those rows, so a wide table has fewer
NO_FOOTER = sys.maxsize
_SUMMARIES = 5  # full rows, such as totals and means, that may stand above the notes
_RUN_ON = 3  # lines of a footer that may look like any row, as "and its partners" does under names
_TOTAL = re.compile(r"((grand |sub)?totals?|sum) ?:?")
_SUMMARY = re.compile(r"mean|average|median|overall|count|all( \w+s)?|total\b.*")
_REMARK = re.compile(r"(sources?|(foot)?notes?) ?(:|$)|[#*] |[†‡©]")  # in any row
_MARK = re.compile(  # in a thin row: "Quelle: Amt", "*Rounded", "(1) Rounded", "n = 40", a link
    rf"[^:]*[^\W\d] ?:(?![\d/])|[*¹²³]|[(\[]?\w[)\]] |n ?= ?\d|https?://|{RULE.pattern}"
)
_SENTENCE = re.compile(  # has a verb or a full stop, or opens as notes do
    r".* (is|are|was|were|may) |.* [^\W\d]{4,}\.$|(?i:figures|data from|based on|copyright"
    r"|(compil|prepar|produc|generat|creat|export|extract|download|print|updat|adapt|round)ed) "
)


class Row(IntEnum):
    """How much a row looks like a note or a total."""

    DATA = 0
    THIN = 1  # mostly empty, but with nothing that its columns could not hold
    ODD = 2  # unlike the rest, as "Isle of Wight" is under numbers
    PHRASE = 3  # "Head of marketing" or "Made by us"; only two in a row make a footer
    NOTE = 4


def find_footer(tail: list[Record], heading: Heading, dialect: Dialect, hints: Hints) -> int:
    """Return the footer's first line: that of a note after which no row is like the data."""
    width = len(heading.header)
    records = [x for x in tail if x.line >= heading.first_line and not is_empty(x.cells)]
    if dialect.skip_footer is not None or len(records) < 3:
        return NO_FOOTER
    if dialect.pad_rows:  # then a short line is no sign of a note
        records = [x._replace(cells=x.cells + [""] * (width - len(x.cells))) for x in records]
    end = Excerpt(records[-max(TAIL_CELLS // width, 30) :])
    rows, records = end.rows, end.records
    first = len(rows)
    while first > 2 and end.is_thin(first - 1, width):
        first -= 1
    doubtful = None
    for at in range(max(first - _SUMMARIES, 2), len(rows)):
        # A total needs all the rows above it. A lone cell needs few, and there may be thousands.
        body = rows[:at] if at < first + _SUMMARIES else rows[max(at - 100, 0) : at]
        look = look_of(end, at, body, width)
        if look is Row.DATA or hints.is_label(next(filter(None, rows[at]))):
            doubtful = None
        elif _begins_footer(end, at, look, body, width):
            _doubt(records, doubtful)
            advice = option("skip_footer", 0)
            if any(len(x.cells) < width for x in records[at:]):
                advice += f" {option('pad_rows', True)}"
            notice(f"Skipped the footer from {quoted(records[at])}; {advice} reads it as data.")
            return records[at].line
        elif doubtful is None:
            doubtful = at
    _doubt(records, doubtful)
    return NO_FOOTER


def look_of(excerpt: Excerpt, at: int, body: list[list[str]], width: int) -> Row:
    """Judge a row against the rows of data in `body`, mainly by its first filled cell."""
    row, cells = excerpt.rows[at], excerpt.judge(at, body, heads=False)
    d = min(cells)
    text, column, is_foreign = row[d], column_of(body, d), cells[d] >= Cell.FOREIGN
    familiar = [row[x] for x, cell in cells.items() if cell == Cell.FAMILIAR]
    if text in column or not all(map(excerpt.is_value, familiar)):
        return Row.DATA
    remark, marked = (x.match(text) and not any(map(x.match, column)) for x in (_REMARK, _MARK))
    has_numbers = any(map(excerpt.is_value, row))
    if remark or _TOTAL.fullmatch(text) or (has_numbers and _sums_up(row, body)):
        return Row.NOTE
    if has_numbers and _SUMMARY.fullmatch(text):  # among labels, "Average" may be one more
        return Row.NOTE if is_foreign else Row.PHRASE
    if (familiar and not text.endswith(":")) or not excerpt.is_thin(at, width):
        return Row.ODD if is_foreign else Row.DATA
    # Among sentences, or among rows that are as empty, anything may come next.
    as_empty = sum(len(x) - x.count("") <= len(cells) for x in body) > len(body) / 2
    stands_out = marked or excerpt.is_prose(at) or (cells[d] > 0 and len(body) >= 10)
    sentences = sum(len(x.split()) > 4 for x in set(column)) > max(len(body) / 10, 4)
    if sentences or (as_empty and not stands_out):
        return Row.DATA
    is_apart = excerpt.is_apart(at) and not any(map(excerpt.is_apart, range(at)))
    if is_evasion(text) or (d > 0 and not is_apart):  # such as someone who only left a comment
        return Row.THIN
    is_short = len(row) < min(map(len, body))
    if marked or (is_apart and cells[d] > 0) or (is_short and is_foreign):
        return Row.NOTE
    words = " ".join(map(spell, filter(None, excerpt.records[at].cells))).split()
    words = words if excerpt.is_prose(at) else words[: len(text.split())]
    if len(words) < 3 or any(len(x.split()) >= len(words) for x in column):
        return Row.ODD if cells[d] > 0 else Row.THIN
    return Row.NOTE if is_apart else _wording(words, excerpt.holds_values(d, body) or is_short)


def _wording(words: list[str], is_misplaced: bool) -> Row:
    """Tell a sentence from a long label. A phrase is enough where no label would stand."""
    lower = sum(map(str.islower, words))
    is_sentence = lower >= (2 if is_misplaced else 4) or _SENTENCE.match(" ".join(words))
    if is_sentence and not words[0].islower():
        return Row.NOTE
    return Row.PHRASE if lower > 1 or len(words) > 3 else Row.ODD


def _sums_up(row: list[str], body: list[list[str]]) -> bool:
    """Whether each number of a row is the sum of its column, with either decimal mark."""

    def is_sum(total: float, d: int, mark: str) -> bool:
        parts = [x for x in parse_numbers(column_of(body, d), mark) if x == x and x]
        fewest = 5 if total >= 100 else 10  # a few small numbers may add up by chance
        return len(parts) >= fewest and min(parts) > 0 and math.isclose(total, sum(parts))

    for mark in ".,":
        totals = {d: x for d, x in enumerate(parse_numbers(row, mark)) if x == x}
        if totals and all(is_sum(total, d, mark) for d, total in totals.items()):
            return True
    return False


def _begins_footer(end: Excerpt, at: int, look: Row, body: list[list[str]], width: int) -> bool:
    """Whether a row is a note, or the first of several phrases, with no data after it."""
    if look < Row.PHRASE:
        return False
    later, run_on = [], 0
    for row in range(at + 1, len(end.rows)):
        later.append(look_of(end, row, body, width))
        # Under a note, "1,Figures are provisional" needs more than its number to be data.
        cells = list(end.judge(row, body, heads=False).values())
        like = cells.count(Cell.FAMILIAR) > sum(cell >= Cell.FOREIGN for cell in cells)
        if later[-1] is Row.DATA and (like or not end.is_thin(row, width)):
            return False
        run_on += later[-1] <= Row.THIN and max(cells) <= Cell.SILENT
    return run_on <= _RUN_ON and (look is Row.NOTE or max(later, default=0) >= Row.PHRASE)


def _doubt(records: list[Record], start: int | None) -> None:
    if start is not None:
        lines = sum(x.last - x.line + 1 for x in records[start:])
        notice(
            f"Read {quoted(records[start])} as data, though it is unlike the rest; "
            f"{option('skip_footer', lines)} makes it part of a footer."
        )
