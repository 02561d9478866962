"""Repair the rows that a model has drawn or filled, so that they obey the rules.

Take total = a + b, where the user gave total = 10 and the model drew a = 4 and b = 9.

1. Each open cell gets *bounds*: at first the fitted range, say 0 to 50, and then what the rules
   leave of that, here 0 to 10.
2. The open cells are *settled* in turn. A value within its bounds stays, so a is 4.
3. Each settled cell narrows the bounds of the rest. Those of b are now 6 to 6.
4. A value outside its bounds is drawn again from the model, within them. So b becomes 6.

Bounds do not show every dead end. A row that still breaks a rule has its open cells drawn afresh.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import coo_array, csgraph

from e2m.auto.rules.draft import TRIES, Draft, LinkedRules
from e2m.auto.rules.gaps import close_up, gap_ranks
from e2m.auto.rules.kinds import Lookup, OneTick, Order, Rule
from e2m.tabular.rows import MISSING
from e2m.utils.notices import counted, notice, printable

_CELLS = 2**22  # held at once


def keep_rules(rules: Sequence[Rule], draft: Draft) -> None:
    """Change the open cells until the rules hold, in all rows in which they can."""
    for linked, rows in _groups(rules, draft):
        _keep(linked, rows)


def report_broken(rules: Sequence[Rule], draft: Draft) -> None:
    """Give notice of the rows that `keep_rules` could not repair."""
    for linked, rows in _groups(rules, draft):
        values = linked.read(rows)
        for rule in linked.found:
            if n := int(rule.is_broken(values[:, linked.places[rule]]).sum()):
                notice(
                    f'The rule "{printable(rule.words(draft.encoding))}" is broken in '
                    f"{counted(n, 'row')}, as no values were found that keep it beside those given."
                )


def _groups(rules: Sequence[Rule], draft: Draft) -> Iterator[tuple[LinkedRules, np.ndarray]]:
    """Yield each group of rules with the rows that concern it."""
    for group in _sharing_columns(rules, draft.codes.shape[1]) if rules else ():
        linked = LinkedRules(group, draft)
        rows = np.flatnonzero(linked.is_open.any(axis=1) | (draft.ranges is not None))
        if len(rows):
            yield linked, rows


def _sharing_columns(rules: Sequence[Rule], n_columns: int) -> list[list[Rule]]:
    """Split the rules into groups that have no column in common."""
    links = np.array([(rule.columns[0], d) for rule in rules for d in rule.columns]).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), (n_columns, n_columns))
    group_of = csgraph.connected_components(graph, directed=False)[1]
    groups = np.unique(group_of[links[0]])
    return [[x for x in rules if group_of[x.columns[0]] == group] for group in groups]


def _keep(linked: LinkedRules, rows: np.ndarray) -> None:
    """Repair the rows, as many at a time as fit in memory, and set the gaps of close pairs."""
    close = [x for x in linked.rules if isinstance(x, Order) and x.gaps is not None]
    ranks = gap_ranks(linked, close, rows) if close else {}
    width = max(linked.draft.codes.shape[1], *(len(x.levels) for x in linked.axes))
    for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * width // _CELLS):
        _repair(linked, rows[part])
        if close:
            close_up(linked, rows[part], {rule: x[part] for rule, x in ranks.items()})


def _repair(linked: LinkedRules, rows: np.ndarray) -> None:
    if linked.draft.is_best_guess:
        # In a column of integers, a mean of 2.5 would be rounded later, and might break a rule.
        means = zip(linked.axes, linked.read(rows).T, strict=True)
        linked.write_open(rows, np.column_stack([axis.nearest(x) for axis, x in means]))
    for rule in linked.rules:
        if isinstance(rule, OneTick):
            has_open_dummy = linked.is_open[rows][:, linked.places[rule]].any(axis=1)
            _choose_tick(linked, rule, rows[has_open_dummy])

    rows = rows[linked.are_broken(linked.read(rows))]
    low, high, is_possible = _first_bounds(linked, rows)
    for attempt in range(TRIES):
        if not len(rows):
            break
        if attempt:
            _blank_open_cells(linked, rows)
        _settle_cells(linked, rows, low.copy(), high.copy(), attempt)
        again = linked.are_broken(linked.read(rows)) & is_possible
        rows, low, high, is_possible = rows[again], low[again], high[again], is_possible[again]


def _choose_tick(linked: LinkedRules, rule: OneTick, rows: np.ndarray) -> None:
    """Choose which dummy is ticked, as one label. Cell by cell, the last would get too many."""
    js, values = linked.places[rule], linked.read(rows)
    is_open, no_tick = linked.is_open[rows][:, js], len(js)
    odds = np.zeros((len(rows), len(js) + 1))
    for i, probabilities in enumerate(linked.probabilities(rows, js) if len(rows) else ()):
        odds[:, i] = probabilities[:, linked.axes[js[i]].codes(rule.ticked[i])] * is_open[:, i]
    odds[:, no_tick] = np.maximum(1 - odds.sum(axis=1), 0) * (not rule.required)
    has_given_tick = ((values[:, js] == rule.ticked) & ~is_open).any(axis=1)
    tick = np.where(has_given_tick, no_tick, linked.draft.choose(odds, 0))
    values[:, js] = np.where(tick[:, None] == np.arange(len(js)), rule.ticked, rule.unticked)
    linked.write_open(rows, values)


def _first_bounds(linked: LinkedRules, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each cell's least and greatest value (n, k), and which rows can obey the rules.

    Both bounds of a given cell are its value. Open cells start from the fitted range. Rows that
    the rules then exclude start again from its sign, and last from what the user asked alone.
    """
    values = linked.read(rows)
    is_free = linked.is_open[rows] | np.isnan(values)
    low, high, excluded = values.copy(), values.copy(), np.arange(len(rows))
    for limits in (linked.fitted_range, linked.fitted_sign, linked.asked_range):
        limits = np.clip(limits, *linked.asked_range)
        least, most = (np.where(is_free[excluded], end, values[excluded]) for end in limits)
        _narrow(linked, least, most, linked.rules)
        low[excluded], high[excluded] = least, most
        fails = [rule.excludes(least[:, js], most[:, js]) for rule, js in linked.places.items()]
        excluded = excluded[np.any(fails, axis=0)]
    return low, high, ~np.isin(np.arange(len(rows)), excluded)


