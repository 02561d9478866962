"""Find the rules of a table.

Most candidates fail within a few rows. So all are tried at once on a growing part of a sample, and
only those that are left are checked in every row, and weighed against chance.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from e2m.auto.rules.evidence import FEWEST_ROWS, MOST_RULES, FittedRows, needed_nats
from e2m.auto.rules.kinds import Lookup, OneTick, Order, Rule
from e2m.auto.rules.sums import find_sums, with_implied
from e2m.utils.notices import notice

_PARTS = (32, 256, 4096)  # rows
_MOST_PAIRED = 40  # columns of labels; with more, no two are tried as the keys of a lookup
_MOST_ENTRIES = 2**14  # of a lookup with two keys
_ROWS_A_KEY = 4  # with fewer, a label that repeats may only be a row that was entered twice
_QUANTILES = (np.arange(200) + 0.5) / 200
_CLOSE = 0.25  # an order keeps its gaps if their standard deviation is this share of a column's
_SECONDS_A_PAIR = 3e-6  # of columns: 1,000 columns take about 3 s
_BUDGET_SHARE = 1 / 3
_NEGLIGIBLE_SECONDS = 0.3  # about what reading such a table takes


def has_time_for_rules(n_columns: int, time_budget: float | None) -> bool:
    """Say whether the search leaves most of a time budget to the model, and warn if it does not."""
    seconds = _SECONDS_A_PAIR * n_columns**2
    if time_budget is None or seconds <= max(_BUDGET_SHARE * time_budget, _NEGLIGIBLE_SECONDS):
        return True
    notice(
        f"A time budget of {time_budget:g} s is too short to look for rules among {n_columns:,} "
        f"columns, so samples will keep none. Give it {math.ceil(seconds / _BUDGET_SHARE)} s."
    )
    return False


def find_rules(evidence: FittedRows) -> list[Rule]:
    """Return what holds in every row that has the cells, and is too unlikely to be an accident."""
    if evidence.copies.sum() < FEWEST_ROWS or len(evidence.varied) < 2:
        return []
    with np.errstate(all="ignore"):  # a candidate whose arithmetic fails is no rule
        ticks = list(islice(_ticks(evidence), MOST_RULES))
        sums = find_sums(evidence, {d for x in ticks if x.required for d in x.columns})
        implied = with_implied(sums)
        groups = [set(x.columns) for x in (*ticks, *implied)]
        lookups = (x for x in _lookups(evidence) if not any(set(x.columns) <= y for y in groups))
        rules = [*islice(lookups, MOST_RULES), *ticks, *sums]
        # "part ≤ total" says no more than the sum does, nor does an order within a lookup.
        said = {(x.columns[0], x.columns[-1]) for x in rules if len(x.columns) == 2}
        for rule in implied:
            columns = np.array(rule.columns)
            said |= {(a, b) for a in columns[rule.factors > 0] for b in columns[rule.factors < 0]}
        return [*rules, *_orders(evidence, said)]


def _lookups(evidence: FittedRows) -> Iterator[Lookup]:
    scales, varied, sample = evidence.scales, np.array(evidence.varied), evidence.sample
    labels = np.array([d for d in varied if scales[d].grid is None], int)
    sizes = np.array([len(x.levels) for x in scales])
    pairs = list(combinations(labels.tolist(), 2)) if len(labels) <= _MOST_PAIRED else []
    pairs = [(a, b) for a, b in pairs if sizes[a] * sizes[b] <= _MOST_ENTRIES]
    nats = needed_nats((len(varied) + len(pairs)) * len(varied))
    determined: dict[int, set[int]] = {d: {d} for d in labels.tolist()}
    for keys in [*((d,) for d in determined), *pairs]:
        if len(keys) > 1 and (keys[0] in determined[keys[1]] or keys[1] in determined[keys[0]]):
            continue
        others = varied[~np.isin(varied, [x for d in keys for x in determined[d]])]
        for d in _repeating_with(sample, keys, others):
            rule = _lookup(evidence, (*keys, d), nats)
            if len(keys) == 1 and rule:
                determined[keys[0]].add(d)
            yield from [rule] if rule else []
    for d in np.setdiff1d(varied, labels).tolist():
        others = np.array([x for x in determined if d not in determined[x]], int)
        for key in _in_runs_along(sample, d, others, sizes):
            if rule := _bands(evidence, (key, d), nats):
                yield rule


def _repeating_with(sample: np.ndarray, keys: Sequence[int], others: np.ndarray) -> list[int]:
    """Return the columns that are the same in rows of the sample with the same keys."""
    for size in _PARTS:
        if not len(others):
            break
        labels = sample[:size, keys]
        order = np.lexsort(labels.T)
        same = (np.diff(labels[order], axis=0) == 0).all(axis=1)
        above, below = (sample[np.ix_(x[same], others)] for x in (order[:-1], order[1:]))
        others = others[~(abs(above - below) > 0).any(axis=0)]
    known = ~np.isnan(sample[:, keys]).any(axis=1)
    together = (~np.isnan(sample[np.ix_(known, others)])).sum(axis=0)
    return others[together >= min(FEWEST_ROWS, len(sample) / FEWEST_ROWS)].tolist()


def _in_runs_along(sample: np.ndarray, d: int, others: np.ndarray, sizes: np.ndarray) -> list[int]:
    """Return the columns in which each label is one run, once the sample is sorted by column d."""
    known = np.flatnonzero(~np.isnan(sample[:, d]))
    for size in _PARTS:
        if len(others):
            rows = known[:size][np.argsort(sample[known[:size], d])]
            changes = (abs(np.diff(sample[np.ix_(rows, others)], axis=0)) > 0).sum(axis=0)
            others = others[changes < sizes[others]]
    return others.tolist()


class _Groups:
    """The rows that have all of a lookup's columns, grouped by their keys."""

    def __init__(self, evidence: FittedRows, columns: tuple[int, ...]) -> None:
        values, rows = evidence.complete(columns)
        self.last, self.copies = values[:, -1], evidence.copies[rows]
        self.keys = [np.sort(evidence.scales[d].levels) for d in columns[:-1]]
        shape = tuple(map(len, self.keys))
        places = tuple(map(np.searchsorted, self.keys, values.T))
        self.low, self.high = np.full(shape, np.inf), np.full(shape, -np.inf)
        np.minimum.at(self.low, places, self.last)
        np.maximum.at(self.high, places, self.last)
        self.seen = self.low <= self.high
        self.low[~self.seen], self.high[~self.seen] = -np.inf, np.inf
        self.group = pd.factorize(np.ravel_multi_index(places, shape))[0]


