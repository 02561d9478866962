"""Finding the title, the header and the first row of data in a text file or a worksheet."""

from collections import Counter
from itertools import zip_longest

import numpy as np

from e2m.tables.cells import fold, spell, tidy
from e2m.tables.footer import Row, look_of
from e2m.tables.likeness import (
    NUMBER,
    PLACEHOLDERS,
    YEAR,
    Cell,
    Excerpt,
    column_of,
    is_evasion,
    names_its_ticks,
)
from e2m.tables.records import is_empty, quoted
from e2m.tables.table import Dialect, Heading, Hints, Record
from e2m.utils.limits import MAX_COLUMNS, check_size
from e2m.utils.notices import notice, option, some

HEAD_ROWS = 500  # that are looked at to find the header
_HEAD_CELLS = 10_000  # in those rows, so a wide table has fewer
_MOST_HEADER_ROWS = 6
_CONVINCING = 3  # signs that a row continues the header; see `_Top._weight`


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
        notice(f"Skipped the title above line {first.line} ({titles}); see {option('skip')}.")
    if not count:
        return Heading([""] * len(first.cells), first_line=first.line)
    lines = records[start : start + count]
    if count > 1 and dialect.header_rows is None:
        notice(
            f"Read lines {first.line} to {lines[-1].line} as the header; "
            f"see {option('header_rows')}."
        )
    if top.shifted:
        notice("The header is one cell short, so the first column holds the rows' names.")
    # Delimiters at the ends of lines make no column.
    used = min(max(map(_extent, top.rows[start:])), max(map(len, top.rows[start : start + count])))
    rows = [([""] * top.shifted + [*line.cells, *[""] * used])[:used] for line in lines]
    body = [row for row in top.rows[start + count :] if row != top.rows[start]]
    return Heading(
        _joined([[spell(cell) for cell in row] for row in rows]),
        aliases=[spell(cell) for cell in rows[0]],
        rows=[line._replace(cells=row) for line, row in zip(lines, rows, strict=True)],
        first_line=lines[-1].last + 1,
        shifted=top.shifted,
        may_recur=all(x in column_of(body, d) for d, x in enumerate(top.rows[start]) if x),
    )


def _extent(row: list[str]) -> int:
    return max(d for d, cell in enumerate(row, 1) if cell or d == 1)


