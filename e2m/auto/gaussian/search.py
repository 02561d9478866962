"""Add a conditional-Gaussian mixture to the tensors, if held-out rows or dependence call for it.

docs/numbers.md gives the steps.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from e2m.auto.gaussian import density as linear
from e2m.auto.gaussian.classes import Gaussians, n_cases
from e2m.auto.gaussian.density import Cells, ConditionalGaussian
from e2m.auto.gaussian.em import Trainer, shifting_columns
from e2m.auto.gaussian.scales import Scale
from e2m.auto.search import stacking
from e2m.auto.search.folds import Fold
from e2m.auto.search.search import Outcome
from e2m.auto.search.stacking import Scores
from e2m.core.density import Density, Ensemble, Numbers, numbers_of
from e2m.core.queries.conditions import Conditions
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING, row_keys

FAMILY = "linear"  # its name in `families` and `candidates_`
TIME_SHARE = 0.2  # of a user's time budget
_MOST_SCORES = 300  # a row costs their square
_MOST_CLASSES, _CLASS_ROWS = 32, 20  # and the fewest rows for each
_ITERATIONS, _WARM_ITERATIONS = 25, 10
_MOST_VALUES = 4e6  # in the arrays of one iteration. More rows are thinned, and no class is added.
_LEAST_GAIN = 0.01  # nats; a doubling that gains less is the last
_HOPED_GAINS = 2  # a rank grid may yet gain this many times its last gain
_LEAST_WEIGHT = 0.05  # of a fit among the others; less is not worth slower queries
_WEIGHTS = np.r_[0.0, np.arange(1, 20) / 20, 0.98, 0.995]  # that the Gaussians may have
_SHORTFALL = 0.02  # of a column's R² in samples, which is let pass
_LABEL_NLL = 0.15  # nats; if the Gaussians' labels are worse by more, samples are left alone
_DRAWS = 4000


@dataclass(frozen=True)
class EncodedTable:
    """The fitted rows one by one, as the Gaussians read their numbers and not only their bins."""

    encoding: Encoding
    codes: np.ndarray
    numbers: Numbers
    weights: np.ndarray

    @cached_property
    def scales(self) -> dict[int, Scale]:
        return {d: Scale.learn(x, self.encoding.shape[d]) for d, x in self.encoding.grids.items()}

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return linear.kinds_shape(self.scales, self.encoding.shape)

    def cells(self, rows: np.ndarray, blanked: list[int] | None = None) -> Cells:
        codes = self.codes[rows]
        codes[:, blanked or []] = MISSING
        return linear.read(self.scales, codes, numbers_of(self.numbers, rows))


class _Split:
    """A fold of the distinct rows of codes, carried over to the rows themselves."""

    def __init__(self, table: EncodedTable, fold: Fold, rng: np.random.Generator) -> None:
        n = len(fold.training)
        keys = row_keys(np.r_[fold.rows.codes, table.codes])
        at = np.searchsorted(keys[:n], keys[n:]).clip(max=n - 1)
        weights = table.weights * (keys[at] == keys[n:])
        shares = weights / np.bincount(at, weights, n)[at].clip(1e-300)
        self.rows, self.weights = _thinned(shares * fold.training[at], table.codes.shape[1], rng)
        self.held, self.counts = _thinned(shares * fold.held_out[at], table.codes.shape[1], rng)
        self._scored = (np.cumsum(fold.held_out > 0) - 1)[at[self.held]]

    def carried(self, scores: Scores) -> Scores:
        """Return the tensors' scores of the fold's held-out rows for each of `held`."""
        return Scores(*(x[self._scored] for x in scores))


def _thinned(weights: np.ndarray, width: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Return the rows with any weight, or a sample that leaves room for 8 classes; and weights."""
    rows, most = np.flatnonzero(weights > 0), max(int(_MOST_VALUES / 8 / (width + 20)), 2000)
    if len(rows) > most:
        rows = np.sort(rng.choice(rows, most, replace=False))
    return rows, weights[rows]


