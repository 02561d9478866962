"""Repair the rows that a model has drawn or filled, so that they obey the rules.

A row that breaks one is gone through cell by cell. The rules narrow the bounds of its open cells. A
value within its bounds stays, and any other is drawn again from the model, within them. So a and b
stay, and their total follows.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csgraph

from e2m.auto.rules.draft import TRIES, Draft, LinkedRules
from e2m.auto.rules.gaps import close_up, gap_ranks
from e2m.auto.rules.kinds import Bounds, Lookup, OneTick, Order, Rule
from e2m.tabular.rows import MISSING
from e2m.utils.notices import counted, notice, printable

_CELLS = 2**22  # held at once


def keep_rules(rules: Sequence[Rule], draft: Draft) -> None:
    """Change the open cells until the rules hold, and give notice of rows in which they cannot."""
    links = np.array([(rule.columns[0], d) for rule in rules for d in rule.columns]).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), (draft.codes.shape[1],) * 2)
    family = csgraph.connected_components(graph, directed=False)[1]
    for number in np.unique(family[links[0]]):
        _keep(LinkedRules([x for x in rules if family[x.columns[0]] == number], draft))


def _keep(family: LinkedRules) -> None:
    rows = np.flatnonzero(family.is_open.any(axis=1) | (family.draft.ranges is not None))
    if not len(rows):
        return
    close = [x for x in family.rules if isinstance(x, Order) and x.gaps is not None]
    ranks = gap_ranks(family, close, rows) if close else {}
    width = max(family.draft.codes.shape[1], *(len(x.levels) for x in family.scales))
    for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * width // _CELLS):
        _mend(family, rows[part])
        if close:
            close_up(family, rows[part], {rule: x[part] for rule, x in ranks.items()})
    values = family.read(rows)
    for rule in family.found:
        if n := int(rule.is_broken(values[:, family.at[rule]]).sum()):
            notice(
                f'The rule "{printable(rule.words(family.draft.encoding))}" is broken in '
                f"{counted(n, 'row')}, as no values were found that keep it beside those given."
            )


def _mend(family: LinkedRules, rows: np.ndarray) -> None:
    if family.draft.rng is None:  # a mean of 2.5 would be rounded later, in a column of integers
        means = zip(family.scales, family.read(rows).T, strict=True)
        family.write_open(rows, np.column_stack([scale.nearest(x) for scale, x in means]))
    for rule in family.rules:
        if isinstance(rule, OneTick):
            _tick(family, rule, rows[family.is_open[rows][:, family.at[rule]].any(axis=1)])
    rows = rows[family.are_wrong(family.read(rows))]
    low, high, hopeful = _bounds(family, rows)
    for attempt in range(TRIES):  # bounds do not show every dead end
        if not len(rows):
            break
        _go_through(family, rows, low.copy(), high.copy(), attempt)
        again = family.are_wrong(family.read(rows)) & hopeful
        rows, low, high, hopeful = rows[again], low[again], high[again], hopeful[again]


def _tick(family: LinkedRules, rule: OneTick, rows: np.ndarray) -> None:
    """Choose the tick as one label. Cell by cell, the last dummy would get too many."""
    js, values = family.at[rule], family.read(rows)
    is_open, odds = family.is_open[rows][:, js], np.zeros((len(rows), len(js) + 1))
    for at, probabilities in enumerate(family.probabilities(rows, js) if len(rows) else ()):
        odds[:, at] = (
            probabilities[:, family.scales[js[at]].codes(rule.ticked[at])] * is_open[:, at]
        )
    odds[:, -1] = np.maximum(1 - odds.sum(axis=1), 0) * (not rule.required)
    is_given = ((values[:, js] == rule.ticked) & ~is_open).any(axis=1)
    tick = np.where(is_given, len(js), family.pick(odds, 0))
    values[:, js] = np.where(tick[:, None] == np.arange(len(js)), rule.ticked, rule.unticked)
    family.write_open(rows, values)


def _bounds(family: LinkedRules, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each cell's bounds (n, k), and whether the row can obey the rules at all.

    Open cells keep to the fitted range if they can, and failing that to its sign.
    """
    values = family.read(rows)
    free = family.is_open[rows] | np.isnan(values)
    low, high, stuck = values.copy(), values.copy(), np.arange(len(rows))
    for limits in (family.limits, family.signs, family.asked):
        ends = [np.where(free[stuck], x, values[stuck]) for x in np.clip(limits, *family.asked)]
        least, most = low[stuck], high[stuck] = _narrowed(family, ends[0], ends[1], family.rules)
        fails = [x.excludes(least[:, at], most[:, at]) for x, at in family.at.items()]
        stuck = stuck[np.any(fails, axis=0)]
    return low, high, ~np.isin(np.arange(len(rows)), stuck)


