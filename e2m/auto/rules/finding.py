"""Find the rules of a table.

Most candidates fail within a few rows. So all are tried at once on a growing part of a sample, and
only those that are left are checked in every row, and weighed against chance.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from e2m.auto.rules.evidence import FEWEST_ROWS, MOST_RULES, PARTS, FittedRows, needed_nats
from e2m.auto.rules.kinds import Lookup, OneTick, Rule
from e2m.auto.rules.orders import find_orders
from e2m.auto.rules.sums import find_sums, with_implied
from e2m.core.density import Drawn
from e2m.utils.notices import notice

_MOST_PAIRED = 40  # columns of labels; with more, no two are tried as the keys of a lookup
_MOST_ENTRIES = 2**14  # of a lookup with two keys
_ROWS_A_KEY = 4  # with fewer, a label that repeats may only be a row that was entered twice
_STRAY_DUMMIES = 0.01  # the chance that a group takes in an unrelated column
_SECONDS_A_PAIR = 3e-6  # of columns: 1,000 columns take about 3 s
_BUDGET_SHARE = 1 / 3
_NEGLIGIBLE_SECONDS = 0.3  # about what reading such a table takes


def seconds_for_rules(n_columns: int) -> float:
    return _SECONDS_A_PAIR * n_columns**2


def has_time_for_rules(n_columns: int, time_budget: float | None) -> bool:
    """Say whether the search leaves most of a time budget to the model, and warn if it does not."""
    seconds = seconds_for_rules(n_columns)
    if time_budget is None or seconds <= max(_BUDGET_SHARE * time_budget, _NEGLIGIBLE_SECONDS):
        return True
    notice(
        f"A time budget of {time_budget:g} s is too short to look for rules among {n_columns:,} "
        f"columns, so samples will keep none. Give it {math.ceil(seconds / _BUDGET_SHARE)} s."
    )
    return False


def find_rules(evidence: FittedRows, draw: Callable[[int], Drawn]) -> list[Rule]:
    """Return what holds in every row that has the cells, and is too unlikely to be an accident.

    `draw(n)` gives rows of the fitted model.
    """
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
        return [*rules, *find_orders(evidence, said, draw)]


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
    for size in PARTS:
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
    for size in PARTS:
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
    # But a band of one value, such as 0 hours for "no job", takes none of the gap beside it.
    is_point = (low == high)[order]
    cuts = np.select(
        [is_point[:-1] & ~is_point[1:], is_point[1:] & ~is_point[:-1]],
        [ends, np.nextafter(starts, -np.inf)],
        ends / 2 + starts / 2,
    )
    cuts = np.nextafter(cuts, np.inf)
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
        for start in range(0, len(evidence), PARTS[-1]):
            if len(alive := np.flatnonzero(apart.any(axis=0))):
                part = evidence.values(columns[alive], slice(start, start + PARTS[-1]))
                ticks = (part == ticked[alive]).astype("f4")
                apart[np.ix_(alive, alive)] &= ticks.T @ ticks == 0
                np.fill_diagonal(apart, False)
        is_ticked = evidence.sample[:, columns] == ticked
        by_share = np.argsort(-is_ticked.sum(axis=0), kind="stable")
        shares = (
            evidence.copies[: len(is_ticked)] @ is_ticked / evidence.copies[: len(is_ticked)].sum()
        )
        for side_by_side, required in [(True, True), (False, True), (True, False)]:
            for first in range(len(binary)) if side_by_side else by_share:
                group, fits = [first], apart[first].copy()
                while fits[group[-1] + 1 :][:1].any() if side_by_side else fits.any():
                    group.append(group[-1] + 1 if side_by_side else by_share[fits[by_share]][0])
                    fits &= apart[group[-1]]
                if not required and evidence.has_numbers:
                    group = _with_distant_dummies(group, apart, shares, evidence.copies.sum())
                group.sort()
                members = tuple(columns[group].tolist())
                rule = OneTick(members, ticked[group], unticked[group], required)
                if len(group) > 1 and _is_no_accident(evidence, rule, nats):
                    apart[group] = apart[:, group] = False
                    yield rule
                    taken |= set(rule.columns)


def _with_distant_dummies(
    group: list[int], apart: np.ndarray, shares: np.ndarray, n_rows: float
) -> list[int]:
    """Add each column that no row ticks with any of the group, though many would by chance."""
    for j in np.argsort(-shares, kind="stable").tolist():
        expected = n_rows * shares[j] * shares[group].sum()
        if apart[j, group].all() and expected >= needed_nats(len(shares), _STRAY_DUMMIES):
            group = [*group, j]
    return group


def _is_no_accident(evidence: FittedRows, rule: OneTick, nats: float) -> bool:
    if rule.is_broken(evidence.sample[: PARTS[1], rule.columns]).any():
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
