"""How `resampled` fits an `AutoE2M` again: one component, drawn by its weight."""

import math
from dataclasses import replace

import numpy as np

from e2m.auto.gaussian.density import ConditionalGaussian
from e2m.auto.gaussian.search import refitted
from e2m.auto.m_steps.neighbours import FOR_INFERENCE
from e2m.auto.search.costs import Meter
from e2m.auto.search.families import rank_of, with_rank
from e2m.auto.search.fitter import Fitter, Training
from e2m.auto.search.folds import Fold
from e2m.auto.search.growing import grown_start
from e2m.core.density import Density, Ensemble
from e2m.core.fitting.resampling import LEAST_SMOOTHING, Refit, Resample, revived
from e2m.core.mixture import Layout, Mixture, tensors_of
from e2m.tabular.rows import Rows

_MAX_ITER, _TOL = 40, 1e-4
_SMALL_RANK = 8
# From this weight on, the Gaussians make all draws, as the tensors' would flatten slopes.
LINEAR_TAKES_ALL = 0.25


class ComponentRefit(Refit):
    def fit(self, model: Density, sample: Resample, rng: np.random.Generator) -> Density:
        if (
            isinstance(model, Ensemble)
            and isinstance(model.added, ConditionalGaussian)
            and (model.weight >= LINEAR_TAKES_ALL or rng.random() < model.weight)
        ):
            gaussian = refitted(model.added, sample.codes, sample.numbers, sample.weights, rng)
            return replace(model, added=gaussian, weight=1.0)
        return _one_tensor(tensors_of(model), sample.rows(), rng)


def _one_tensor(mixture: Mixture, rows: Rows, rng: np.random.Generator) -> Mixture:
    """The rank that predicts best leaves some dependence out, so a small one is doubled first."""
    structures = mixture.layout.structures
    ranks = np.array([rank_of(structure) for structure in structures])
    odds = mixture.weights * (ranks >= min(ranks.max(), 2))
    structure = structures[k := int(rng.choice(len(odds), p=odds / odds.sum()))]
    start = Mixture(Layout([structure], rows.shape), np.r_[1.0, mixture.select([k]).params[1:]])
    start = revived(start)
    if 0 < ranks[k] <= _SMALL_RANK:
        structure = with_rank(structure, 2 * ranks[k])
        start = grown_start(start, Layout([structure], rows.shape), rng, rows.ordered)
    fitter, fold = Fitter(structure, rows, None, Meter(math.inf)), Fold.of_all(rows)
    training = Training(LEAST_SMOOTHING, caution=FOR_INFERENCE)
    return fitter.fit(fold, start, training, _MAX_ITER, _TOL)
