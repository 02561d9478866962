"""Refit a model on reweighted rows, which stands for a draw of its parameters.

References
----------
Rubin (1981). The Bayesian bootstrap. The Annals of Statistics.
"""

import math

import numpy as np

from e2m.data.rows import Rows
from e2m.fitting.search.fitter import Fitter, Meter, Training
from e2m.fitting.search.folds import Fold
from e2m.fitting.training import pseudo_counts, train
from e2m.model.mixture import Mixture

# Smoothing weakens dependence, and so would bias an analysis. This much only keeps rows possible.
_SMOOTHING = 0.02
_JOINT_ITER, _MEMBER_ITER = 100, 20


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


def refit_members(mixture: Mixture, rows: Rows) -> Mixture:
    """Go on from each member of an average, and keep their weights."""
    fold, members = Fold(rows, rows.counts, np.zeros(len(rows.counts))), []
    for k, structure in enumerate(mixture.layout.structures):
        fitter = Fitter(structure, rows, None, Meter(math.inf))
        start = _revived(Mixture(fitter.layout, np.r_[1.0, mixture.select([k]).params[1:]]))
        members.append(fitter.fit(fold, start, Training(_SMOOTHING), _MEMBER_ITER))
    return Mixture.average(members, mixture.weights.tolist())


def _revived(mixture: Mixture) -> Mixture:
    """EM cannot move a parameter from 0, and hardly from near it."""
    return Mixture(mixture.layout, mixture.layout.normalised(mixture.params + 1e-5))
