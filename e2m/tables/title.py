"""Telling the title above a table from the table itself."""

from e2m.tables.likeness import PLACEHOLDERS, YEAR, Cell
from e2m.tables.top import PLAUSIBLE, Top, extent, joined_names


def title_length(top: Top) -> int:
    """Count the leading rows that do not have the table's shape. The last row is never one."""
    filled = [sum(map(bool, row)) for row in top.rows]
    for at in range(len(top.rows) - 1):
        if top.lacks_row_names(at) or _spans_columns(top, at):
            return at
        if not (_is_plainly_title(top, at, filled) or _is_note_above_header(top, at, filled)):
            return at
    return len(top.rows) - 1


def _well_filled(filled: list[int]) -> int:
    """Return how many cells a row of the table fills: the upper quartile, as some have blanks."""
    return sorted(filled)[3 * len(filled) // 4]


def _is_plainly_title(top: Top, at: int, filled: list[int]) -> bool:
    """Whether it is a comment, or much emptier than the table: `Survey of 2020,,,`."""
    row, full = top.rows[at], _well_filled(filled)
    if row[0].startswith("#") and (len(row) != top.width or filled[at] == 1 < full):
        return True
    heads_row_names = full == 2 and len(row) == 2 and not row[0]  # `,count` above `ann,3`
    if 2 * filled[at] <= full and not heads_row_names:
        return True
    stands_out = top.is_apart(at + 1) or len(row) < min(top.width, full)
    return stands_out and filled[at] < full - 1


def _is_note_above_header(top: Top, at: int, filled: list[int]) -> bool:
    """A note may fill as many cells as a header. It is a title only if a header follows.

    The less it looks like a note, the more that next row must look like a header.
    """
    row, n_rows = top.rows[at], len(top.rows)
    is_short, is_long = len(row) < min(top.width, _well_filled(filled)), extent(row) > top.width
    has_other_width = (is_short or is_long) and top.width == len(top.rows[at + 1]) != len(row)
    is_double_spaced = all(map(top.is_apart, range(at + 2, min(at + 4, n_rows))))
    if top.is_prose(at):  # `Asked in May, by phone`
        least = Cell.SILENT
    elif has_other_width or _is_keyed(row):
        least = Cell.FOREIGN
    elif top.is_apart(at + 1) and not is_double_spaced:  # only an empty line sets it off
        least = Cell.CAPTION
    else:
        return False
    following = next((x for x in range(at + 1, n_rows) if not top.is_prose(x)), at + 1)
    if 2 * filled[following] < top.width:  # more of the title, or else a sparse row of the table
        return len(top.rows[following]) != top.width or _is_keyed(row)
    return top.could_be_header(following, least)


def _is_keyed(row: list[str]) -> bool:
    """Whether a row holds pairs, such as `Author:,Ann`."""
    colons = [cell.endswith(":") for cell in row if cell]
    return colons == [True, False] * (len(colons) // 2)


def _spans_columns(top: Top, at: int) -> bool:
    """Whether a sparse row is the top of the header, as `,Pies,` is of `Age,Apple,Pecan`."""
    row, below = top.rows[at : at + 2]
    if top.is_apart(at + 1) or len(row) != len(below):
        return False
    if not any(row[1:]) or all(row) or _is_keyed(row):
        return False
    tops, names = list(filter(None, row)), list(filter(None, below))
    # It is needed if it tells columns apart. A title may do that once by chance, so a row that
    # looks like one, with a colon, a year or a lone word at the right edge, must do it twice.
    has_colon, at_edge = row[0].endswith(":"), bool(row[-1] and not row[-2])
    by_chance = int(has_colon or at_edge or any(map(YEAR.search, tops)))
    tells_apart = len(set(joined_names([row, below])) - {""}) - len(set(names)) > by_chance
    names_a_blank = any(
        x and not y and right for x, y, right in zip(row, below, row[1:], strict=False)
    )
    asks = PLACEHOLDERS & set(below) or any(x[-1] == "?" and not YEAR.search(x) for x in tops)
    if not (tells_apart or (not has_colon and (names_a_blank or asks))):
        return False
    return top.header_points(at, at + 1) >= PLAUSIBLE and 2 * len(names + tops) > len(row)
