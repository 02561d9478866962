"""One pass over a table, which tallies each of its columns."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from e2m.tables.choices import Choices, read_weights
from e2m.tables.markers import Unmatched, is_blank, is_missing
from e2m.tables.table import FileTable
from e2m.tables.tally import ColumnTally
from e2m.tabular.kinds import skipped_questions
from e2m.utils.notices import notice, option, some

_PATTERN_ROWS = 2000  # in which to look for questions that were skipped


def scan(table: FileTable, choices: Choices) -> tuple[list[ColumnTally], int]:
    """Return a tally of each column that is not left out, and the number of rows with weight."""
    left_out = choices.left_out
    tallies = [
        ColumnTally(table, d, choices) for d, x in enumerate(table.names) if x not in left_out
    ]
    rows, unmatched, first = 0, Unmatched(choices.missing, choices.own_markers), {}
    for chunk in table:
        weights = read_weights(table, chunk, choices.weights)
        weighted = None if choices.weights is None else weights > 0
        rows += int(np.count_nonzero(weights))
        for tally in tallies:
            cells = table.cells(chunk, tally.position)
            unmatched.see(tally.name, cells)
            counts, blank = np.bincount(cells.ids, weighted), is_blank(cells)
            mass = counts if weighted is None else np.bincount(cells.ids, weights)
            filled = ~is_missing(cells, choices.markers(tally.name))
            tally.add(cells, counts * filled, mass * filled, int(counts[blank].sum()))
            if tally not in first:
                ids = cells.ids[:: len(cells.ids) // _PATTERN_ROWS + 1]
                first[tally] = np.where(blank[ids], -1, ids), cells.texts
    if rows == 0:
        raise ValueError("Every row has weight 0.")
    unmatched.report()
    # A date that reads either way follows those of the table's other columns.
    orders = [
        order for x in tallies for order in x.time_styles if order and len(x.time_styles) == 1
    ]
    for tally in tallies:
        tally.usual_order = choices.date_order or next(iter(orders), None)
    _doubt_blanks({x: part for x, part in first.items() if not x.kind.is_set_aside})
    return tallies, rows


def _doubt_blanks(columns: dict[ColumnTally, tuple[np.ndarray, pa.Array]]) -> None:
    """Point out blanks that follow from another answer, as `cause` is blank unless `died`.

    Each column comes with some rows' positions among its texts, −1 for a blank, and those texts.
    """
    if not columns:
        return
    tallies, codes = list(columns), np.column_stack([ids for ids, _ in columns.values()])
    for d, tally in enumerate(tallies):
        if tally.has_blank_level:  # its blank is one more answer
            codes[codes[:, d] < 0, d] = len(columns[tally][1])
    skipped = defaultdict(list)
    for d, reason in skipped_questions(codes).items():
        skipped[reason].append(tallies[d].name)
    for (gate, level), names in skipped.items():
        texts = columns[tallies[gate]][1]
        answer = some([texts[level].as_py()]) if level < len(texts) else "blank"
        notice(
            f"Where {tallies[gate].name!r} is {answer}, there are blanks in {some(names)}. If it "
            f"does not apply there, pass {option('blank_is_level', names)}, or they get filled."
        )
