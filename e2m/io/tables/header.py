"""Finding the title, the header and the first row of data in a text file or a worksheet."""

from collections import Counter
from itertools import pairwise, zip_longest

import numpy as np

from e2m.data.limits import MAX_COLUMNS, check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import fold, spell, tidy
from e2m.io.tables.likeness import NUMBER, Cell, Sample, names_its_ticks
from e2m.io.tables.records import is_empty
from e2m.io.tables.table import Dialect, Heading, Hints, Record

HEAD_ROWS = 500  # that are looked at to find the header
_HEAD_CELLS = 10_000  # a wide table shows its layout in fewer rows
_MOST_HEADER_ROWS = 6
_DOUBTFUL, _CONVINCING = 2, 4  # sums of what a row's cells say; see `Cell`


def find_heading(head: list[Record], dialect: Dialect, hints: Hints) -> Heading:
    """Find the header, if there is one, below any title among the first records."""
    records = [record for record in head if not is_empty(record.cells)]
    if not records:
        raise ValueError("The table is empty.")
    width = max(len(record.cells) for record in records)
    check_size(width, MAX_COLUMNS, "The table", "columns")
    top = _Top(
        records[: max(_HEAD_CELLS // width, 30) + (dialect.header_rows or 0)], dialect, hints
    )
    start, count = top.find()
    first = records[start]
    if start:
        titles = some([spell(record.cells[0]) for record in records[:start]], 2)
        notice(f"Skipped the title above line {first.line} ({titles}); --skip 0 keeps it.")
    if not count:
        return Heading([""] * len(first.cells), first_line=first.line)
    lines = records[start : start + count]
    if count > 1 and dialect.header_rows is None:
        notice(f"Read lines {first.line} to {lines[-1].line} as the header; see --header-rows.")
    if top.shifted:
        notice("The header is one cell short, so the first column holds the rows' names.")
    # Delimiters at the ends of lines make no column.
    used = min(max(map(_extent, top.rows[start:])), max(map(len, top.rows[start : start + count])))
    rows = [([""] * top.shifted + [*line.cells, *[""] * used])[:used] for line in lines]
    columns = top.sample.columns(start, start + count)
    return Heading(
        _joined([[spell(cell) for cell in row] for row in rows]),
        aliases=[spell(cell) for cell in rows[0]],
        rows=[line._replace(cells=row) for line, row in zip(lines, rows, strict=True)],
        first_line=lines[-1].last + 1,
        shifted=top.shifted,
        may_recur=all(text in below for text, below in columns if text),
    )


def _extent(row: list[str]) -> int:
    return max(d for d, cell in enumerate(row, 1) if cell or d == 1)


def _joined(rows: list[list[str]]) -> list[str]:
    """Name each column by its top heading, and by those below only as far as it needs them."""
    names = rows[0]
    for row in rows[1:]:
        spread = list(names)
        for d in range(1, len(names)):  # a question spans the blank headings to its right
            if not names[d].strip() and row[d].strip():
                spread[d] = spread[d - 1]
        uses = Counter(map(tidy, spread))
        names = [
            name
            if name.strip() and uses[tidy(name)] == 1
            else " - ".join(filter(None, dict.fromkeys([tidy(name), tidy(part)])))
            for name, part in zip(spread, row, strict=True)
        ]
    return names


class _Top:
    """The first rows that are not empty: a title, then a header, then data."""

    def __init__(self, records: list[Record], dialect: Dialect, hints: Hints) -> None:
        self.records, self.dialect, self.hints = records, dialect, hints
        self.rows = [[fold(spell(cell)) for cell in record.cells] for record in records]
        self.sample, self.shifted = Sample(self.rows), False
        self.width = Counter(map(len, reversed(self.rows))).most_common(1)[0][0]

    def find(self) -> tuple[int, int]:
        """Return the number of rows in the title, and in the header."""
        dialect, count = self.dialect, self.dialect.header_rows
        if dialect.header is False or count == 0:
            return 0, 0
        start, known = self._named_row(), bool(dialect.header or count)
        if start is not None:
            known = True
        elif not known and self.hints.dialect.header is False and not self._tops_numbers():
            return 0, 0
        else:
            start = self._title_length() if dialect.skip is None else 0
        if self._lacks_row_names(start):
            self.rows[start], self.shifted = ["", *self.rows[start]], True
            return start, count or 1
        if count:  # what passed for a title may be the header's sparse top row
            while start and Cell.FAMILIAR in self.sample.judge(
                min(start + count, len(self.rows)) - 1
            ):
                start -= 1
            return start, count
        count = self._header_length(start)
        if known or (verdict := self._is_header(start, start + count)):
            return start, count
        if verdict is None or start:
            raise ValueError(
                f"Cannot tell whether {self._quoted(start)} is a header or data. "
                "Pass --header or --no-header, with --skip N if N lines come before the table."
            )
        notice(
            f"Line {self.records[0].line} looks like data, so it is no header; --header says it is."
        )
        return 0, 0

    def _quoted(self, at: int) -> str:
        return f"line {self.records[at].line} ({some(self.records[at].cells, 4)})"

    def _named_row(self) -> int | None:
        """Return the row that has most of a model's column names, if one has at least half."""
        names = {fold(name) for name in self.hints.names if not NUMBER.fullmatch(name)}
        found = [
            len(names.intersection(row))
            for row in self.rows[: 20 if self.dialect.skip is None else 1]
        ]
        return int(np.argmax(found)) if names and 2 * max(found) >= len(names) else None

    def _tops_numbers(self) -> bool:
        cells = self.sample.judge(0)
        return len(self.rows) > 5 and Cell.FAMILIAR not in cells and max(cells) >= Cell.FOREIGN

    def _lacks_row_names(self, at: int) -> bool:
        """Whether this row is one cell short of data whose first cells all differ, as R writes."""
        body = self.rows[at + 1 :]
        if {len(row) for row in body} != {len(self.rows[at]) + 1} or not any(
            row[-1] for row in body
        ):
            return False
        decimals = all(len(row) == 2 and "".join(row).isdigit() for row in body)  # such as 1,5
        cells = self.sample.judge(at + 1)
        heads = Cell.FAMILIAR not in cells and sum(cells) >= _DOUBTFUL
        return len({row[0] for row in body} - {""}) == len(body) > 1 and not decimals and not heads

    def _title_length(self) -> int:
        """Count the leading rows that do not have the table's shape."""
        filled = [sum(map(bool, row)) for row in self.rows]
        full = sorted(filled)[3 * len(filled) // 4]  # not the most, which one stray row could set
        gaps = [below.line > above.last + 1 for above, below in pairwise(self.records)]
        for at, row in enumerate(self.rows[:-1]):
            if self._lacks_row_names(at) or (not gaps[at] and self._spans(at)):
                return at
            over_row_names = full == 2 and len(row) == 2 and not row[0]
            sparse = 2 * filled[at] <= full and not over_row_names
            short = len(row) < min(self.width, full)
            comment = row[0].startswith("#") and (len(row) != self.width or filled[at] == 1 < full)
            if sparse or comment or ((gaps[at] or short) and filled[at] < full - 1):
                continue
            # A wordy note may fill as many cells as the header that follows it.
            apart = gaps[at] and not all(gaps[at : at + 3])
            misfit = self.width == len(self.rows[at + 1]) != len(row) and (
                short or _extent(row) > self.width
            )
            least = (
                1
                if self._is_prose(at)
                else _DOUBTFUL
                if misfit
                else _DOUBTFUL + 1
                if apart
                else None
            )
            if least is None or not self._heads_a_table(at + 1, least):
                return at
        return len(self.rows) - 1

    def _heads_a_table(self, at: int, least: int) -> bool:
        """Whether this row, or a later one under more lines of prose, can be a header alone."""
        if self._is_prose(at) and at + 1 < len(self.rows):
            return self._heads_a_table(at + 1, least)
        cells = self.sample.judge(at)
        if len(cells) < self.width / 2:
            return len(self.rows[at]) != self.width
        return Cell.FAMILIAR not in cells and (least == 1 or sum(cells) >= least)

    def _is_prose(self, at: int) -> bool:
        """Whether a space follows each delimiter, as in a sentence and unlike in the last row."""
        here, below = (
            [spell(x)[:1] == " " for x in self.records[i].cells[1:] if x] for i in (at, -1)
        )
        return bool(here) and all(here) and not any(below) and " " in self.rows[at][0]

    def _spans(self, at: int) -> bool:
        """Whether a sparse row has headings that those below need, to name every column."""
        row, below = self.rows[at : at + 2]
        names = [text for text in below if text]
        fills = any(top and not text for top, text in zip(row, below, strict=False))
        needed = fills or len(set(names)) < len(names)
        if len(row) != len(below) or not any(row[1:]) or all(row) or not needed:
            return False
        return self._weight(at, at + 1) >= _DOUBTFUL and 2 * len(names) + 2 * sum(
            map(bool, row)
        ) > len(row)

    def _weight(self, start: int, at: int) -> int:
        """Add up what speaks for row `at` continuing the header that begins at `start`."""
        cells, row = self.sample.judge(at), self.rows[at]
        above = list(zip_longest(*self.rows[start:at], fillvalue=""))  # each column's headings
        like = cells.count(Cell.FAMILIAR)
        if 2 * like > sum(cell > 0 for cell in cells) or len(row) > max(len(above), self.width):
            return 0
        if like:
            return sum(cells)
        columns = list(self.sample.columns(at))
        # It is blank where no row of data is, or beside nothing but units.
        gap = any(not top and len(below) > 1 and all(below) for top, below in columns)
        gap |= min(cells) == Cell.CAPTION and not all(row)
        # It has the same unseen word in several columns.
        unseen = Counter(top for top, below in columns if below and top not in below)
        echo = any(
            n > 1 and len(top) > 4 and not self.sample.is_value(top) for top, n in unseen.items()
        )
        # It names columns that have no name of their own yet, such as a question's tick boxes.
        uses = Counter(above)
        nameless = [
            column
            for d, (tops, column) in enumerate(zip(above, columns, strict=False))
            if d and any(column[1]) and (not any(tops) or uses[tops] > 1)
        ]
        completes = any(top for top, _ in nameless)
        options = completes and all(names_its_ticks(*column) for column in nameless)
        if max(cells) == 0 and not (gap or options):
            return 0
        return sum(cells) + gap + echo * (2 + gap) + 2 * completes + options

    def _header_length(self, start: int) -> int:
        """The header ends with the last top row that is convincingly unlike those below it."""
        hints, count, doubtful = self.hints, 1, None
        if hints.dialect.header_rows == 1:
            return 1
        for at in range(start + 1, min(start + _MOST_HEADER_ROWS, len(self.rows))):
            texts, cells = set(self.rows[at]) - {""}, self.sample.judge(at)
            remembered = any(
                len(texts & set(row)) >= 0.8 * len(texts | set(row)) for row in hints.subheadings
            )
            weight = self._weight(start, at)
            # In a model's later table, a row of new labels is more likely an unusual row.
            full = all(self.rows[at]) and all(self.rows[start][1:])
            only_new = hints.names and max(cells) <= Cell.NEW and full
            if remembered or (weight >= _CONVINCING and not only_new):
                count, doubtful = at - start + 1, None
            elif weight < _DOUBTFUL:
                break
            elif doubtful is None:
                doubtful = at
        if doubtful is not None:
            cells = self.sample.judge(doubtful)
            above = doubtful - start
            advice = f"--header-rows {above + 1} says header, and --header-rows {above} data."
            if min(cells) > 0 and not (hints.names or self.dialect.header):
                raise ValueError(
                    f"Cannot tell whether {self._quoted(doubtful)} is part of the header. {advice}"
                )
            notice(f"Read {self._quoted(doubtful)} as data, though it is unlike the rest; {advice}")
        return count

    def _is_header(self, at: int, body: int) -> bool | None:
        """Weigh the columns whose first cell is like those below against those where it is not."""
        row, cells = self.rows[at], self.sample.judge(at, body)
        columns = [(top, below) for top, below in self.sample.columns(at, body) if top]
        headings = [top for top, _ in columns]
        recurring = sum(top in below for top, below in columns)
        if len(headings) > 1 and headings == [str(d) for d in range(len(headings))]:
            # As pandas heads an array's columns, unless each number also occurs below itself.
            return None if recurring == len(headings) else True
        like = cells.count(Cell.FAMILIAR)
        if all(map(self.sample.is_value, headings)):
            if min(cells) >= Cell.FOREIGN:
                return True
            return (
                False if 2 * max(like, recurring * (len(headings) < 4)) >= len(headings) else None
            )
        if body == at + 1 and (
            len(set(headings)) < len(headings) or not all(row[1 : _extent(self.rows[-1])])
        ):
            like = max(like, recurring)  # a row of ticks, and not the tick boxes' headings
        unlike = sum(
            cell > 0
            or (
                cell == 0
                and top not in below
                and not self.sample.is_value(top)
                and _has_repeats(below)
            )
            for cell, (top, below) in zip(cells, columns, strict=True)
        )
        if unlike >= 2 * like:
            if like:
                notice(f"Took {some(headings, 4)} as the header; --no-header says that it is data.")
            return True
        return False if like >= 3 * unlike else None


def _has_repeats(column: list[str]) -> bool:
    return any(text and count > 1 for text, count in Counter(column).items())
