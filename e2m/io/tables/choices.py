"""What the user said about a table's columns, and what one pass over it shows of each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from e2m.data.kinds import skipped_questions
from e2m.data.notices import notice, some
from e2m.io.tables.cells import fold
from e2m.io.tables.columns import AMBIGUOUS, lookup
from e2m.io.tables.markers import Unmatched, is_blank, is_missing
from e2m.io.tables.table import Chunk, FileTable
from e2m.io.tables.tally import Survey

_PATTERN_ROWS = 2000  # in which to look for questions that were skipped


@dataclass(frozen=True)
class Choices:
    """What the user said about the columns."""

    missing: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    continuous: Sequence[str] = ()
    bins: int | None = None  # None leaves the numbers to the model
    exact_labels: bool = False
    weights: str | None = None
    missing_in: Sequence[Sequence[str]] = ()  # pairs of a column and a text
    blank_is_level: Sequence[str] = ()


def find_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Find each column by its name or, if that leaves no doubt, by its name in any case."""
    exact, alike = lookup(names), lookup(map(fold, names))
    found = [exact.get(name, alike.get(fold(name), AMBIGUOUS)) for name in wanted]
    return [None if position == AMBIGUOUS else position for position in found]


def find_columns(wanted: Sequence[str], table: FileTable) -> list[int | None]:
    """Find each of the table's columns by its name or, failing that, by its alias."""
    found = find_names(wanted, table.names)
    others = find_names(wanted, table.aliases) if None in found else found
    return [other if at is None else at for at, other in zip(found, others, strict=True)]


def _position(name: str, table: FileTable) -> int:
    if (position := find_columns([name], table)[0]) is None:
        raise ValueError(f"The table has no column {name!r}; it has {some(table.names, 12)}.")
    return position


def read_weights(table: FileTable, chunk: Chunk, name: str | None) -> np.ndarray:
    """Return each row's weight, which is 1 without a column of weights."""
    if name is None:
        return np.ones(len(chunk.lines))
    cells = table.cells(chunk, _position(name, table))
    weights = cells.numbers[cells.ids]
    if (bad := ~(weights >= 0)).any():
        row = int(bad.argmax())
        raise ValueError(
            f"The weight on {table.place(chunk, row)} must be a number of at least 0, "
            f"but is {some([cells.texts[cells.ids[row]].as_py()])}."
        )
    return weights


class Plan:
    """A survey of each column that the user did not leave out, by its position in the table."""

    def __init__(self, table: FileTable, choices: Choices) -> None:
        def named(names: Iterable[str]) -> set[str]:
            return {table.names[_position(name, table)] for name in names}

        self.choices, self.continuous = choices, named(choices.continuous)
        ignore, categorical, blank = map(
            named, (choices.ignore, choices.categorical, choices.blank_is_level)
        )
        weights = named([] if choices.weights is None else [choices.weights])
        kept = categorical | self.continuous | blank
        if twice := (categorical & self.continuous) | (kept & (ignore | weights)):
            raise ValueError(f"The options ask for two different things for {some(sorted(twice))}.")
        self.set_aside = dict.fromkeys(sorted(ignore), "by request")
        self.set_aside |= dict.fromkeys(weights, "it holds the weights")
        self.missing_in: dict[str, list[str]] = {}
        for name, text in choices.missing_in:
            self.missing_in.setdefault(table.names[_position(name, table)], []).append(text)
        self.surveys = {
            position: Survey(
                name,
                name in categorical,
                choices.exact_labels,
                blank_is_level=name in blank,
                may_name_rows=position == 0
                and bool(table.heading.rows)
                and not table.header[0].strip(),
                variable=table.variables[position] if table.variables else None,
            )
            for position, name in enumerate(table.names)
            if name not in self.set_aside
        }
        self.rows = self._survey(table)

    def markers(self, name: str) -> list[str]:
        return [*self.choices.missing, *self.missing_in.get(name, ())]

    def _survey(self, table: FileTable) -> int:
        """Feed every chunk to the surveys, and return the number of rows that have weight."""
        rows, unmatched, first = 0, Unmatched(self.choices.missing, self.missing_in), {}
        for chunk in table:
            weights = read_weights(table, chunk, self.choices.weights)
            weighted = None if self.choices.weights is None else weights > 0
            rows += int(np.count_nonzero(weights))
            for position, survey in self.surveys.items():
                cells = table.cells(chunk, position)
                unmatched.see(survey.name, cells)
                counts, blank = np.bincount(cells.ids, weighted), is_blank(cells)
                survey.blanks += int(counts[blank].sum())
                counts = counts * ~is_missing(cells, self.markers(survey.name))
                survey.add(
                    cells, counts, counts if weighted is None else np.bincount(cells.ids, weights)
                )
                if survey not in first:
                    ids = cells.ids[:: len(cells.ids) // _PATTERN_ROWS + 1]
                    first[survey] = np.where(blank[ids], -1, ids), cells.texts
        if rows == 0:
            raise ValueError("Every row has weight 0.")
        unmatched.report()
        _doubt_blanks({x: part for x, part in first.items() if not x.reason_to_set_aside()})
        return rows


def _doubt_blanks(columns: dict[Survey, tuple[np.ndarray, Any]]) -> None:
    """Point out blanks that follow from another answer, given some rows' ids and their texts."""
    if not columns:
        return
    surveys, codes = list(columns), np.column_stack([ids for ids, _ in columns.values()])
    skipped = defaultdict(list)
    for d, reason in skipped_questions(codes).items():
        if not (surveys[d].blank_is_level or surveys[d].profile.is_tick_box()):
            skipped[reason].append(surveys[d].name)
    for (gate, level), names in skipped.items():
        answer = columns[surveys[gate]][1][level].as_py()
        notice(
            f"Where {surveys[gate].name!r} is {some([answer])}, there are blanks in {some(names)}. "
            f"If it does not apply there, pass --blank-is-level {names[0]!r}, or they get filled."
        )
