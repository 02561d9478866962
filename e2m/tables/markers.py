"""The texts that the user says mean missing."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables.cells import FileCells, parse_numbers
from e2m.utils.notices import notice


def _matches(cells: FileCells, markers: Sequence[str]) -> np.ndarray:
    """The marker -99 also matches -99.0, and the marker 9 a cell whose code 9 has a label."""
    texts = pa.array([marker.strip() for marker in markers], pa.string())
    trimmed = pc.utf8_trim(pc.utf8_trim_whitespace(cells.texts), "\u200b\ufeff")
    found = pc.is_in(trimmed, texts).to_numpy(zero_copy_only=False)
    if cells.codes is not None:
        found = found | pc.is_in(cells.codes, texts).to_numpy(zero_copy_only=False)
    return found | np.isin(cells.numbers, parse_numbers(texts, ".")) if any(markers) else found


def is_missing(cells: FileCells, markers: Sequence[str]) -> np.ndarray:
    """Return whether each distinct text is blank or a marker."""
    return _matches(cells, ["", *markers])


def is_blank(cells: FileCells) -> np.ndarray:
    """Return whether each distinct text is empty. A missing code, such as Stata's .a, is not."""
    blank = is_missing(cells, ())
    return blank if cells.codes is None else blank & np.asarray(pc.equal(cells.codes, ""))


class Unmatched:
    """The markers that no cell has held so far, which are probably mistyped."""

    def __init__(self, missing: Sequence[str], missing_in: Mapping[str, Sequence[str]]) -> None:
        self._left: list[tuple[str | None, str]] = [(None, text) for text in missing]
        self._left += [(name, text) for name, texts in missing_in.items() for text in texts]

    def __bool__(self) -> bool:
        return bool(self._left)

    def see(self, name: str, cells: FileCells) -> None:
        self._left = [
            (where, text)
            for where, text in self._left
            if where not in (None, name) or not _matches(cells, [text]).any()
        ]

    def report(self) -> None:
        for where, text in self._left:
            place = "the columns that were read" if where is None else repr(where)
            notice(f"The missing marker {text!r} matches no cell in {place}; its case matters.")
