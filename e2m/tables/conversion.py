"""Making a counted column into a model's column of its kind, and saying what that assumes."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from e2m.tables.cells import (
    LOOKS_MISSING,
    FileCells,
    fold,
    narrow,
    parse_numbers,
    spell,
    tidy,
    unused,
)
from e2m.tables.columns import Column
from e2m.tables.markers import is_missing
from e2m.tables.table import FileTable
from e2m.tables.tally import ColumnTally, Spelling, words_of
from e2m.tables.times import AS_INTEGERS, DATE, FIRST_SHORT_YEAR, MOMENT
from e2m.tabular.kinds import Kind, Request
from e2m.tabular.labels import as_levels
from e2m.utils.notices import notice, option, some

_BLANK = "(blank)"  # the level of a blank that is an answer
_ORDERS = {"dmy": "day-month-year", "mdy": "month-day-year", "ymd": "year-month-day"}
_STORED_TIME = re.compile("%Y-%m-%d|%-?H:%M:%S")  # as `spell` writes a typed cell


def as_columns(tally: ColumnTally, table: FileTable) -> list[Column]:
    """Return the model's column; or one for each option of a multi-select question."""
    kind, name = tally.kind, tally.name
    bins = None if tally.request is Request.REGRESSOR else tally.choices.bins
    if kind is Kind.MIXED:
        raise _not_numbers(tally)
    if kind is Kind.MULTI_SELECT:
        return _as_ticks(tally, table.names)
    _doubt_numbers(tally)
    if not kind.is_quantity or (bins and len(tally.profile.values) == 1):
        column = _as_labels(tally, table.is_text)
    else:
        column = _as_bins(tally, bins) if bins else as_numeric(tally)
    labelled = [*column.spellings, *(tally.points if kind.is_quantity else ())]
    column = replace(
        column,
        exact=tally.choices.exact_labels,
        style=tally.style or column.style,
        value_labels={tally.codes[fold(x)]: x for x in labelled if fold(x) in tally.codes},
    )
    if not tally.has_blank_level:
        return [column]
    if name not in tally.choices.blank_is_level:
        notice(
            f"Read {name!r} as a tick box, whose blanks mean not ticked; "
            f"{option('categorical', [name])} reads them as missing."
        )
    levels = as_levels([*column.levels, unused(_BLANK, column.labels, "_")])
    spellings, numbers = [*column.spellings, ""], [*column.numbers, None]
    return [replace(column, levels=levels, spellings=spellings, numbers=numbers, blank=True)]


def _not_numbers(tally: ColumnTally) -> ValueError:
    name, words = tally.name, list(tally.census.words or ())
    held = f"the text {some(words, 3)}" if words else "much text"
    if tally.request is Request.NUMBERS:
        return ValueError(f"Cannot bin {name!r} or read it as numbers: it holds {held}.")
    missing = f"{option('missing_in', {name: words})} reads the text as missing, and "
    return ValueError(
        f"{name!r} holds both numbers and {held}. {missing * tally.profile.has_few_words()}"
        f"{option('categorical', [name])} reads the numbers as labels."
    )


def _doubt_numbers(tally: ColumnTally) -> None:
    if tally.style and tally.style.unit and not tally.times:
        example = tally.style.spell(tally.profile.values[-1])
        unit = f", with or without {tally.style.unit!r}," if tally.style.positive == "#" else ""
        notice(f"Read amounts such as {example!r} in {tally.name!r}{unit} as numbers.")
    if codes := list(map(narrow, tally.profile.missing_codes())):
        notice(
            f"In {tally.name!r}, kept {some(codes, 18)}, which looks like a missing code; "
            f"{option('missing_in', {tally.name: codes})} reads it as missing."
        )


def _doubt_times(tally: ColumnTally, column: Column) -> None:
    (example,), order = column.spell_seconds(tally.profile.values[-1:]), column.times.order
    read = f"Read {example!r} in {tally.name!r} as"
    others = [x for x in tally.time_styles if x and x != order]
    if order and others and order != tally.choices.date_order:
        notice(
            f"{read} {_ORDERS[order]}, but the column could be either that or "
            f"{_ORDERS[others[0]]}; {option('date_order', others[0])} reads it so."
        )
    if "%y" in (spelling := column.times.spelling or ""):
        notice(f"{read} a date from {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}.")
    elif spelling in (*AS_INTEGERS, "%H:%M", "%-H:%M"):
        notice(f"{read} {'a date' if example.isdigit() else 'hours and minutes'}.")


def _as_ticks(tally: ColumnTally, taken: list[str]) -> list[Column]:
    name, ticks = tally.name, tally.ticks
    assert ticks
    notice(
        f"Read {name!r} as a multi-select question, with a column for each of "
        f"{some(ticks.options)}; {option('categorical', [name])} keeps its cells whole."
    )
    levels, blank = as_levels([False, True]), tally.has_blank_level
    names = {x: unused(f"{name}: {x}", taken, "_") for x in ticks.options}
    return [Column(names[x], levels, ["", x], [None] * 2, blank=blank, ticks=ticks) for x in names]