def _narrow(linked: LinkedRules, low: np.ndarray, high: np.ndarray, rules: list[Rule]) -> None:
    """Let these rules narrow the bounds in place. A bound that moves calls up its other rules."""
    queue, negligible = deque(rules), 1e-6 * np.diff(linked.fitted_range, axis=0)[0]
    # Rules can narrow each other for ever, by ever smaller steps.
    for _ in range(len(linked.rules) * (len(linked.rules) + 20)):
        if not queue or not len(low):
            break
        rule = queue.popleft()
        js = linked.places[rule]
        least, most = low[:, js], high[:, js]
        # Clipped, so that a given cell never moves, and no cell is left without a value.
        low[:, js], high[:, js] = (np.clip(x, least, most) for x in rule.demands(least, most))
        moved = (low[:, js] > least + negligible[js]) | (high[:, js] < most - negligible[js])
        for j in np.compress(moved.any(axis=0), js):
            queue += [x for x in linked.rules_of[j] if x is not rule and x not in queue]


def _blank_open_cells(linked: LinkedRules, rows: np.ndarray) -> None:
    for j, is_open in enumerate(linked.is_open[rows].T):
        linked.write(rows[is_open], j, np.full(is_open.sum(), np.nan))


def _settle_cells(
    linked: LinkedRules, rows: np.ndarray, low: np.ndarray, high: np.ndarray, attempt: int
) -> None:
    """Go through the columns once: steps 2 to 4 at the top of this file."""
    values, is_open = linked.read(rows), linked.is_open[rows]
    for j, axis in enumerate(linked.axes):
        value, least, most = values[:, j], low[:, j], high[:, j]
        codes = linked.draft.codes[rows, linked.columns[j]]
        to_settle = is_open[:, j] & (codes < len(axis.levels))  # a word such as "refused" stays
        if not to_settle.any():
            continue
        if axis.grid is None:
            allowed = _allowed_labels(linked, j, low, high)
            out = to_settle & ~(allowed[np.arange(len(rows)), codes] & (codes != MISSING))
            value[out] = _draw_label(linked, rows[out], j, allowed[out], least[out], attempt)
        else:
            out = to_settle & ~((least <= value) & (value <= most))
            value[out] = _draw_number(linked, rows[out], j, least[out], most[out], attempt)
        linked.write(rows[out], j, value[out])
        low[to_settle, j] = high[to_settle, j] = value[to_settle]
        _narrow(linked, low, high, linked.rules_of[j])


