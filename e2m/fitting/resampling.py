"""Refit a model on reweighted rows, which stands for a draw of its parameters.

References
----------
Rubin (1981). The Bayesian bootstrap. The Annals of Statistics.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from e2m.data.rows import Rows
from e2m.fitting.search.fitter import Fitter, Meter, Training
from e2m.fitting.search.folds import Fold
from e2m.fitting.search.growing import grown_start
from e2m.fitting.search.neighbours import FOR_INFERENCE
from e2m.fitting.training import pseudo_counts, train
from e2m.model.mixture import Layout, Mixture

# Smoothing weakens dependence, and so would bias an analysis. This much only keeps rows possible.
_SMOOTHING = 0.02
_JOINT_ITER, _MEMBER_ITER = 100, 40
_SMALL_RANK = 8


def refit_jointly(mixture: Mixture, rows: Rows) -> Mixture:
    """Go on from a mixture whose components were fitted together."""
    layout, share = mixture.layout, _SMOOTHING / rows.total
    prior = pseudo_counts(layout, [np.full(levels, share) for levels in layout.shape], share)
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target)
    return train(
        plan,
        _revived(mixture),
        alpha=1.0,
        max_iter=_JOINT_ITER,
        tol=1e-6,
        accelerate=True,
        prior=prior,
    ).mixture


def refit_member(mixture: Mixture, rows: Rows, rng: np.random.Generator) -> Mixture:
    """Draw one member of an average by its weight, and go on from it.

    The rank that predicts best leaves some dependence out, so a small one is doubled first.
    """
    structures: list[Any] = mixture.layout.structures
    ranks = np.array([getattr(structure, "rank", 0) for structure in structures])
    odds = mixture.weights * (ranks >= min(ranks.max(), 2))
    structure = structures[k := int(rng.choice(len(odds), p=odds / odds.sum()))]
    start = Mixture(Layout([structure], rows.shape), np.r_[1.0, mixture.select([k]).params[1:]])
    start = _revived(start)
    if 0 < ranks[k] <= _SMALL_RANK:
        structure = replace(structure, rank=2 * structure.rank)
        start = grown_start(start, Layout([structure], rows.shape), rng, rows.ordered)
    fitter, fold = Fitter(structure, rows, None, Meter(math.inf)), Fold.of_all(rows)
    return fitter.fit(fold, start, Training(_SMOOTHING, caution=FOR_INFERENCE), _MEMBER_ITER)


def _revived(mixture: Mixture) -> Mixture:
    """EM cannot move a parameter from 0, and hardly from near it."""
    return Mixture(mixture.layout, mixture.layout.normalised(mixture.params + 1e-5))