def _levels(tally: ColumnTally, seen: Counter[Spelling]) -> tuple[list[str], list[float | None]]:
    """Return each level's spelling and number, and point out labels to doubt."""
    name, groups, exact = tally.name, tally.groups(seen), tally.choices.exact_labels
    if merged := [" = ".join(repr(text) for text, _ in g[:3]) for g in groups if len(g) > 1]:
        notice(
            f"In {name!r}, merged labels that differ only in case, spacing or notation "
            f"({'; '.join(merged[:3])}); {option('exact_labels', True)} keeps them apart."
        )
    if doubtful := sorted({text.strip() for text, _ in seen if fold(text) in LOOKS_MISSING}):
        notice(
            f"In {name!r}, kept {some(doubtful)} as a label; "
            f"{option('missing', doubtful)} reads it as missing."
        )
    if not (exact or tally.codes) and (pairs := tally.profile.misspellings()):
        listed = "; ".join(f"{some([rare])} beside {some([usual])}" for rare, usual in pairs[:3])
        notice(f"In {name!r}, kept labels apart that may be the same answer ({listed}).")
    spellings = [group[0][0] if exact else tidy(group[0][0]) for group in groups]
    return spellings, [group[0][1] for group in groups]


def _declared(tally: ColumnTally) -> tuple[list[str], list[float | None]]:
    """Like `_levels`, but none are merged, and those that no row has are kept."""
    texts = pa.array([*(tally.declared or ()), *sorted(x for x, _ in tally.spellings)]).unique()
    cells = FileCells(np.arange(len(texts)), texts, parse_numbers(texts, "."))
    kept = ~is_missing(cells, tally.choices.markers(tally.name))
    return texts.filter(kept).to_pylist(), [
        x if x == x else None for x in cells.numbers[kept].tolist()
    ]


def _as_labels(tally: ColumnTally, is_text: bool) -> Column:
    spellings, numbers = _declared(tally) if tally.declared else _levels(tally, tally.spellings)
    values = {narrow(number): None for number in numbers if number is not None}
    levels = as_levels(list(values) if len(values) == len(numbers) else spellings)
    column = Column(tally.name, levels, spellings, numbers)
    # A typed file's dates go back as dates, however few they are.
    is_stored = not is_text and tally.times and _STORED_TIME.match(tally.times.spelling or "")
    return _with_times(tally, column) if is_stored else column


def _with_times(tally: ColumnTally, column: Column) -> Column:
    style, seconds = tally.times, tally.profile.values
    assert style
    origin = MOMENT if style.origin is DATE and (seconds % 86400).any() else style.origin
    return replace(column, origin=origin, times=style.as_fine_as(seconds))


def as_numeric(tally: ColumnTally) -> Column:
    name, (words, numbers) = tally.name, _levels(tally, words_of(tally.census))
    if texts := tally.census.words:
        notice(
            f"In {name!r}, kept the labels {some(words)} beside the numbers; "
            f"{option('missing_in', {name: list(texts)})} reads them as missing."
        )
    if tally.points:
        notice(f"In {name!r}, read {some(tally.points)} as the number that it labels.")
    column = Column(name, as_levels(words), words, numbers, numeric=True)
    if tally.times:
        _doubt_times(tally, column := _with_times(tally, column))
    return column


def _as_bins(tally: ColumnTally, bins: int) -> Column:
    """Cut the numbers into bins of about equal weight; any words stay levels of their own."""
    column, values = as_numeric(tally), tally.profile.values
    total = np.cumsum(tally.census.numbers.mass)
    shares = np.linspace(0, total[-1], min(bins, len(total)) + 1)[1:-1]
    starts = np.unique([np.abs(total[:-1] - share).argmin() + 1 for share in shares])
    bounds = np.r_[0, total[starts - 1], total[-1]]
    medians = values[np.searchsorted(total, (bounds[:-1] + bounds[1:]) / 2)].tolist()
    if tally.times:
        edges = values[starts].tolist()
        cuts, spellings = column.spell_seconds(edges), column.spell_seconds(medians)
        medians = [None] * len(medians)
    else:
        assert tally.style
        edges = [_round_between(values[at - 1], values[at]) for at in starts]
        cuts, spellings = list(map(spell, edges)), [tally.style.spell(x, False) for x in medians]
    inner = [f"{low} to under {high}" for low, high in pairwise(cuts)]
    ranges = [f"under {cuts[0]}", *inner, f"{cuts[-1]} or more"]
    uncut = f", and {option('categorical', [tally.name])} cuts none"
    notice(
        f"Cut the numbers in {tally.name!r} into {len(ranges)} bins at {', '.join(cuts)}; "
        f"{option('bins')} sets how many{uncut if tally.request is Request.NONE else ''}."
    )
    levels, spellings = as_levels(ranges + column.spellings), spellings + column.spellings
    column = replace(column, numeric=False, edges=edges, numbers=medians + column.numbers)
    return replace(column, levels=levels, spellings=spellings)


def _round_between(low: float, high: float) -> float:
    """Return a number with few digits that is above `low` and at most `high`."""
    candidates = (float(f"{x:.{digits}g}") for digits in range(1, 18) for x in (high, low))
    return next(x for x in candidates if low < x <= high)
