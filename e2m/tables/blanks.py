"""Text whose cells are parted by blanks: one space, or any run of spaces and tabs."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

_CELL = re.compile(r'"(?:[^"]|"")*"(?![^ \t\n])|[^ \t\n]+')
_COMMENT = re.compile(r"[#%]+(\s|$)")
_NUMBER = r"[-+]?\d+([.,]\d+)?"
# One value with a space in it: a name, a moment, an amount with its unit.
_PHRASE = re.compile(rf"(?P<name>[^\W\d]\S\S+( [^\W\d]\S+)+)|.*\d \d\d?:\d\d.*|{_NUMBER} \D+")


def _rows(lines: Sequence[str]) -> list[str]:
    """Return the lines that are neither empty nor comments, with each quoted cell as q."""
    unquoted = re.sub(r'"[^"]*"', "q", "".join(lines)).split("\n")
    return [line for line in unquoted if line.strip() and not _COMMENT.match(line)]


def comments(lines: Sequence[str]) -> int:
    """Count the lines up to the last comment above the table."""
    top = takewhile(lambda line: not line.strip() or _COMMENT.match(line), lines)
    return max((at for at, line in enumerate(top, 1) if line.strip()), default=0)


def are_parted_by_blanks(lines: Sequence[str], rival: str | None) -> bool:
    """Whether blanks cut the lines into equally many cells, and the `rival` delimiter does not."""
    rows = _rows(lines)
    cells = [_CELL.findall(row) for row in rows]
    if len(rows) < 2:
        return False
    width, count = Counter(map(len, reversed(cells))).most_common(1)[0]
    if width < 2 or count < max(2, len(rows) - max(len(rows) // 10, width > 3)):
        return False
    if rival and any(rival in row for row in rows):
        if rival == "\t":  # tabs that only align the cells
            return count == len(rows) and len({row.count("\t") for row in rows}) > 1
        marked = [cell for row in cells for cell in row if rival in cell]
        are_decimals = rival == "," and all(re.fullmatch(_NUMBER, cell) for cell in marked)
        return are_decimals and len(cells[0]) == width and (width > 2 or "," not in rows[0])
    # One word heads a single column, and a column of sentences has no fixed length.
    if len(cells[0]) == 1 or (count < len(rows) and not any(map(_has_number, cells[1:]))):
        return False
    return width > 3 or not _are_phrases(rows[1:])


def _has_number(cells: list[str]) -> bool:
    return any(re.fullmatch(_NUMBER, cell) for cell in cells)


def _are_phrases(rows: list[str]) -> bool:
    for row in rows:
        found = _PHRASE.fullmatch(row.rstrip())
        if not found or (found["name"] and not row.istitle()):
            return False
    # Numbers that are followed by different words are two columns.
    units = {row.split()[-1] for row in rows if re.fullmatch(rf"{_NUMBER} \D+", row)}
    return len(units) <= 1


def are_aligned(lines: Sequence[str]) -> bool:
    """Whether a run of blanks is one gap. Otherwise two spaces hold an empty cell between them."""
    rows = _rows(lines)
    if not any("\t" in row or "" in row.split(" ") for row in rows):
        return False
    loose, strict = (
        max(Counter(len(split(row)) for row in rows).values())
        for split in (_CELL.findall, lambda row: row.split(" "))
    )
    return loose >= strict


def single_spaced(lines: Iterable[str]) -> Iterator[str]:
    return (" ".join(_CELL.findall(line)) + "\n" for line in lines)
