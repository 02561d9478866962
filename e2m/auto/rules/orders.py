"""Find the pairs of columns with a ≤ b in every row, for a reason.

Most such pairs only differ in scale, as a log wage and yearly hours do, and the next row may break
them. So an order must first be unlikely among independent columns, and then be one of three kinds:

- **A wall.** The fitted model knows how the two depend on each other, and still would break the
  order so often that chance cannot explain why no row does: accepted ≤ applied.
- **A part of a count.** Two counts rise together, and their ratio stays so far from 1 that new rows
  will not reach it: hits ≤ at-bats.
- **Two times,** as those cannot differ in scale: start ≤ end.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.stats import spearmanr

from e2m.auto.rules.evidence import FEWEST_ROWS, MOST_RULES, PARTS, FittedRows, needed_nats
from e2m.auto.rules.kinds import Order
from e2m.core.density import Drawn

_QUANTILES = (np.arange(200) + 0.5) / 200
_CLOSE = 0.25  # an order keeps its gaps if their standard deviation is this share of a column's
_FALSE_WALLS = 0.05  # the chance of one in a table, if the model is right
_DRAWS, _MOST_DRAWN_CELLS = 20_000, 2**22
# Of a part of a count: the rows that independent columns would break, the least rank correlation,
# the largest ratios that show how fast they thin out, and the breaches that as many new rows risk.
_PART_BREACHES, _PART_CORRELATION, _TAIL_ROWS, _PART_RISK = 3, 0.8, 10, 0.02
_CHANCE_BLANKS = 1e-3  # that the lowest rows of one column are all blank in the other


def find_orders(
    evidence: FittedRows, said: set[tuple[int, int]], draw: Callable[[int], Drawn]
) -> list[Order]:
    """Return the orders that no chain of others implies, except between the pairs in `said`."""
    axes = evidence.scales
    columns = [d for d in evidence.varied if axes[d].is_quantity and len(axes[d].levels) > 2]
    if len(columns) < 2:
        return []
    nats, breaches = needed_nats(len(columns) ** 2), _independent_breaches(evidence, columns)
    holds = breaches >= (_PART_BREACHES if evidence.has_numbers else nats)
    holds &= ~holds.T
    if holds.sum() > 10 * MOST_RULES:
        holds = _without_chains(holds)

    @cache
    def drawn() -> Drawn:
        return draw(min(_DRAWS, _MOST_DRAWN_CELLS // len(axes)))

    def has_reason(a: int, b: int, values: np.ndarray) -> bool:
        if _independent_breaches_of(values) >= nats and (
            axes[a].origin is not None
            or _model_breaches(evidence, a, b, drawn()) * len(values)
            >= needed_nats(math.comb(len(columns), 2), _FALSE_WALLS)
        ):
            return True
        return _is_part_of_count(values)

    for i, j in np.argwhere(holds):
        a, b = columns[i], columns[j]
        values = evidence.complete((a, b))[0]
        holds[i, j] = (np.diff(values) >= 0).all() and (
            not evidence.has_numbers or has_reason(a, b, values)
        )
    pairs = [(columns[i], columns[j]) for i, j in np.argwhere(_without_chains(holds))]
    pairs = [x for x in pairs if x not in said and x[::-1] not in said]
    return [Order(x, _close_gaps(evidence, x), _floor(evidence, x)) for x in pairs[:MOST_RULES]]


def _independent_breaches(evidence: FittedRows, columns: list[int]) -> np.ndarray:
    """Return in how many rows independent columns would break i ≤ j; 0 if the sample breaks it.

    With m such rows expected, they would show none with the probability e^−m.
    """
    sample = evidence.sample[:, columns]
    # Numbers, dates and durations are each compared among themselves.
    origins = [evidence.scales[d].origin for d in columns]
    kinds = np.array([hasattr(x, "year") + (x is None) * 2 for x in origins])
    known = [np.sort(x[~np.isnan(x)]) for x in sample.T]
    quantiles = np.array([x[(_QUANTILES * len(x)).astype(int)] for x in known])
    found = np.zeros((len(columns),) * 2)
    for j, above in enumerate(known):
        below = np.flatnonzero((kinds == kinds[j]) & (quantiles[:, -1] > above[0]))
        for size in PARTS:
            below = below[~(sample[:size, below] > sample[:size, [j]]).any(axis=0)]
        rows = (sample[:, below] <= sample[:, [j]]).sum(axis=0) * len(evidence) / len(sample)
        expected = rows * np.searchsorted(above, quantiles[below]).mean(axis=1) / len(above)
        found[below, j] = expected * (rows >= FEWEST_ROWS)
    return found


def _independent_breaches_of(values: np.ndarray) -> float:
    """The same for one pair (n, 2), by the rows that have both. The others may be unlike them."""
    return float(np.searchsorted(np.sort(values[:, 1]), values[:, 0]).mean())


def _model_breaches(evidence: FittedRows, a: int, b: int, drawn: Drawn) -> float:
    """Return the share of the model's rows with a > b, less one row, which may be chance."""
    codes, numbers = drawn
    low, high = (evidence.scales[d].values(codes[:, d], numbers.get(d)) for d in (a, b))
    floor = _floor(evidence, (a, b))
    applies = high >= (-np.inf if floor is None else floor)
    return float(((low > high)[applies].sum() - 1) / max(applies.sum(), 1))


def _is_part_of_count(values: np.ndarray) -> bool:
    if (values % 1).any() or values.min() < 0 or _independent_breaches_of(values) < _PART_BREACHES:
        return False
    # The largest log ratios thin out about exponentially, which tells how often one would reach 0.
    logs = np.sort(np.log(values[:, 0] + 0.5) - np.log(values[:, 1] + 0.5))[-_TAIL_ROWS - 1 :]
    risk = _TAIL_ROWS * np.exp(logs[0] / (logs[1:] - logs[0]).mean())
    return bool(risk < _PART_RISK and spearmanr(values).statistic >= _PART_CORRELATION)


def _floor(evidence: FittedRows, columns: tuple[int, int]) -> float | None:
    """Return the least b beside a known a, if a is blank below that too often for chance."""
    if not evidence.has_numbers or evidence.scales[columns[1]].origin is not None:
        return None
    a, b = evidence.values(columns).T
    floor, is_blank = np.nanmin(b[~np.isnan(a)]), np.isnan(a[~np.isnan(b)])
    n_below = evidence.copies[b < floor].sum()
    return float(floor) if is_blank.mean() ** n_below < _CHANCE_BLANKS else None


def _without_chains(holds: np.ndarray) -> np.ndarray:
    steps = holds.astype("f4")
    return holds & (steps @ steps == 0)


def _close_gaps(evidence: FittedRows, columns: tuple[int, int]) -> np.ndarray | None:
    values, rows = evidence.complete(columns)
    gaps, unit = values[:, 1] - values[:, 0], abs(values).max()
    if np.std(gaps / unit) > _CLOSE * np.std(values / unit, axis=0).min():
        return None
    return np.quantile(gaps, _QUANTILES, weights=evidence.weights[rows], method="inverted_cdf")
