"""Fit a conditional-Gaussian mixture beside the tensors, and decide how much weight it gets.

1. Fit 1, 2, 4, … classes on the tensors' folds, until a doubling no longer pays.
2. Weight those fits on the held-out rows, refit the useful ones on all rows, and join them.
3. Weight that mixture against the tensors, by held-out likelihood. Raise its weight if the tensors'
   samples would lose relations between numbers that it keeps.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from e2m.auto.gaussian import density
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
_MOST_SCORES = 300  # numeric columns; a row costs their square
_MOST_CLASSES = 32
_CLASS_ROWS = 20  # the fewest rows for each class
_ITERATIONS, _WARM_ITERATIONS = 25, 10  # of EM: after a doubling, and in the refit
_MOST_VALUES = 4e6  # in the arrays of one iteration. More rows are thinned, and no class is added.
_LEAST_GAIN = 0.01  # nats; a doubling that gains less is the last
_HOPED_GAINS = 2  # further doublings may yet gain this many times the last gain
_LEAST_WEIGHT = 0.05  # of a fit among the others; less is not worth slower queries
_SHORTFALL = 0.02  # of a column's R² in samples, which is let pass
_LABEL_NLL = 0.15  # nats; if the Gaussians' labels are worse by more, their weight is not raised
_DRAWS = 4000  # rows, which show a model's R²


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
        return density.kinds_shape(self.scales, self.encoding.shape)

    def cells(self, rows: np.ndarray, blanked: list[int] | None = None) -> Cells:
        codes = self.codes[rows]
        codes[:, blanked or []] = MISSING
        return density.read(self.scales, codes, numbers_of(self.numbers, rows))


class _Split:
    """One of the tensors' folds, in terms of the table's own rows.

    The tensors see only bins, so their folds deal out *distinct* rows of codes. Rows with the same
    codes but other numbers share such a row's training and held-out weight, by their own weights.
    """

    def __init__(self, table: EncodedTable, fold: Fold, rng: np.random.Generator) -> None:
        n_distinct, width = len(fold.training), table.codes.shape[1]
        distinct_keys, keys = np.split(row_keys(np.r_[fold.rows.codes, table.codes]), [n_distinct])
        distinct = np.searchsorted(distinct_keys, keys).clip(max=n_distinct - 1)  # of each row
        # A large table is searched on a sample, so a row may be in no fold.
        weights = table.weights * (distinct_keys[distinct] == keys)
        shares = weights / np.bincount(distinct, weights, n_distinct)[distinct].clip(1e-300)
        self.training, self.weights = _thinned(shares * fold.training[distinct], width, rng)
        self.held_out, self.counts = _thinned(shares * fold.held_out[distinct], width, rng)
        self._among_scores = (np.cumsum(fold.held_out > 0) - 1)[distinct[self.held_out]]

    def by_row(self, scores: Scores) -> Scores:
        """From the tensors' score of each distinct held-out row, return that of `held_out`."""
        return Scores(*(x[self._among_scores] for x in scores))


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
        n_scores = len(density.scored(table.scales))
        if time.monotonic() > self.deadline or not 0 < n_scores <= _MOST_SCORES:
            return tensors
        rows, weights = _thinned(table.weights, len(table.shape), rng)
        cells = table.cells(rows)
        shifting = shifting_columns(cells, weights, table.shape)
        if _most_classes(cells, table.shape, shifting) < 0.5:
            return tensors  # there are far too few rows, or too many blanks
        splits = [_Split(table, fold, rng) for fold in folds[: len(tensors.held_out)]]
        counts = np.concatenate([x.counts for x in splits])  # of the held-out rows of all folds
        tensor_scores = stacking.joined(list(map(_Split.by_row, splits, tensors.held_out)))

        def may_serve_samples(classes: Gaussians) -> bool:
            gaussian = _joined(table.scales, [classes])
            return self.target is None and _keeps_labels(table, rows, tensors.mixture, gaussian)

        # 1. Double the classes.
        fits, scores_of_fits, nll = [], [], np.inf
        for fit, scores_of_fit in self._rank_grid(table, splits, shifting):
            fits.append(fit)
            scores_of_fits.append(scores_of_fit)
            fit_weights = _stacked(scores_of_fits, counts)
            scores = stacking.average(scores_of_fits, fit_weights)
            last_nll, nll = nll, stacking.nll(scores, counts)
            gain = last_nll - nll
            cannot_catch_up = nll - _HOPED_GAINS * gain > stacking.nll(tensor_scores, counts)
            if gain < _LEAST_GAIN or (cannot_catch_up and not may_serve_samples(fit)):
                break

        # 2. Refit and join the fits that have any weight.
        kept = [fit for fit, weight in zip(fits, fit_weights, strict=True) if weight]
        if self.refit and time.monotonic() < self.deadline:
            trainer = Trainer(cells, weights, table.shape, shifting)
            kept = [trainer.fit(fit, _WARM_ITERATIONS) for fit in kept]
        gaussian = _joined(table.scales, kept, fit_weights[fit_weights > 0])

        # 3. Weight them against the tensors.
        weight = stacking.weight_of_added(tensor_scores, scores, counts)
        if may_serve_samples(gaussian.classes):
            weight = max(weight, _weight_for_dependence(table, tensors.mixture, gaussian, rng))

        nlls = [stacking.nll(x, counts) for x in scores_of_fits]
        ranks = [len(fit.sizes) for fit in fits]
        both = stacking.average([tensor_scores, scores], np.array([1 - weight, weight]))
        return tensors._replace(
            mixture=Ensemble(tensors.mixture, gaussian, weight) if weight else tensors.mixture,
            candidates=tensors.described(FAMILY, ranks, nlls, weight * fit_weights),
            gain=tensors.gain + float(np.average(both.whole - tensor_scores.whole, weights=counts)),
        )

    def _rank_grid(
        self, table: EncodedTable, splits: list[_Split], shifting: tuple[int, ...]
    ) -> Iterator[tuple[Gaussians, Scores]]:
        """For 1, 2, 4, … classes, yield the first fold's fit, and all folds' held-out scores."""
        training = [table.cells(x.training) for x in splits]
        trainers = [
            Trainer(cells, x.weights, table.shape, shifting)
            for cells, x in zip(training, splits, strict=True)
        ]
        held_out = [table.cells(x.held_out) for x in splits]
        without_target = (
            [] if self.target is None else [table.cells(x.held_out, [self.target]) for x in splits]
        )
        starts = [trainer.independent() for trainer in trainers]
        most = _most_classes(training[0], table.shape, shifting)
        while True:
            fits = [x.fit(start, _ITERATIONS) for x, start in zip(trainers, starts, strict=True)]
            whole = np.concatenate(list(map(density.log_probability, fits, held_out)))
            rest = list(map(density.log_probability, fits, without_target))
            yield fits[0], Scores(whole, np.concatenate(rest) if rest else np.zeros(len(whole)))
            if 2 * len(fits[0].sizes) > most or time.monotonic() > self.deadline:
                return
            starts = list(map(Trainer.doubled, trainers, fits))