def _lookup(evidence: FittedRows, columns: tuple[int, ...], nats: float) -> Lookup | None:
    groups = _Groups(evidence, columns)
    if not (groups.low == groups.high)[groups.seen].all():
        return None
    n_keys, copies = groups.seen.sum(), groups.copies
    if copies.sum() < _ROWS_A_KEY * n_keys:
        copies = np.ones(len(copies))
    if copies.sum() - n_keys < FEWEST_ROWS:
        return None
    # By chance, a key's m rows agree with the probability Σ_v p(v)^m.
    logs = np.log(np.bincount(pd.factorize(groups.last)[0], copies) / copies.sum())
    rows, times = np.unique(np.bincount(groups.group, copies), return_counts=True)
    if -times @ logsumexp(rows[:, None] * logs, axis=1) < nats:
        return None
    return Lookup(columns, groups.keys, groups.low, groups.high)


def _bands(evidence: FittedRows, columns: tuple[int, int], nats: float) -> Lookup | None:
    groups = _Groups(evidence, columns)
    low, high, rows = groups.low, groups.high, np.bincount(groups.group)
    order = np.flatnonzero(groups.seen)[np.argsort(low[groups.seen])]
    ends, starts = high[order[:-1]], low[order[1:]]
    # Of all ways to deal the labels to the sorted rows, only len(rows)! make runs.
    ways = math.lgamma(rows.sum() + 1) - sum(math.lgamma(x + 1) for x in [*rows, len(rows)])
    if (ends >= starts).any() or rows.sum() < FEWEST_ROWS + _ROWS_A_KEY * len(rows) or ways < nats:
        return None
    # Bands meet halfway, and the outer ones are open, so that every number has its label.
    cuts = np.nextafter(ends / 2 + starts / 2, np.inf)
    low[order], high[order] = np.r_[-np.inf, cuts], np.r_[np.nextafter(cuts, -np.inf), np.inf]
    return Lookup(columns, groups.keys, low, high)


def _ticks(evidence: FittedRows) -> Iterator[OneTick]:
    """The dummies of a group have the same two labels, such as 0 and 1."""
    alike = defaultdict(list)
    for d, labels in enumerate(evidence.labels):
        if evidence.scales[d].grid is None and len(labels) == 2:
            alike[tuple(labels)].append(d)
    for binary in alike.values():
        yield from _ticks_among(evidence, binary) if len(binary) > 1 else ()