def _narrowed(family: LinkedRules, low: np.ndarray, high: np.ndarray, rules: list[Rule]) -> Bounds:
    """Let these rules narrow the bounds in place, and then those that this bears on."""
    queue, small = deque(rules), 1e-6 * np.diff(family.limits, axis=0)[0]
    for _ in range(len(family.rules) * (len(family.rules) + 20)):
        if not queue or not len(low):
            break
        at = family.at[rule := queue.popleft()]
        before = low[:, at], high[:, at]
        # Clipped, so that a given cell never moves, and no cell is left without a value.
        low[:, at], high[:, at] = (np.clip(x, *before) for x in rule.demands(*before))
        moved = (low[:, at] > before[0] + small[at]) | (high[:, at] < before[1] - small[at])
        for j in np.compress(moved.any(axis=0), at):
            queue += [x for x in family.rules_of[j] if x is not rule and x not in queue]
    return low, high


def _go_through(
    family: LinkedRules, rows: np.ndarray, low: np.ndarray, high: np.ndarray, attempt: int
) -> None:
    values, is_open = family.read(rows), family.is_open[rows]
    for j in range(len(family.columns)) if attempt else ():  # forget the dead end
        family.write(rows[is_open[:, j]], j, np.full(is_open[:, j].sum(), np.nan))
        values[is_open[:, j], j] = np.nan
    for j, scale in enumerate(family.scales):
        value, least, most = values[:, j], low[:, j], high[:, j]
        codes = family.draft.codes[rows, family.columns[j]]
        todo = is_open[:, j] & (codes < len(scale.levels))  # a drawn word stays
        if not todo.any():
            continue
        if scale.grid is None:
            allowed = _allowed(family, j, low, high)
            wrong = todo & ~(allowed[np.arange(len(rows)), codes] & (codes != MISSING))
            value[wrong] = _label(family, rows[wrong], j, allowed[wrong], least[wrong], attempt)
        else:
            wrong = todo & ~((least <= value) & (value <= most))
            value[wrong] = _number(family, rows[wrong], j, least[wrong], most[wrong], attempt)
        family.write(rows[wrong], j, value[wrong])
        low[todo, j] = high[todo, j] = value[todo]
        _narrowed(family, low, high, family.rules_of[j])


def _allowed(family: LinkedRules, j: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return which labels of a column each row may take, (n, levels)."""
    labels = family.scales[j].levels
    allowed = (low[:, [j]] <= labels) & (labels <= high[:, [j]])
    for rule in family.rules_of[j]:
        if isinstance(rule, Lookup) and j in (at := family.at[rule])[:-1]:
            allowed &= rule.allows(at.index(j), labels, low[:, at], high[:, at])
    return allowed


def _label(
    family: LinkedRules,
    rows: np.ndarray,
    j: int,
    allowed: np.ndarray,
    least: np.ndarray,
    attempt: int,
) -> np.ndarray:
    scale, choices = family.scales[j], allowed.sum(axis=1)
    codes = np.where(choices, allowed.argmax(axis=1), scale.codes(least))
    if (ask := choices > 1).any():
        codes[ask] = family.pick(family.probabilities(rows[ask], [j])[0] * allowed[ask], attempt)
    return scale.levels[codes]


def _number(
    family: LinkedRules, rows: np.ndarray, j: int, least: np.ndarray, most: np.ndarray, attempt: int
) -> np.ndarray:
    scale, grid = family.scales[j], family.scales[j].grid
    assert grid is not None
    # Where the bounds leave no choice, or lie beyond all bins, they give the value.
    finite = np.clip(least, -1e300, 1e300), np.clip(most, -1e300, 1e300)
    edge = np.clip(np.mean(scale.limits), *finite)
    with np.errstate(invalid="ignore"):
        values = np.where(np.isfinite(most - least), least / 2 + most / 2, edge)
    if grid.decimals is not None:
        near = grid.rounded(values)
        on_step = (least <= near) & (near <= most)
        values = np.where(on_step, near, values.round(grid.decimals) + 0.0)
    places = grid.place(finite[0], False), grid.place(finite[1], True)
    ask = (finite[1] - finite[0] > max(2.5 * grid.step, 1e-4 * scale.span)) & np.less(*places)
    if ask.any():
        bins = np.arange(len(grid))
        start, stop = (np.clip(x[ask, None], bins, bins + 1) for x in places)
        odds = family.probabilities(rows[ask], [j])[0][:, : len(grid)] * (stop - start)
        if family.draft.rng is None and not attempt:
            means = (odds * grid.at((start + stop) / 2)).sum(axis=1) / odds.sum(axis=1)
            values[ask] = grid.rounded(means)
        else:
            chosen = np.arange(len(odds)), family.pick(odds, attempt)
            shares = family.shares(len(odds), attempt).clip(1e-9, 1 - 1e-9)
            values[ask] = grid.at(start[chosen] + shares * (stop - start)[chosen])
    return values
