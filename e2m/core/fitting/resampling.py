"""Refit a model on reweighted rows, which stands for a draw of its parameters.

References
----------
Rubin (1981). The Bayesian bootstrap. The Annals of Statistics.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from e2m.core.density import Density, Numbers
from e2m.core.fitting.m_step import MStep, train_with
from e2m.core.fitting.sources import row_source
from e2m.core.fitting.training import even_prior, train
from e2m.core.mixture import Mixture, tensors_of
from e2m.core.queries.conditions import Conditions
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING, Rows, known_shares
from e2m.tabular.weights import effective_weights, kind_of_weights
from e2m.utils.notices import notice

# Smoothing weakens dependence, and so would bias an analysis. This much only keeps rows possible.
LEAST_SMOOTHING = 0.02
_MAX_ITER = 100
_MOST_STAND_INS = 20_000
_ASSUMED_ROWS = 1_000  # of a fit whose size is not known: enough to outweigh a few new rows


@dataclass(frozen=True)
class Resample:
    """Rows (n, D) with random weights, of which `drawn_share` is that of the stand-ins."""

    encoding: Encoding
    codes: np.ndarray
    numbers: Numbers
    weights: np.ndarray
    drawn_share: float

    def rows(self) -> Rows:
        rows = Rows.count(self.codes, self.encoding.shape, self.weights)
        return replace(rows, ordered=self.encoding.ordered)


@dataclass(frozen=True)
class Refit(ABC):
    """How an estimator is fitted again."""

    n_rows: float  # that it was fitted on; with survey weights, the effective number
    weight_kind: str

    def resample(
        self,
        model: Density,
        encoding: Encoding,
        codes: np.ndarray,
        numbers: Numbers,
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> Resample:
        """Return a Bayesian bootstrap of these rows (n, D).

        Four new rows must not replace a fit of 2,000. So the model draws the other 1,996, which
        are called stand-ins.
        """
        kind = kind_of_weights(weights, self.weight_kind)
        if kind == "survey":
            weights = effective_weights(weights)
        noisy = rng.gamma(weights) if kind == "counts" else weights * rng.gamma(1, size=len(codes))
        noisy *= (codes != MISSING).any(axis=1)
        # A table is worth no more than its emptiest column: 5,000 rows with two known ages cannot
        # replace 100 fitted ages. The 2 allows for a table that is somewhat emptier by chance.
        fullness = known_shares(codes, weights) / np.maximum(encoding.known or 0, 1e-12)
        lacking = self._size() - weights.sum() * min(2 * fullness.min(), 1)
        drawn_share = 0.0
        if lacking >= 1:
            n = min(round(lacking), _MOST_STAND_INS)
            drawn, drawn_numbers = model.sample(Conditions(encoding, {}), n, rng)
            codes = np.r_[codes, drawn]
            numbers = {d: np.r_[column, drawn_numbers[d]] for d, column in numbers.items()}
            noisy = np.r_[noisy, np.full(n, lacking / n)]
            drawn_share = lacking / noisy.sum()
        return Resample(encoding, codes, numbers, noisy, min(drawn_share, 1.0))

    def _size(self) -> float:
        if not math.isnan(self.n_rows):
            return self.n_rows
        notice(
            "The model does not know how many rows it was fitted on, so the draws are as "
            f"uncertain as if they were {_ASSUMED_ROWS:,}. Fit it again on rows or whole counts."
        )
        return _ASSUMED_ROWS

    @abstractmethod
    def fit(self, model: Density, sample: Resample, rng: np.random.Generator) -> Density:
        """Fit the sample, starting from the model."""


@dataclass(frozen=True)
class JointRefit(Refit):
    """For a mixture whose components were fitted together, with these settings."""

    alpha: float
    smoothing: float = 0.0
    weight_rule: str = "derived"
    m_step: MStep | None = None

    def fit(self, model: Density, sample: Resample, rng: np.random.Generator) -> Density:
        mixture, rows, drawn_share = tensors_of(model), sample.rows(), sample.drawn_share
        # Stand-ins already show what the settings did: α = 0.3 would sharpen them a second time.
        # So the settings give way to plain maximum likelihood as the stand-ins take over.
        smoothing = max(self.smoothing * (1 - drawn_share), LEAST_SMOOTHING)
        weight_rule = self.weight_rule if drawn_share < 0.5 else "derived"
        run = partial(train, accelerate=weight_rule == "derived")
        if self.m_step is not None:  # which may be a constraint, so it never gives way
            run = partial(train_with, self.m_step, rows.total)
        return run(
            row_source(mixture.layout, rows),
            revived(mixture),
            alpha=self.alpha + (1 - self.alpha) * drawn_share,
            max_iter=_MAX_ITER,
            tol=1e-6,
            weight_rule=weight_rule,
            prior=even_prior(mixture.layout, smoothing / rows.total),
        ).mixture


def revived(mixture: Mixture) -> Mixture:
    """EM cannot move a parameter from 0, and hardly from near it."""
    return Mixture(mixture.layout, mixture.layout.normalised(mixture.params + 1e-5))