def _ticks_among(evidence: FittedRows, binary: list[int]) -> Iterator[OneTick]:
    """Dummies are sought side by side, and then anywhere, from the most often ticked down."""
    scales = evidence.scales
    taken, nats = set[int](), needed_nats(len(binary) ** 2)
    for tick in (1, 0):  # "yes" sorts after "no", but "ja" before "nein"
        if not (binary := [d for d in binary if d not in taken]):
            return
        pairs = np.sort([scales[d].levels for d in binary], axis=1)
        ticked, unticked = pairs[:, tick], pairs[:, 1 - tick]
        # Two columns are apart if no row ticks both. A group's columns are all apart.
        columns, apart = np.array(binary), np.ones((len(binary), len(binary)), bool)
        for start in range(0, len(evidence), _PARTS[-1]):
            if len(alive := np.flatnonzero(apart.any(axis=0))):
                part = evidence.values(columns[alive], slice(start, start + _PARTS[-1]))
                ticks = (part == ticked[alive]).astype("f4")
                apart[np.ix_(alive, alive)] &= ticks.T @ ticks == 0
                np.fill_diagonal(apart, False)
        by_share = np.argsort(-(evidence.sample[:, columns] == ticked).sum(axis=0), kind="stable")
        for side_by_side, required in [(True, True), (False, True), (True, False)]:
            for first in range(len(binary)) if side_by_side else by_share:
                group, fits = [first], apart[first].copy()
                while fits[group[-1] + 1 :][:1].any() if side_by_side else fits.any():
                    group.append(group[-1] + 1 if side_by_side else by_share[fits[by_share]][0])
                    fits &= apart[group[-1]]
                group.sort()
                members = tuple(columns[group].tolist())
                rule = OneTick(members, ticked[group], unticked[group], required)
                if len(group) > 1 and _is_no_accident(evidence, rule, nats):
                    apart[group] = apart[:, group] = False
                    yield rule
                    taken |= set(rule.columns)


def _is_no_accident(evidence: FittedRows, rule: OneTick, nats: float) -> bool:
    if rule.is_broken(evidence.sample[: _PARTS[1], rule.columns]).any():
        return False
    values = evidence.values(rule.columns)
    known, copies = ~np.isnan(values), evidence.copies
    shares = copies @ (values == rule.ticked) / (copies @ known)
    none = np.prod(1 - shares)
    chance = none * (shares / (1 - shares)).sum() + none * (not rule.required)
    # Two cells can show a second tick, but only a whole row can show that there is none.
    rows = (copies @ (known[:, 1:] & known[:, :-1])).min()
    could_break = copies @ known.all(axis=1) if rule.required else rows
    is_enough = could_break >= FEWEST_ROWS and -rows * np.log(chance) >= nats
    return bool(is_enough and not rule.is_broken(values).any())


def _orders(evidence: FittedRows, said: set[tuple[int, int]]) -> list[Order]:
    """Return the orders that no chain of others implies, except between the pairs in `said`."""
    scales, sample = evidence.scales, evidence.sample
    columns = [d for d in evidence.varied if scales[d].is_quantity and len(scales[d].levels) > 2]
    if len(columns) < 2:
        return []
    # Numbers, dates and durations are each compared among themselves.
    kinds = np.array([hasattr(x.origin, "year") + (x.origin is None) * 2 for x in scales])
    known = [np.sort(x[~np.isnan(x)]) for x in sample.T[columns]]
    quantiles = np.array([x[(_QUANTILES * len(x)).astype(int)] for x in known])
    nats, holds = needed_nats(len(columns) ** 2), np.zeros((len(columns),) * 2, bool)
    sample, kinds = sample[:, columns], kinds[columns]
    for b, above in enumerate(known):
        below = np.flatnonzero((kinds == kinds[b]) & (quantiles[:, -1] > above[0]))
        for size in _PARTS:
            below = below[~(sample[:size, below] > sample[:size, [b]]).any(axis=0)]
        rows = (sample[:, below] <= sample[:, [b]]).sum(axis=0) * len(evidence) / len(sample)
        # Independent columns would break it in this many rows, and so in none with e^−expected.
        expected = rows * np.searchsorted(above, quantiles[below]).mean(axis=1) / len(above)
        holds[below, b] = (expected >= nats) & (rows >= FEWEST_ROWS)
    holds &= ~holds.T
    if holds.sum() > 10 * MOST_RULES:
        holds = _without_chains(holds)
    for a, b in np.argwhere(holds) if len(evidence) > len(sample) else ():
        holds[a, b] = not (np.diff(evidence.values([columns[a], columns[b]])) < 0).any()
    pairs = [(columns[a], columns[b]) for a, b in np.argwhere(_without_chains(holds))]
    pairs = [x for x in pairs if x not in said and x[::-1] not in said]
    return [Order(x, _close_gaps(evidence, x)) for x in pairs[:MOST_RULES]]


def _without_chains(holds: np.ndarray) -> np.ndarray:
    steps = holds.astype("f4")
    return holds & (steps @ steps == 0)


def _close_gaps(evidence: FittedRows, columns: tuple[int, int]) -> np.ndarray | None:
    values, rows = evidence.complete(columns)
    gaps, unit = values[:, 1] - values[:, 0], abs(values).max()
    if np.std(gaps / unit) > _CLOSE * np.std(values / unit, axis=0).min():
        return None
    return np.quantile(gaps, _QUANTILES, weights=evidence.weights[rows], method="inverted_cdf")