def _is_keyed(row: list[str]) -> bool:
    """Whether a row holds pairs such as "Author:" and "Ann"."""
    colons = [cell.endswith(":") for cell in row if cell]
    return colons == [True, False] * (len(colons) // 2)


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


class _Top(Excerpt):
    """The first rows that are not empty: a title, then a header, then data."""

    def __init__(self, records: list[Record], dialect: Dialect, hints: Hints) -> None:
        super().__init__(records)
        self.dialect, self.hints, self.shifted = dialect, hints, False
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
            while start and Cell.FAMILIAR in self._cells(min(start + count, len(self.rows)) - 1):
                start -= 1
            return start, count
        count = self._header_length(start)
        if known or self._is_header(start, start + count):
            return start, count
        if start and len(self.rows[start - 1]) != self.width and not self.is_apart(start):
            raise ValueError(  # such as "dose" above 1,5 and 2,5
                f"Cannot tell whether {quoted(self.records[start - 1])} is a title or a header "
                f"that does not fit. See {option('skip')} and {option('delimiter')}."
            )
        notice(
            f"Read {quoted(self.records[start])} as data, and found no header; "
            f"{option('header', True)} says that it is one."
        )
        # Without a header between them, a thin row is a title only if it would be a footer.
        body = self.rows[start:]
        while start and len(self.rows[start - 1]) == self.width and not self.is_apart(start):
            if look_of(self, start - 1, body, self.width) is Row.NOTE:
                break
            start -= 1
        return start, 0

    def _cells(self, at: int) -> list[Cell]:
        return list(self.judge(at).values())

    def _named_row(self) -> int | None:
        """Return the row that has most of a model's column names, if one has at least half."""
        names = {fold(name) for name in self.hints.names if not NUMBER.fullmatch(name)}
        found = [
            len(names.intersection(row))
            for row in self.rows[: 20 if self.dialect.skip is None else 1]
        ]
        return int(np.argmax(found)) if names and 2 * max(found) >= len(names) else None

    def _tops_numbers(self) -> bool:
        """Whether the first row is a header beyond doubt, such as words above numbers."""
        cells = self._cells(0)
        return len(self.rows) > 5 and Cell.FAMILIAR not in cells and max(cells) >= Cell.FOREIGN

    def _lacks_row_names(self, at: int) -> bool:
        """Whether this row is one cell short of data whose first cells all differ, as R writes."""
        body = self.rows[at + 1 :]
        if set(map(len, body)) != {len(self.rows[at]) + 1} or not any(row[-1] for row in body):
            return False
        decimals = all(len(row) == 2 and "".join(row).isdigit() for row in body)  # such as 1,5
        distinct = len({row[0] for row in body} - {""}) == len(body) > 1
        return distinct and not decimals and not self._could_head(at + 1, 2)

    def _could_head(self, at: int, least: int) -> bool:
        """Whether no cell of a row is like the data, and their `Cell` values add up to `least`."""
        cells = self._cells(at)
        return Cell.FAMILIAR not in cells and sum(cells) >= least

    def _title_length(self) -> int:
        """Count the leading rows that do not have the table's shape."""
        filled = [sum(map(bool, row)) for row in self.rows]
        full = sorted(filled)[3 * len(filled) // 4]  # the cells of a well-filled row
        for at, row in enumerate(self.rows[:-1]):
            gap = self.is_apart(at + 1)
            if self._lacks_row_names(at) or (not gap and self._spans(at)):
                return at
            over_row_names = full == 2 and len(row) == 2 and not row[0]
            sparse = 2 * filled[at] <= full and not over_row_names
            short = len(row) < min(self.width, full)
            comment = row[0].startswith("#") and (len(row) != self.width or filled[at] == 1 < full)
            if sparse or comment or ((gap or short) and filled[at] < full - 1):
                continue
            # A note may fill as many cells as a header. It is a title only if a header follows.
            after = next((x for x in range(at + 1, len(filled)) if not self.is_prose(x)), at + 1)
            apart = gap and not all(map(self.is_apart, range(at + 2, min(at + 4, len(filled)))))
            misfit = self.width == len(self.rows[at + 1]) != len(row) and (
                short or _extent(row) > self.width
            )
            keyed = _is_keyed(row)
            if not (self.is_prose(at) or misfit or keyed or apart):
                return at
            # The less it looks like a note, the more the next row must look like a header.
            least = 0 if self.is_prose(at) else Cell.FOREIGN if misfit or keyed else Cell.CAPTION
            if 2 * filled[after] < self.width:
                if len(self.rows[after]) == self.width and not keyed:
                    return at
            elif not self._could_head(after, least):
                return at
        return len(self.rows) - 1

    def _spans(self, at: int) -> bool:
        """Whether a sparse row is the top of the header, as Pies is of Apple and Pecan."""
        row, below = self.rows[at : at + 2]
        tops, names = list(filter(None, row)), list(filter(None, below))
        if len(row) != len(below) or not any(row[1:]) or all(row) or _is_keyed(row):
            return False
        # A title may tell two columns apart by chance. So a row that looks like one, with a colon,
        # a year or a lone word at the right edge, must tell more of them apart.
        has_colon, at_edge = row[0].endswith(":"), bool(row[-1] and not row[-2])
        like_title = has_colon or at_edge or any(map(YEAR.search, tops))
        told_apart = len(set(_joined([row, below])) - {""}) - len(set(names))
        # It names a column that the row below leaves blank.
        fills = any(x and not y and after for x, y, after in zip(row, below, row[1:], strict=False))
        asks = PLACEHOLDERS & set(below) or any(x[-1] == "?" and not YEAR.search(x) for x in tops)
        needed = told_apart > like_title or (not has_colon and (fills or asks))
        return bool(needed) and self._weight(at, at + 1) >= 2 and 2 * len(names + tops) > len(row)

    def _weight(self, start: int, at: int) -> int:
        """Add up the signs that row `at` continues the header, which no respondent would show.

        Anyone may type a new label, or a word where others gave a number. So such cells count only
        if they are many.
        """
        row, cells, body = self.rows[at], self.judge(at), self.rows[at + 1 :]
        above = list(zip_longest(*self.rows[start:at], fillvalue=""))  # each column's headings
        if len(row) > max(len(above), self.width):
            return 0
        above += [("",)] * (len(row) - len(above))
        kinds, uses = Counter(cells.values()), Counter(above)
        unlike = {d: row[d] for d, cell in cells.items() if cell > 0}
        # It repeats the headings, as "your age" does under "age".
        echoes = sum(any(len(x) > 2 and x in text for x in above[d]) for d, text in unlike.items())
        # It names columns that have no name of their own, such as a question's tick boxes.
        nameless = {d for d, x in enumerate(above) if not any(x) or uses[x] > 1}
        named = {
            row[d]
            for d, cell in cells.items()
            if {d, d + 1} & nameless and (cell > 0 or names_its_ticks(row[d], column_of(body, d)))
        }
        # It fits into the rows above: filled under a blank, or blank where no row of data is.
        gaps = [column_of(body, d) for d, text in enumerate(row) if not text]
        has_gap = any(len(x) > 1 and all(x) for x in gaps)
        under_blank = len(unlike) > 2 and any(d and not any(above[d]) for d in unlike)
        fits = under_blank or (has_gap and bool(named))
        if has_gap and all(row[d] == "-" and self.holds_values(d, body) for d in cells):
            return _CONVINCING  # the units of numbers that have none
        has_sentence = any(len(row[d].split()) > 3 for d in cells if cells[d] == Cell.FOREIGN)
        signs = 3 * kinds[Cell.UNIT] + 2 * kinds[Cell.CAPTION] + len(named) + echoes
        signs += fits + has_sentence + max(len(set(unlike.values())) - 3, 0)
        evasions = set(filter(is_evasion, row)) - named - {"-"}
        return signs - 3 * kinds[Cell.FAMILIAR] - 2 * len(evasions)

    def _header_length(self, start: int) -> int:
        """The header ends with the last top row that is convincingly unlike those below it."""
        count, doubtful = 1, None
        if self.hints.dialect.header_rows == 1:
            return 1
        for at in range(start + 1, min(start + _MOST_HEADER_ROWS, len(self.rows))):
            texts, weight = set(self.rows[at]) - {""}, self._weight(start, at)
            lower = map(set, self.hints.subheadings)
            if weight >= _CONVINCING or any(len(texts & x) >= 0.8 * len(texts | x) for x in lower):
                count, doubtful = at - start + 1, None
            elif not self._could_head(at, 0 if weight == 2 else 2):
                break
            elif doubtful is None:
                doubtful = at
        if doubtful is not None:
            notice(
                f"Read {quoted(self.records[doubtful])} as data, though it is unlike the rest; "
                f"{option('header_rows', doubtful - start + 1)} makes it part of the header."
            )
        return count

    def _is_header(self, at: int, first: int) -> bool:
        """Weigh the columns whose top cell is like the data, from row `first`, against the rest."""
        row = self.rows[at]
        body = [x for x in self.rows[first:] if x != row]  # files that were joined repeat it
        cells = self.judge(at, body)
        columns = {d: column_of(body, d) for d in cells}
        headings = [row[d] for d in cells]
        recurring = sum(row[d] in column for d, column in columns.items())
        if len(headings) > 1 and headings == [str(d) for d in range(len(headings))]:
            return recurring < len(headings)  # as pandas heads an array's columns
        if all(map(self.is_value, headings)):
            return min(cells.values()) >= Cell.FOREIGN
        like = list(cells.values()).count(Cell.FAMILIAR)
        if first == at + 1 and (
            len(set(headings)) < len(headings) or not all(row[1 : _extent(self.rows[-1])])
        ):
            like = max(like, recurring)  # a row such as x,,x holds ticks, not headings
        unlike = sum(
            cells[d] > 0
            or (not self.is_value(row[d]) and row[d] not in column and _has_repeats(column))
            for d, column in columns.items()
        )
        is_doubtful = like > 0 or (unlike == 0 and (at > 0 or not all(row)))
        if unlike >= 2 * like and is_doubtful:
            notice(f"Took {some(headings, 4)} as the header; {option('header', False)} says data.")
        return unlike >= 2 * like


def _has_repeats(column: list[str]) -> bool:
    return any(text and count > 1 for text, count in Counter(column).items())
