"""Rows that a model has drawn or filled, and the view of them that a group of rules has.

A cell is *open* if the model supplied it, and *given* if the user did. A repair changes only open
cells. keeping.py does the repair, and this file does its reading and writing.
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
    plain_draws: Callable[[], tuple[np.ndarray, Numbers]]  # rows drawn with nothing given
    rng: np.random.Generator | None  # None asks for the best guess
    # Of a sample, the ranges that were asked for. Its rows are checked even if no cell is open.
    ranges: Mapping[int, np.ndarray] | None

    @property
    def is_best_guess(self) -> bool:
        return self.rng is None

    def uniform(self, n: int, attempt: int) -> np.ndarray:
        """Return n random numbers from 0 to 1.

        A best guess must not depend on chance or on the other rows, so there the number depends
        only on the attempt.
        """
        if self.rng is None:
            return np.full(n, np.random.default_rng(attempt).random())
        return self.rng.random(n)

    def choose(self, odds: np.ndarray, attempt: int) -> np.ndarray:
        """Draw a level for each row of odds (n, levels). A best guess first tries the likeliest."""
        if self.is_best_guess and attempt == 0:
            return odds.argmax(axis=1)
        cumulative = odds.cumsum(axis=1)
        points = (1 - self.uniform(len(odds), attempt)[:, None]) * cumulative[:, -1:]
        return (cumulative < points).sum(axis=1)


class LinkedRules:
    """Rules that share columns, such as total = a + b and a ≤ b, and so are repaired together.

    They see only their own k columns, as floats (see `Axis`), in arrays of shape (n, k). An index
    j counts those columns, and an index d counts the table's.

    Attributes
    ----------
    found : the rules that the user is shown
    rules : those, and the sums that they imply
    columns, axes : for each j, its d and its `Axis`, in the order in which cells are repaired
    places : for each rule, the j of its columns
    rules_of : for each j, the rules that it is in
    is_open : (n, k)
    asked_range, fitted_range, fitted_sign : (2, k)
        The least and the greatest value of each column: as the user asked, as in the fitted rows,
        and as their sign alone says, which is 0 to ∞ for a column that was never negative.
    """

    def __init__(self, rules: list[Rule], draft: Draft) -> None:
        self.draft, self.found = draft, rules
        sums = [x for x in rules if isinstance(x, Sum)]
        self.rules = [*rules, *with_implied(sums)[len(sums) :]]
        axes = {d: Axis.of(draft.encoding, d) for rule in rules for d in rule.columns}
        self.columns = _in_order_of_repair(axes, rules)
        self.axes = [axes[d] for d in self.columns]
        self.places = {rule: list(map(self.columns.index, rule.columns)) for rule in self.rules}
        self.rules_of = [[x for x in self.rules if d in x.columns] for d in self.columns]
        self.is_open = draft.is_open[:, self.columns]

        ranges = draft.ranges or {}
        self.asked_range = np.array([ranges.get(d, (-np.inf, np.inf)) for d in self.columns]).T
        least, most = self.fitted_range = np.array([axis.limits for axis in self.axes]).T
        self.fitted_sign = np.array(
            [np.where(least >= 0, 0, -np.inf), np.where(most <= 0, 0, np.inf)]
        )

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return the values (n, k) of these rows of the draft."""
        return self.values(self.draft.codes, self.draft.numbers, rows)

    def values(self, codes: np.ndarray, numbers: Numbers, rows: np.ndarray | slice) -> np.ndarray:
        """The same, for rows of any table."""
        return np.column_stack(
            [
                axis.values(codes[rows, d], numbers[d][rows] if d in numbers else None)
                for d, axis in zip(self.columns, self.axes, strict=True)
            ]
        )

    def write(self, rows: np.ndarray, j: int, values: np.ndarray) -> None:
        """Put values (n,) into one column of the draft. NaN makes a cell blank."""
        d = self.columns[j]
        self.draft.codes[rows, d] = self.axes[j].codes(values)
        if d in self.draft.numbers:
            self.draft.numbers[d][rows] = values

    def write_open(self, rows: np.ndarray, values: np.ndarray) -> None:
        """Put values (n, k) into the open cells. NaN leaves a cell as it is."""
        for j, chosen in enumerate((self.is_open[rows] & ~np.isnan(values)).T):
            self.write(rows[chosen], j, values[chosen, j])

    def are_broken(self, values: np.ndarray) -> np.ndarray:
        """Return which rows (n,) break any of the rules."""
        return np.any([x.is_broken(values[:, self.places[x]]) for x in self.found], axis=0)

    def probabilities(self, rows: np.ndarray, js: list[int]) -> list[np.ndarray]:
        """Return the model's p(level | row), (n, levels), of each of these columns.

        Their open cells are blanked first. No probability is quite 0, so that a level can be chosen
        even if the rules allow only what the model finds impossible.
        """
        draft, columns = self.draft, [self.columns[j] for j in js]
        codes = draft.codes[rows]
        codes[:, columns] = np.where(self.is_open[rows][:, js], MISSING, codes[:, columns])
        numbers = {
            d: np.where(codes[:, d] == MISSING, np.nan, x[rows]) for d, x in draft.numbers.items()
        }
        found = draft.probabilities(codes, numbers, columns)
        return [np.nan_to_num(found[d]) + 1e-200 for d in columns]


def _in_order_of_repair(axes: Mapping[int, Axis], rules: list[Rule]) -> list[int]:
    """Sort the columns so that a late one can hold whatever the earlier ones force on it.

    The keys of lookups come first, those with the most labels before the others. Then come other
    labels, and last numbers: those with few decimals before those with many, and narrow ones before
    wide ones. So a total comes after its parts.
    """
    keys = {d for x in rules if isinstance(x, Lookup) for d in x.columns[:-1]}

    def turn(d: int) -> tuple[float, ...]:
        axis = axes[d]
        if d in keys:
            return 0, -len(axis.levels), d
        if axis.grid is None:
            return 1, 0, axis.span, d
        return 2, np.inf if axis.grid.decimals is None else axis.grid.decimals, axis.span, d

    return sorted(axes, key=turn)
