"""Find the columns that add up, by regressing each on those that it depends on most."""

from collections.abc import Collection, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from e2m.auto.rules.evidence import FEWEST_ROWS, FEWEST_UNUSUAL, MOST_RULES, FittedRows
from e2m.auto.rules.kinds import Sum

_MOST_TERMS, _MOST_IMPLIED = 64, 64
_REGRESSED_ROWS = 400
_MOST_UNEXPLAINED = 0.1  # of a total's standard deviation, by rounding
_SLACK = 1.25  # on the most that rounding explains, since the factors are only estimates
_LOST_DIGITS = 1e-5  # of a standard deviation: files often keep only six digits


def find_sums(evidence: FittedRows, left_out: Collection[int]) -> list[Sum]:
    """Return sums that imply all the others. A total that is found takes no part in later ones."""
    columns = np.array(
        [d for d in evidence.varied if evidence.scales[d].is_quantity and d not in left_out], int
    )
    if len(columns) < 2 or len(evidence) < FEWEST_ROWS:
        return []
    scores, spreads = _standardised(evidence.sample[:, columns])
    scores, filled = np.ascontiguousarray(scores.T), np.nan_to_num(scores)
    steps = np.array([evidence.scales[d].step for d in columns]) / spreads
    precision = np.linalg.inv(filled.T @ filled / len(filled) + 1e-4 * np.eye(len(columns)))
    closeness = abs(precision) / np.sqrt(precision.diagonal())  # ranks as partial correlations do
    is_free, found = np.ones(len(columns), bool), list[Sum]()
    for total in np.argsort(-spreads, kind="stable"):
        is_free[total] = False
        others = np.flatnonzero(is_free)
        terms = _terms(scores, steps, total, others[np.argsort(-closeness[total, others])])
        if terms and (rule := _verified(evidence, columns[[total, *sorted(terms)]].tolist())):
            found.append(rule)
        else:
            is_free[total] = True
    return found[:MOST_RULES]


def _standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.nanmax(abs(values), axis=0)  # as units, since the square of 1e200 is no float
    values = values / sizes
    spreads = np.nanstd(values, axis=0)
    return (values - np.nanmean(values, axis=0)) / spreads, spreads * sizes


class _Regression(NamedTuple):
    terms: list[int]
    rows: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray
    error: float  # their standard deviation


def _regressed(scores: np.ndarray, total: int, terms: list[int], rows: np.ndarray) -> _Regression:
    centred = scores[[total, *terms]].take(rows, axis=1)
    centred -= centred.mean(axis=1, keepdims=True)
    y, x = centred[0], centred[1:]
    slopes = np.linalg.solve(x @ x.T + 1e-9 * np.eye(len(x)), x @ y)
    residuals = y - slopes @ x
    error = float(np.sqrt(residuals @ residuals / (len(y) - len(centred))))
    return _Regression(terms, rows, slopes, residuals, error)