def _joined(
    scales: dict[int, Scale], fits: list[Gaussians], weights: np.ndarray | None = None
) -> ConditionalGaussian:
    """Return the mixture of the classes of all these fits. A single fit needs no weights."""
    fit_of_class = np.repeat(np.arange(len(fits)), [len(fit.sizes) for fit in fits])
    classes = Gaussians.average(fits, np.ones(1) if weights is None else weights)
    return ConditionalGaussian(scales, classes, fit_of_class)


def _stacked(scores: list[Scores], counts: np.ndarray) -> np.ndarray:
    """Return the weights of the fits among themselves."""
    shares = stacking.HeldOut(scores, counts).improved(np.ones(len(scores)) / len(scores), 30)
    shares *= shares >= _LEAST_WEIGHT
    return shares / shares.sum()


def _most_classes(cells: Cells, shape: tuple[int, ...], shifting: tuple[int, ...]) -> float:
    """Return how many classes these rows bear, and the arrays of one iteration have room for."""
    n_rows, n_scores = cells.scores.shape
    n_shifts, n_blanks = sum(shape[d] for d in shifting), np.isnan(cells.scores).sum(axis=1)
    values_a_class = n_cases(cells.kinds, shape, shifting) @ (n_shifts + n_scores + n_blanks**2)
    return min(_MOST_CLASSES, n_rows / _CLASS_ROWS, _MOST_VALUES / values_a_class)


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

    Likelihood alone would not: where many values repeat together, the tensors win it by far. If
    their R² falls short of the Gaussians' by s, a weight w leaves about (1 − w) · s of that.
    """
    blank, columns = np.full((1, len(table.shape)), MISSING), list(table.scales)
    from_tensors = tensors.sample(Conditions(table.encoding, {}), _DRAWS, rng)[0]
    from_gaussians = gaussian.completed(blank, {}, rng, _DRAWS)[0]
    explained = _r_squared(from_tensors[:, columns])
    shortfall = _r_squared(from_gaussians[:, columns]) - explained
    # P regressors explain this share of the rest by chance alone: a χ² and 2.5 standard deviations.
    n_known = table.weights @ (table.codes[:, columns] != MISSING)
    by_chance = (len(columns) + 2.5 * np.sqrt(2 * len(columns))) / n_known
    is_real = shortfall > 2 * _SHORTFALL + by_chance * (1 - explained)
    return round(1 - _SHORTFALL / float(shortfall[is_real].max()), 2) if is_real.any() else 0.0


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
    chosen = rng.choice(gaussian.fits, p=gaussian.classes.sizes)
    start = gaussian.classes.select(gaussian.fits == chosen)
    rows, weights = _thinned(weights, codes.shape[1], rng)
    cells = density.read(gaussian.scales, codes[rows], numbers_of(numbers, rows))
    trainer = Trainer(cells, weights, start.shape, start.shifting)
    if 2 * len(start.sizes) <= _most_classes(cells, start.shape, start.shifting):
        start = trainer.doubled(start)
    return _joined(gaussian.scales, [trainer.fit(start, _ITERATIONS)])
