"""Rows that a model has drawn or filled, as the rules read and change them.

A cell is *open* if the user did not give it. Only open cells are ever changed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from e2m.auto.rules.kinds import Lookup, Rule, Sum
from e2m.auto.rules.sums import with_implied
from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING

Numbers = dict[int, np.ndarray]  # (n,) of each numeric column
TRIES = 60  # at a row, before it is left as it is


@dataclass
class Draft:
    """Rows to be repaired in place, and the model that made them."""

    encoding: Encoding
    codes: np.ndarray  # (n, D)
    numbers: Numbers
    is_open: np.ndarray  # (n, D)
    # p(level | the row's other cells), (n, levels), of some columns that are missing in the codes.
    probabilities: Callable[[np.ndarray, Numbers, Sequence[int]], dict[int, np.ndarray]]
    plain_draws: Callable[[], tuple[np.ndarray, Numbers]]  # with nothing given
    rng: np.random.Generator | None  # None asks for the best guess
    # Of a sample, the ranges that were asked for. Its rows are checked even if no cell is open.
    ranges: Mapping[int, np.ndarray] | None


class LinkedRules:
    """Rules that are linked by shared columns. Arrays (n, k) have those columns in `columns`."""

    def __init__(self, rules: list[Rule], draft: Draft) -> None:
        self.draft, self.found = draft, rules
        sums = [x for x in rules if isinstance(x, Sum)]
        self.rules = [*rules, *with_implied(sums)[len(sums) :]]
        scales = {d: Axis.of(draft.encoding, d) for rule in rules for d in rule.columns}
        keys = {d for x in rules if isinstance(x, Lookup) for d in x.columns[:-1]}

        def turn(d: int) -> tuple[float, ...]:
            """What comes late follows from the rest, so it must have room for any result."""
            scale = scales[d]
            if d in keys:
                return 0, -len(scale.levels), d
            decimals = 0 if scale.grid is None else scale.grid.decimals
            fineness = np.inf if decimals is None else decimals
            return 1 + (scale.grid is not None), fineness, scale.span, d

        self.columns = sorted(scales, key=turn)
        self.scales = [scales[d] for d in self.columns]
        self.at = {rule: list(map(self.columns.index, rule.columns)) for rule in self.rules}
        self.rules_of = [[x for x in self.rules if d in x.columns] for d in self.columns]
        self.is_open = draft.is_open[:, self.columns]
        # Three kinds of bounds (2, k): those asked for, the fitted range, and its sign alone.
        ranges = draft.ranges or {}
        self.asked = np.array([ranges.get(d, (-np.inf, np.inf)) for d in self.columns]).T
        self.limits = np.array([scale.limits for scale in self.scales]).T
        self.signs = np.where(self.limits * [[1], [-1]] >= 0, 0, [[-np.inf], [np.inf]])

    def read(self, rows: np.ndarray) -> np.ndarray:
        return self.values(self.draft.codes, self.draft.numbers, rows)

    def values(self, codes: np.ndarray, numbers: Numbers, rows: np.ndarray | slice) -> np.ndarray:
        return np.column_stack(
            [
                scale.values(codes[rows, d], numbers[d][rows] if d in numbers else None)
                for d, scale in zip(self.columns, self.scales, strict=True)
            ]
        )

    def write(self, rows: np.ndarray, j: int, values: np.ndarray) -> None:
        self.draft.codes[rows, d := self.columns[j]] = self.scales[j].codes(values)
        if d in self.draft.numbers:
            self.draft.numbers[d][rows] = values

    def write_open(self, rows: np.ndarray, values: np.ndarray) -> None:
        for j, chosen in enumerate((self.is_open[rows] & ~np.isnan(values)).T):
            self.write(rows[chosen], j, values[chosen, j])

    def are_wrong(self, values: np.ndarray) -> np.ndarray:
        return np.any([x.is_broken(values[:, self.at[x]]) for x in self.found], axis=0)

    def probabilities(self, rows: np.ndarray, js: list[int]) -> list[np.ndarray]:
        """Return p(level | the cells outside `js`, and the given ones among them) of each."""
        draft, columns = self.draft, [self.columns[j] for j in js]
        codes = draft.codes[rows]
        codes[:, columns] = np.where(self.is_open[rows][:, js], MISSING, codes[:, columns])
        numbers = {
            d: np.where(codes[:, d] == MISSING, np.nan, x[rows]) for d, x in draft.numbers.items()
        }
        found = draft.probabilities(codes, numbers, columns)
        return [np.nan_to_num(found[d]) + 1e-200 for d in columns]

    def shares(self, n: int, attempt: int) -> np.ndarray:
        """Return random shares. A best guess gets the same in every call, and for every row."""
        if self.draft.rng is None:
            return np.full(n, np.random.default_rng(attempt).random())
        return self.draft.rng.random(n)

    def pick(self, odds: np.ndarray, attempt: int) -> np.ndarray:
        if self.draft.rng is None and not attempt:
            return odds.argmax(axis=1)
        below = odds.cumsum(axis=1)
        return (below < (1 - self.shares(len(odds), attempt)[:, None]) * below[:, -1:]).sum(axis=1)
