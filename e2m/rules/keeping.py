"""Mend the rows that a model has drawn or filled, so that they obey the rules.

A row that breaks one is gone through cell by cell. The rules narrow the bounds of its *open*
cells, which are those that the user did not give. A value within its bounds stays, and any other
is drawn again from the model, within them. So a and b stay, and their total follows.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csgraph

from e2m.data.encoding import Encoding
from e2m.data.notices import counted, notice, printable
from e2m.data.rows import MISSING
from e2m.rules.kinds import Bounds, Lookup, OneTick, Order, Rule, Sum
from e2m.rules.scales import Scale
from e2m.rules.sums import with_implied

Numbers = dict[int, np.ndarray]  # (n,) of each numeric column
_TRIES = 60
_CELLS = 2**22  # held at once
_VAGUE = 3  # a model whose gaps spread this many times as widely as the real ones knows nothing


@dataclass
class Draft:
    """Rows to be mended in place, and the model that made them."""

    encoding: Encoding
    codes: np.ndarray  # (n, D)
    numbers: Numbers
    is_open: np.ndarray  # (n, D)
    # p(level | the row's other cells), (n, levels), of some columns that are missing in the codes.
    chances: Callable[[np.ndarray, Numbers, Sequence[int]], dict[int, np.ndarray]]
    plain_draws: Callable[[], tuple[np.ndarray, Numbers]]  # with nothing given
    rng: np.random.Generator | None  # None asks for the best guess
    # Of a sample, the ranges that were asked for. Its rows are checked even if no cell is open.
    ranges: Mapping[int, np.ndarray] | None


def keep_rules(rules: Sequence[Rule], draft: Draft) -> None:
    """Change the open cells until the rules hold, and give notice of rows in which they cannot."""
    links = np.array([(rule.columns[0], d) for rule in rules for d in rule.columns]).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), (draft.codes.shape[1],) * 2)
    family = csgraph.connected_components(graph, directed=False)[1]
    for number in np.unique(family[links[0]]):
        _Family([x for x in rules if family[x.columns[0]] == number], draft).mend()


class _Family:
    """Rules that are linked by shared columns. Arrays (n, k) have those columns in `columns`."""

    def __init__(self, rules: list[Rule], draft: Draft) -> None:
        self.draft, self.found = draft, rules
        sums = [x for x in rules if isinstance(x, Sum)]
        self.rules = [*rules, *with_implied(sums)[len(sums) :]]
        scales = {d: Scale.of(draft.encoding, d) for rule in rules for d in rule.columns}
        keys = {d for x in rules if isinstance(x, Lookup) for d in x.columns[:-1]}

        def turn(d: int) -> tuple[float, ...]:
            """What comes late follows from the rest, so it must have room for any result."""
            scale = scales[d]
            if d in keys:
                return 0, -len(scale.levels), d
            decimals = np.inf if scale.grid is None else scale.grid.decimals
            return (
                1,
                scale.grid is not None,
                np.inf if decimals is None else decimals,
                scale.span,
                d,
            )

        self.columns = sorted(scales, key=turn)
        self.scales = [scales[d] for d in self.columns]
        self.at = {rule: list(map(self.columns.index, rule.columns)) for rule in self.rules}
        self.rules_of = [[x for x in self.rules if d in x.columns] for d in self.columns]
        self.is_open = draft.is_open[:, self.columns]
        ranges = draft.ranges or {}
        self.asked = np.array([ranges.get(d, (-np.inf, np.inf)) for d in self.columns]).T
        self.limits = np.array([scale.limits for scale in self.scales]).T
        self.signs = np.where(self.limits * [[1], [-1]] >= 0, 0, [[-np.inf], [np.inf]])

    def mend(self) -> None:
        rows = np.flatnonzero(self.is_open.any(axis=1) | (self.draft.ranges is not None))
        if not len(rows):
            return
        close = [x for x in self.rules if isinstance(x, Order) and x.gaps is not None]
        ranks = self._ranks(close, rows) if close else {}
        width = max(self.draft.codes.shape[1], *(len(x.levels) for x in self.scales))
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * width // _CELLS):
            self._mend(rows[part])
            if close:
                self._close_up(rows[part], {rule: x[part] for rule, x in ranks.items()})
        values = self._read(rows)
        for rule in self.found:
            if n := int(rule.is_broken(values[:, self.at[rule]]).sum()):
                notice(
                    f'The rule "{printable(rule.words(self.draft.encoding))}" is broken in '
                    f"{counted(n, 'row')}, as no values were found that keep it beside those given."
                )

    def _read(self, rows: np.ndarray) -> np.ndarray:
        return self._values(self.draft.codes, self.draft.numbers, rows)

    def _values(self, codes: np.ndarray, numbers: Numbers, rows: np.ndarray | slice) -> np.ndarray:
        return np.column_stack(
            [
                scale.values(codes[rows, d], numbers[d][rows] if d in numbers else None)
                for d, scale in zip(self.columns, self.scales, strict=True)
            ]
        )

    def _write(self, rows: np.ndarray, j: int, values: np.ndarray) -> None:
        self.draft.codes[rows, d := self.columns[j]] = self.scales[j].codes(values)
        if d in self.draft.numbers:
            self.draft.numbers[d][rows] = values

    def _write_open(self, rows: np.ndarray, values: np.ndarray) -> None:
        for j, chosen in enumerate((self.is_open[rows] & ~np.isnan(values)).T):
            self._write(rows[chosen], j, values[chosen, j])

    def _are_wrong(self, values: np.ndarray) -> np.ndarray:
        return np.any([x.is_broken(values[:, self.at[x]]) for x in self.found], axis=0)

    def _chances(self, rows: np.ndarray, js: list[int]) -> list[np.ndarray]:
        """Return p(level | the cells outside `js`, and the given ones among them) of each."""
        draft, columns = self.draft, [self.columns[j] for j in js]
        codes = draft.codes[rows]
        codes[:, columns] = np.where(self.is_open[rows][:, js], MISSING, codes[:, columns])
        numbers = {
            d: np.where(codes[:, d] == MISSING, np.nan, x[rows]) for d, x in draft.numbers.items()
        }
        found = draft.chances(codes, numbers, columns)
        return [np.nan_to_num(found[d]) + 1e-200 for d in columns]

    def _shares(self, n: int, attempt: int) -> np.ndarray:
        """Return random shares. A best guess gets the same in every call, and for every row."""
        if self.draft.rng is None:
            return np.full(n, np.random.default_rng(attempt).random())
        return self.draft.rng.random(n)

    def _pick(self, odds: np.ndarray, attempt: int) -> np.ndarray:
        if self.draft.rng is None and not attempt:
            return odds.argmax(axis=1)
        below = odds.cumsum(axis=1)
        return (below < (1 - self._shares(len(odds), attempt)[:, None]) * below[:, -1:]).sum(axis=1)

    def _mend(self, rows: np.ndarray) -> None:
        if self.draft.rng is None:  # a mean of 2.5 would be rounded later, in a column of integers
            means = zip(self.scales, self._read(rows).T, strict=True)
            self._write_open(rows, np.column_stack([scale.nearest(x) for scale, x in means]))
        for rule in self.rules:
            if isinstance(rule, OneTick):
                self._tick(rule, rows[self.is_open[rows][:, self.at[rule]].any(axis=1)])
        rows = rows[self._are_wrong(self._read(rows))]
        low, high, hopeful = self._bounds(rows)
        for attempt in range(_TRIES):  # bounds do not show every dead end
            if not len(rows):
                break
            self._go_through(rows, low.copy(), high.copy(), attempt)
            again = self._are_wrong(self._read(rows)) & hopeful
            rows, low, high, hopeful = rows[again], low[again], high[again], hopeful[again]

    def _tick(self, rule: OneTick, rows: np.ndarray) -> None:
        """Choose the tick as one label. Cell by cell, the last dummy would get too many."""
        js, values = self.at[rule], self._read(rows)
        is_open, odds = self.is_open[rows][:, js], np.zeros((len(rows), len(js) + 1))
        for at, chances in enumerate(self._chances(rows, js) if len(rows) else ()):
            odds[:, at] = chances[:, self.scales[js[at]].codes(rule.ticked[at])] * is_open[:, at]
        odds[:, -1] = np.maximum(1 - odds.sum(axis=1), 0) * (not rule.required)
        is_given = ((values[:, js] == rule.ticked) & ~is_open).any(axis=1)
        tick = np.where(is_given, len(js), self._pick(odds, 0))
        values[:, js] = np.where(tick[:, None] == np.arange(len(js)), rule.ticked, rule.unticked)
        self._write_open(rows, values)

    def _bounds(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each cell's bounds (n, k), and whether the row can obey the rules at all.

        Open cells keep to the fitted range if they can, and failing that to its sign.
        """
        values = self._read(rows)
        free = self.is_open[rows] | np.isnan(values)
        low, high, stuck = values.copy(), values.copy(), np.arange(len(rows))
        for limits in (self.limits, self.signs, self.asked):
            ends = [np.where(free[stuck], x, values[stuck]) for x in np.clip(limits, *self.asked)]
            least, most = low[stuck], high[stuck] = self._narrowed(ends[0], ends[1], self.rules)
            fails = [x.excludes(least[:, at], most[:, at]) for x, at in self.at.items()]
            stuck = stuck[np.any(fails, axis=0)]
        return low, high, ~np.isin(np.arange(len(rows)), stuck)

    def _narrowed(self, low: np.ndarray, high: np.ndarray, rules: list[Rule]) -> Bounds:
        """Let these rules narrow the bounds in place, and then those that this bears on."""
        queue, small = deque(rules), 1e-6 * np.diff(self.limits, axis=0)[0]
        for _ in range(len(self.rules) * (len(self.rules) + 20)):
            if not queue or not len(low):
                break
            at = self.at[rule := queue.popleft()]
            before = low[:, at], high[:, at]
            # Clipped, so that a given cell never moves, and no cell is left without a value.
            low[:, at], high[:, at] = (np.clip(x, *before) for x in rule.demands(*before))
            moved = (low[:, at] > before[0] + small[at]) | (high[:, at] < before[1] - small[at])
            for j in np.compress(moved.any(axis=0), at):
                queue += [x for x in self.rules_of[j] if x is not rule and x not in queue]
        return low, high

    def _go_through(
        self, rows: np.ndarray, low: np.ndarray, high: np.ndarray, attempt: int
    ) -> None:
        values, is_open = self._read(rows), self.is_open[rows]
        for j in range(len(self.columns)) if attempt else ():  # forget the dead end
            self._write(rows[is_open[:, j]], j, np.full(is_open[:, j].sum(), np.nan))
            values[is_open[:, j], j] = np.nan
        for j, scale in enumerate(self.scales):
            value, least, most = values[:, j], low[:, j], high[:, j]
            codes = self.draft.codes[rows, self.columns[j]]
            todo = is_open[:, j] & (codes < len(scale.levels))  # a drawn word stays
            if not todo.any():
                continue
            if scale.grid is None:
                allowed = self._allowed(j, low, high)
                wrong = todo & ~(allowed[np.arange(len(rows)), codes] & (codes != MISSING))
                value[wrong] = self._label(rows[wrong], j, allowed[wrong], least[wrong], attempt)
            else:
                wrong = todo & ~((least <= value) & (value <= most))
                value[wrong] = self._number(rows[wrong], j, least[wrong], most[wrong], attempt)
            self._write(rows[wrong], j, value[wrong])
            low[todo, j] = high[todo, j] = value[todo]
            self._narrowed(low, high, self.rules_of[j])

    def _allowed(self, j: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return which labels of a column each row may take, (n, levels)."""
        labels = self.scales[j].levels
        allowed = (low[:, [j]] <= labels) & (labels <= high[:, [j]])
        for rule in self.rules_of[j]:
            if isinstance(rule, Lookup) and j in (at := self.at[rule])[:-1]:
                allowed &= rule.allows(at.index(j), labels, low[:, at], high[:, at])
        return allowed

    def _label(
        self, rows: np.ndarray, j: int, allowed: np.ndarray, least: np.ndarray, attempt: int
    ) -> np.ndarray:
        scale, choices = self.scales[j], allowed.sum(axis=1)
        codes = np.where(choices, allowed.argmax(axis=1), scale.codes(least))
        if (ask := choices > 1).any():
            codes[ask] = self._pick(self._chances(rows[ask], [j])[0] * allowed[ask], attempt)
        return scale.levels[codes]

    def _number(
        self, rows: np.ndarray, j: int, least: np.ndarray, most: np.ndarray, attempt: int
    ) -> np.ndarray:
        scale, grid = self.scales[j], self.scales[j].grid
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
            odds = self._chances(rows[ask], [j])[0][:, : len(grid)] * (stop - start)
            if self.draft.rng is None and not attempt:
                means = (odds * grid.at((start + stop) / 2)).sum(axis=1) / odds.sum(axis=1)
                values[ask] = grid.rounded(means)
            else:
                chosen = np.arange(len(odds)), self._pick(odds, attempt)
                shares = self._shares(len(odds), attempt).clip(1e-9, 1 - 1e-9)
                values[ask] = grid.at(start[chosen] + shares * (stop - start)[chosen])
        return values

    def _ranks(self, orders: list[Order], rows: np.ndarray) -> dict[Order, np.ndarray]:
        """Return where each row's gap ranks among the model's own, from 0 to 1.

        The real gap of that rank replaces it, which keeps what the model knows of long and short
        ones. The rank is NaN if the model knows nothing.
        """
        usual, own = self._values(*self.draft.plain_draws(), slice(None)), self._read(rows)
        ranks = {}
        for rule in sorted(orders, key=lambda x: np.ptp(x.gaps)):  # type: ignore[arg-type]
            assert rule.gaps is not None
            gaps, drawn = (np.diff(x[:, self.at[rule]])[:, 0] for x in (own, usual))
            drawn = np.sort(np.append(drawn[~np.isnan(drawn)], 0))
            below, up_to = (np.searchsorted(drawn, gaps, x) / len(drawn) for x in ("left", "right"))
            shares = 0.5 if self.draft.rng is None else self.draft.rng.random(len(rows))
            spreads = [np.diff(np.quantile(x, [0.25, 0.75]))[0] for x in (drawn, rule.gaps)]
            knows = (spreads[0] <= _VAGUE * spreads[1]) & (drawn[0] <= gaps) & (gaps <= drawn[-1])
            ranks[rule] = np.where(knows, below + shares * (up_to - below), np.nan)
        return ranks

    def _close_up(self, rows: np.ndarray, ranks: dict[Order, np.ndarray]) -> None:
        """Move the open end of each close pair to a real gap from the other, if all rules allow."""
        for attempt in range(_TRIES):
            values, settled = self._read(rows), ~self.is_open[rows]
            for rule, rank in ranks.items():
                shares = self._shares(len(rows), attempt + self.at[rule][0] * _TRIES)
                if not attempt:
                    guess = 0.5 if self.draft.rng is None else shares
                    shares = np.where(np.isnan(rank), guess, rank)
                ranks[rule] = shares
            for rule in ranks:
                # Outwards from the given cells. Without any, from either end in turn.
                self._spread(values, settled, ranks)
                at = self.at[rule]
                settled[~settled[:, at].any(axis=1), at[attempt % 2]] = True
            self._spread(values, settled, ranks)
            least, most = np.clip(self.signs, *self.asked)
            outside = ((values < least) | (values > most)) & self.is_open[rows]
            again = self._are_wrong(values) | outside.any(axis=1)
            self._write_open(rows[~again], values[~again])
            again &= (values != self._read(rows)).any(axis=1)
            rows, ranks = rows[again], {rule: x[again] for rule, x in ranks.items()}
            if not len(rows):
                break

    def _spread(
        self, values: np.ndarray, settled: np.ndarray, ranks: dict[Order, np.ndarray]
    ) -> None:
        moved = True
        while moved:
            moved = False
            for rule, rank in ranks.items():
                assert rule.gaps is not None
                first, second = self.at[rule]
                for source, j, sign in [(first, second, 1), (second, first, -1)]:
                    if (rows := settled[:, source] & ~settled[:, j]).any():
                        places = rank[rows] * len(rule.gaps) - 0.5
                        gaps = np.interp(places, np.arange(len(rule.gaps)), rule.gaps)
                        new = self.scales[j].nearest(values[rows, source] + sign * gaps)
                        old = values[rows, j]  # a word at either end leaves both as they are
                        values[rows, j] = np.where(np.isnan(new + old), old, new)
                        settled[rows, j] = moved = True