@dataclass(frozen=True, kw_only=True)
class GaussianSearch:
    """The checked settings of `AutoE2M`, under the same names."""

    target: int | None
    refit: bool
    deadline: float

    def run(
        self, table: EncodedTable, folds: list[Fold], tensors: Outcome, rng: np.random.Generator
    ) -> Outcome:
        """Return the outcome of the tensors' search, with the Gaussians if they earn any weight."""
        n_scores = len(linear.scored(table.scales))
        if time.monotonic() > self.deadline or not 0 < n_scores <= _MOST_SCORES:
            return tensors
        rows, weights = _thinned(table.weights, len(table.shape), rng)
        shifting = shifting_columns(cells := table.cells(rows), weights, table.shape)
        if _most_classes(cells, table.shape, shifting) < 0.5:
            return tensors  # there are far too few rows, or too many blanks
        splits = [_Split(table, fold, rng) for fold in folds[: len(tensors.held_out)]]
        counts = np.concatenate([x.counts for x in splits])
        theirs = stacking.joined(list(map(_Split.carried, splits, tensors.held_out)))

        def may_serve_samples(classes: Gaussians) -> bool:
            gaussian = ConditionalGaussian(table.scales, classes, np.zeros(len(classes.sizes), int))
            return self.target is None and _keeps_labels(table, rows, tensors.mixture, gaussian)

        fits, scores, nll = [], [], np.inf
        for fit, own in self._rank_grid(table, splits, shifting):
            fits.append(fit)
            scores.append(own)
            ours = stacking.average(scores, shares := _stacked(scores, counts))
            gain, nll = nll - stacking.nll(ours, counts), stacking.nll(ours, counts)
            is_behind = nll - _HOPED_GAINS * gain > stacking.nll(theirs, counts)
            if gain < _LEAST_GAIN or (is_behind and not may_serve_samples(fit)):
                break

        kept = np.flatnonzero(shares)
        parts = [fits[m] for m in kept]
        if self.refit and time.monotonic() < self.deadline:
            trainer = Trainer(cells, weights, table.shape, shifting)
            parts = [trainer.fit(part, _WARM_ITERATIONS) for part in parts]
        numbered = np.repeat(np.arange(len(parts)), [len(part.sizes) for part in parts])
        gaussian = ConditionalGaussian(
            table.scales, Gaussians.average(parts, shares[kept]), numbered
        )
        weight = _held_out_weight(theirs, ours, counts)
        if may_serve_samples(gaussian.classes):
            weight = max(weight, _weight_for_dependence(table, tensors.mixture, gaussian, rng))

        nlls = [stacking.nll(own, counts) for own in scores]
        both = stacking.average([theirs, ours], np.array([1 - weight, weight]))
        return tensors._replace(
            mixture=Ensemble(tensors.mixture, gaussian, weight) if weight else tensors.mixture,
            candidates=_described(tensors.candidates, fits, nlls, weight * shares),
            gain=tensors.gain + float(np.average(both.whole - theirs.whole, weights=counts)),
        )

    def _rank_grid(
        self, table: EncodedTable, splits: list[_Split], shifting: tuple[int, ...]
    ) -> Iterator[tuple[Gaussians, Scores]]:
        """Yield fits of 1, 2, 4, … classes: the first fold's, and the scores of all folds."""
        training = [table.cells(x.rows) for x in splits]
        trainers = [
            Trainer(cells, x.weights, table.shape, shifting)
            for cells, x in zip(training, splits, strict=True)
        ]
        held = [table.cells(x.held) for x in splits]
        features = (
            [] if self.target is None else [table.cells(x.held, [self.target]) for x in splits]
        )
        starts = [trainer.independent() for trainer in trainers]
        most = _most_classes(training[0], table.shape, shifting)
        while True:
            fits = [x.fit(start, _ITERATIONS) for x, start in zip(trainers, starts, strict=True)]
            whole = np.concatenate(list(map(linear.log_probability, fits, held)))
            rest = list(map(linear.log_probability, fits, features))
            yield fits[0], Scores(whole, np.concatenate(rest) if rest else np.zeros(len(whole)))
            if 2 * len(fits[0].sizes) > most or time.monotonic() > self.deadline:
                return
            starts = list(map(Trainer.doubled, trainers, fits))


def _described(
    tensors: pd.DataFrame, fits: list[Gaussians], nlls: list[float], weights: np.ndarray
) -> pd.DataFrame:
    """Return `candidates_`, with one more row for each fit. Its NLL is that of all folds."""
    ranks = [len(fit.sizes) for fit in fits]
    own = pd.DataFrame({"structure": FAMILY, "rank": ranks, "loss": nlls, "weight": weights})
    own = own.assign(smoothing=0.0, alpha=1.0, fold=0, adaptive=False, conditional=False)
    tensors = tensors.assign(weight=tensors["weight"] * (1 - weights.sum()))
    return pd.concat([tensors, own], ignore_index=True)


