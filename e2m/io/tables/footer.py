"""Finding the totals and footnotes below the data of a text file or a worksheet."""

import sys

from e2m.data.notices import notice, option
from e2m.io.tables.likeness import NOTE, Cell, Excerpt
from e2m.io.tables.records import is_empty, quoted
from e2m.io.tables.table import Dialect, Heading, Hints, Record

TAIL_ROWS = 2000  # that are looked at to find the footer
TAIL_CELLS = 50_000  # a wide table shows its likeness in fewer rows
NO_FOOTER = sys.maxsize
_SUMMARIES = 5  # full rows, such as totals and means, that may stand above the notes
_RUN_ON = 3  # lines of a footer that may look like any row, as "and its partners" does under names


def find_footer(tail: list[Record], heading: Heading, dialect: Dialect, hints: Hints) -> int:
    """Return the footer's first line: that of a note after which no row is like the data."""
    width = len(heading.header)
    records = [x for x in tail if x.line >= heading.first_line and not is_empty(x.cells)]
    if dialect.skip_footer is not None or len(records) < 3:
        return NO_FOOTER
    end = Excerpt(records[-max(TAIL_CELLS // width, 30) :])
    rows, records = end.rows, end.records
    first = len(rows)
    while first > 2 and end.is_thin(first - 1, width):
        first -= 1
    doubtful = None
    for at in range(max(first - _SUMMARIES, 2), len(rows)):
        # A total needs all the rows above it. A lone cell needs few, and there may be thousands.
        body = rows[:at] if at < first + _SUMMARIES else rows[max(at - 100, 0) : at]
        weight = end.note_weight(at, body, width)
        if weight is None or hints.is_label(next(filter(None, rows[at]))):
            doubtful = None
        elif _begins_footer(end, at, weight, body, width):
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


def _begins_footer(end: Excerpt, at: int, weight: int, body: list[list[str]], width: int) -> bool:
    weight += 2 * (end.is_apart(at) and not any(map(end.is_apart, range(at))))
    if weight < NOTE - 1:
        return False
    later, run_on = [], 0
    for row in range(at + 1, len(end.rows)):
        later.append(end.note_weight(row, body, width))
        # Under a note, "1,Figures are provisional" needs more than its number to be data.
        cells = list(end.judge(row, body, heads=False).values())
        like = cells.count(Cell.FAMILIAR) > sum(cell >= Cell.FOREIGN for cell in cells)
        if later[-1] is None and (like or not end.is_thin(row, width)):
            return False
        run_on += not later[-1] and max(cells) <= Cell.SILENT
    # Two doubtful rows make a footer, unless the first is one word that anyone might have typed.
    worded = " " in end.rows[at][0] or sum(map(bool, end.rows[at])) > 1
    seconded = worded and bool(later) and (later[0] or 0) >= NOTE - 1
    return weight + seconded >= NOTE and run_on <= _RUN_ON


def _doubt(records: list[Record], start: int | None) -> None:
    if start is not None:
        lines = sum(x.last - x.line + 1 for x in records[start:])
        notice(
            f"Read {quoted(records[start])} as data, though it is unlike the rest; "
            f"{option('skip_footer', lines)} makes it part of a footer."
        )