def _terms(scores: np.ndarray, steps: np.ndarray, total: int, ranked: np.ndarray) -> list[int]:
    """Return the fewest of the ranked columns that explain the total but for rounding, if any do.

    The scores (k, n) and the steps (k,) are in standard deviations.
    """

    def on_first(ranked: np.ndarray) -> _Regression:
        """Each column with blanks costs rows, so take only as many as leave enough."""
        columns = np.r_[total, ranked[:_MOST_TERMS]]
        have = np.logical_and.accumulate(~np.isnan(scores[columns]))
        k = int((have.sum(axis=1) >= 2 * np.arange(len(columns)) + FEWEST_ROWS / 2).sum())
        rows = np.flatnonzero(have[max(k - 1, 0)])[:_REGRESSED_ROWS]
        return _regressed(scores, total, columns[1:k].tolist(), rows)

    fit = on_first(ranked)
    if not fit.error < _MOST_UNEXPLAINED * scores[total, fit.rows].std():
        return []
    if len(fit.terms) < len(ranked):
        # A tip beside a bill ranks low, but stands out in what the larger terms leave.
        first, rest = np.split(ranked, [(len(fit.terms) + 1) // 2])
        part = on_first(first)
        others = scores[rest].take(part.rows, axis=1)
        match = abs(np.where(np.isnan(others), 0, others) @ part.residuals)
        fit = min(fit, on_first(np.r_[first, rest[np.argsort(-match)]]), key=lambda x: x.error)
    if fit.error > (steps[total] + abs(fit.slopes) @ steps[fit.terms]) / 2 + _LOST_DIGITS:
        return []
    terms, most = fit.terms, 1.3 * fit.error + _LOST_DIGITS / 10
    for term in terms[::-1]:
        fewer = [x for x in terms if x != term]
        if _regressed(scores, total, fewer, fit.rows).error <= most:
            terms = fewer
    return terms


def _verified(evidence: FittedRows, columns: list[int]) -> Sum | None:
    """Return the sum that gives the first column, if rounding explains every row's error."""
    values = evidence.complete(columns)[0]
    unusual = (values != np.median(values, axis=0)).sum(axis=0)
    if len(values) < FEWEST_ROWS + len(columns) or unusual.min() < FEWEST_UNUSUAL:
        return None
    scores, spreads = _standardised(values)
    factors = np.r_[1, -np.linalg.lstsq(scores[:, 1:], scores[:, 0])[0]] / spreads
    is_single = [evidence.scales[d].is_single for d in columns]
    noise = abs(values).max(axis=0) * np.where(is_single, 2e-7, 1e-14)  # of floats
    factors, constant = _roundest(values, factors, noise)
    if 0 < (factors < 0).sum() < (factors > 0).sum():  # the total stands on the left
        factors, constant = -factors, -constant + 0.0
    floats = abs(factors) @ noise
    error = float(abs(values @ factors - constant).max())
    halves = abs(factors) * [evidence.scales[d].step / 2 for d in columns]
    rounding = halves.sum() + _LOST_DIGITS * abs(factors) @ spreads
    if not error <= min(_SLACK * rounding + floats, abs(factors[0]) * spreads[0] / 2):
        return None
    is_rounded = bool(error > floats)
    tolerance = max(error, halves.min() * is_rounded) + floats
    return Sum(tuple(columns), factors, constant, float(tolerance), is_rounded)


def _roundest(
    values: np.ndarray, factors: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the factors and the constant with the fewest digits that fit about as well.

    The least factor is 1, as in 3 × mean = a + b + c, or the greatest, as in tax = 0.19 × net.
    """

    def rounded(number: float, digits: int) -> float:
        return float(f"{number:.{digits}g}") if digits else 0.0

    def fits(errors: np.ndarray) -> bool:
        return bool(np.hypot.reduce(errors) * unit <= most)

    best, n = values @ factors, len(values)
    most = (1.05 + 2 * len(factors) / n) * np.hypot.reduce(best - best.mean())
    most += abs(factors) @ noise * n**0.5
    for digits, unit in product(range(1, 18), (abs(factors).min(), abs(factors).max())):
        simple = np.array([rounded(x, digits) for x in factors / unit])
        if fits((sums := values @ simple) - sums.mean()):
            break
    constants = (rounded(sums.mean(), digits) for digits in range(18))
    return simple, next((x for x in constants if fits(sums - x)), float(sums.mean()))


def with_implied(sums: Sequence[Sum]) -> list[Sum]:
    """Add what two sums say once a column that they share is eliminated.

    From net = a + b and gross = a + b + tax follows gross = net + tax. That gives the tax of a row
    that lacks a and b too, where neither does alone.
    """
    found, pairs = list(sums), list(combinations(sums, 2))
    for one, other in pairs:  # which grows
        for d in set(one.columns) & set(other.columns):
            if len(found) >= len(sums) + _MOST_IMPLIED:
                return found
            new = _without(d, one, other)
            if len(new.columns) > 1 and not any(set(x.columns) <= set(new.columns) for x in found):
                pairs += [(x, new) for x in found]
                found.append(new)
    return found


def _without(d: int, one: Sum, other: Sum) -> Sum:
    ratio = one.factors[one.columns.index(d)] / other.factors[other.columns.index(d)]
    factors = dict(zip(one.columns, one.factors, strict=True))
    for column, factor in zip(other.columns, ratio * other.factors, strict=True):
        factors[column] = factors.get(column, 0) - factor
        if abs(factors[column]) < 1e-9 * abs(factor):
            del factors[column]
    constant = one.constant - ratio * other.constant
    tolerance = one.tolerance + abs(ratio) * other.tolerance
    return Sum(tuple(factors), np.array(list(factors.values())), constant, tolerance)