def _held_out_weight(theirs: Scores, ours: Scores, counts: np.ndarray) -> float:
    """With a target, only its own likelihood counts: many numbers would outweigh it."""
    averages = (stacking.average([theirs, ours], np.array([1 - w, w])) for w in _WEIGHTS)
    return float(_WEIGHTS[np.argmax([counts @ (x.whole - x.features) for x in averages])])


def _stacked(scores: list[Scores], counts: np.ndarray) -> np.ndarray:
    """Return the weights of the fits among themselves."""
    shares = stacking.HeldOut(scores, counts).improved(np.ones(len(scores)) / len(scores), 30)
    shares *= shares >= _LEAST_WEIGHT
    return shares / shares.sum()


def _most_classes(cells: Cells, shape: tuple[int, ...], shifting: tuple[int, ...]) -> float:
    """Return how many classes these rows bear, and the arrays of one iteration have room for."""
    terms, lacking = sum(shape[d] for d in shifting), np.isnan(cells.scores).sum(axis=1)
    values = n_cases(cells.kinds, shape, shifting) @ (terms + cells.scores.shape[1] + lacking**2)
    return min(_MOST_CLASSES, len(lacking) / _CLASS_ROWS, _MOST_VALUES / values)


def _keeps_labels(
    table: EncodedTable, rows: np.ndarray, tensors: Density, gaussian: ConditionalGaussian
) -> bool:
    """Whether the Gaussians find the rows' labels about as likely as the tensors do."""
    rows = rows[:: len(rows) // 500 + 1]
    codes = table.codes[rows]
    codes[:, list(table.scales)] = MISSING
    nlls = tensors.log_probability(codes) - gaussian.log_probability(codes, None)
    return bool(np.average(nlls, weights=table.weights[rows]) < _LABEL_NLL)


def _weight_for_dependence(
    table: EncodedTable, tensors: Density, gaussian: ConditionalGaussian, rng: np.random.Generator
) -> float:
    """Return the least weight at which samples keep each column's R² on the others.

    Likelihood alone would not: where many values repeat together, the tensors win it by far.
    """
    blank, columns = np.full((1, len(table.shape)), MISSING), list(table.scales)
    theirs = _r_squared(tensors.sample(Conditions(table.encoding, {}), _DRAWS, rng)[0][:, columns])
    ours = _r_squared(gaussian.completed(blank, {}, rng, _DRAWS)[0][:, columns])
    # P regressors explain this share of the rest by chance alone: a χ² and 2.5 standard deviations.
    n_known = table.weights @ (table.codes[:, columns] != MISSING)
    chance = (len(columns) + 2.5 * np.sqrt(2 * len(columns))) / n_known
    is_short = ours - theirs > 2 * _SHORTFALL + chance * (1 - theirs)
    return (
        round(1 - _SHORTFALL / float((ours - theirs)[is_short].max()), 2) if is_short.any() else 0.0
    )


def _r_squared(columns: np.ndarray) -> np.ndarray:
    """Return the share of each column's variance that a regression on the others explains."""
    covariance = np.atleast_2d(np.cov(columns.T)) + 1e-6 * np.eye(columns.shape[1])
    return 1 - 1 / (np.diag(covariance) * np.diag(np.linalg.inv(covariance)))


def refitted(
    gaussian: ConditionalGaussian,
    codes: np.ndarray,
    numbers: Numbers,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> ConditionalGaussian:
    """Return one of the Gaussians' fits, drawn by its weight, and fitted again on these rows.

    The classes that predict best leave out some of what is not linear, so they are doubled first.
    """
    start = gaussian.classes.select(
        gaussian.fits == rng.choice(gaussian.fits, p=gaussian.classes.sizes)
    )
    rows, weights = _thinned(weights, codes.shape[1], rng)
    cells = linear.read(gaussian.scales, codes[rows], numbers_of(numbers, rows))
    trainer = Trainer(cells, weights, start.shape, start.shifting)
    if 2 * len(start.sizes) <= _most_classes(cells, start.shape, start.shifting):
        start = trainer.doubled(start)
    fit = trainer.fit(start, _ITERATIONS)
    return ConditionalGaussian(gaussian.scales, fit, np.zeros(len(fit.sizes), int))