def _allowed_labels(linked: LinkedRules, j: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return which labels of a column each row may take, (n, levels).

    The labels that a lookup allows for its key need not be neighbours, so bounds cannot tell them.
    """
    labels = linked.axes[j].levels
    allowed = (low[:, [j]] <= labels) & (labels <= high[:, [j]])
    for rule in linked.rules_of[j]:
        js = linked.places[rule]
        if isinstance(rule, Lookup) and j in js[:-1]:
            allowed &= rule.allows(js.index(j), labels, low[:, js], high[:, js])
    return allowed


def _draw_label(
    linked: LinkedRules,
    rows: np.ndarray,
    j: int,
    allowed: np.ndarray,
    least: np.ndarray,
    attempt: int,
) -> np.ndarray:
    """Return an allowed label for each row or, if there is none, the nearest to its bounds."""
    axis, n_allowed = linked.axes[j], allowed.sum(axis=1)
    codes = np.where(n_allowed, allowed.argmax(axis=1), axis.codes(least))
    if (has_choice := n_allowed > 1).any():
        odds = linked.probabilities(rows[has_choice], [j])[0] * allowed[has_choice]
        codes[has_choice] = linked.draft.choose(odds, attempt)
    return axis.levels[codes]


def _draw_number(
    linked: LinkedRules, rows: np.ndarray, j: int, least: np.ndarray, most: np.ndarray, attempt: int
) -> np.ndarray:
    """Return a number for each row, from the model's distribution between `least` and `most`."""
    axis, grid, draft = linked.axes[j], linked.axes[j].grid, linked.draft
    assert grid is not None
    # Bounds that leave no choice, or lie beyond all bins, give the value: their middle or, if one
    # is infinite, the point between them that is nearest to the middle of the fitted range.
    low, high = np.clip(least, -1e300, 1e300), np.clip(most, -1e300, 1e300)
    nearest = np.clip(np.mean(axis.limits), low, high)
    with np.errstate(invalid="ignore"):
        values = np.where(np.isfinite(most - least), least / 2 + most / 2, nearest)
    if grid.decimals is not None:
        on_step = grid.rounded(values)
        is_within = (least <= on_step) & (on_step <= most)
        values = np.where(is_within, on_step, values.round(grid.decimals) + 0.0)  # never −0

    first, last = grid.place(low, including=False), grid.place(high, including=True)
    has_choice = (high - low > max(2.5 * grid.step, 1e-4 * axis.span)) & (first < last)
    if has_choice.any():
        # The part of each bin that lies within the bounds, as places of the grid: (n, bins).
        bins = np.arange(len(grid))
        start, stop = (np.clip(x[has_choice, None], bins, bins + 1) for x in (first, last))
        odds = linked.probabilities(rows[has_choice], [j])[0][:, : len(grid)] * (stop - start)
        if draft.is_best_guess and attempt == 0:
            means = (odds * grid.at((start + stop) / 2)).sum(axis=1) / odds.sum(axis=1)
            values[has_choice] = grid.rounded(means)
        else:
            chosen = np.arange(len(odds)), draft.choose(odds, attempt)
            within = draft.uniform(len(odds), attempt).clip(1e-9, 1 - 1e-9)
            values[has_choice] = grid.at(start[chosen] + within * (stop - start)[chosen])
    return values
