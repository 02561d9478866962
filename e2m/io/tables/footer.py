"""Finding the totals and footnotes below the data of a text file or a worksheet."""

import sys

from e2m.data.notices import notice, option
from e2m.io.tables.likeness import NOTE, Cell, Excerpt
from e2m.io.tables.records import is_empty, quoted
from e2m.io.tables.table import Dialect, Heading, Hints, Record

TAIL_ROWS = 2000  # that are looked at to find the footer
TAIL_CELLS = 50_000  # a wide table shows its likeness in fewer rows
NO_FOOTER = sys.maxsize


def find_footer(tail: list[Record], heading: Heading, dialect: Dialect, hints: Hints) -> int:
    """Return the footer's first line: that of a note after which no row is like the data."""
    width = len(heading.header)
    records = [x for x in tail if x.line >= heading.first_line and not is_empty(x.cells)]
    if dialect.skip_footer is not None or len(records) < 3:
        return NO_FOOTER
    end = Excerpt(records[-max(TAIL_CELLS // width, 30) :])
    rows, records = end.rows, end.records
    # Only the last thin rows are in question, and the few above them that may be totals.
    first = len(rows)
    while first > 2 and end.is_thin(first - 1, width):
        first -= 1
    doubtful = None
    for at in range(max(first - 3, 2), len(rows)):
        body = rows[: at if doubtful is None else doubtful]
        weight = end.note_weight(at, body, width)
        if weight is None or hints.is_label(next(filter(None, rows[at]))):
            doubtful = None
            continue
        doubtful = at if doubtful is None else doubtful
        later = range(at + 1, len(rows))
        weight += 2 * (end.is_apart(at) and not any(map(end.is_apart, range(len(body)))))
        weight += weight == 2 and bool(later) and (end.note_weight(at + 1, body, width) or 0) > 1
        if weight >= NOTE and not any(_is_data(end, x, body, width) for x in later):
            _doubt(records, doubtful, at)
            advice = option("skip_footer", 0)
            if dialect.delimiter and any(len(x.cells) < width for x in records[at:]):
                advice += f" {option('pad_rows', True)}"
            notice(f"Skipped the footer from {quoted(records[at])}; {advice} reads it as data.")
            return records[at].line
    _doubt(records, doubtful, len(rows))
    return NO_FOOTER


def _is_data(end: Excerpt, at: int, body: list[list[str]], width: int) -> bool:
    """Under a note, a row such as "1,Figures are provisional" needs more than its number."""
    cells = list(end.judge(at, body).values())
    like = cells.count(Cell.FAMILIAR) > sum(cell >= Cell.FOREIGN for cell in cells)
    return (like or not end.is_thin(at, width)) and end.note_weight(at, body, width) is None


def _doubt(records: list[Record], start: int | None, stop: int) -> None:
    if start is not None and start < stop:
        lines = sum(x.last - x.line + 1 for x in records[start:])
        notice(
            f"Read {quoted(records[start])} as data, though it is unlike the rest; "
            f"{option('skip_footer', lines)} makes it part of a footer."
        )
