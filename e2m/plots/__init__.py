"""Plots of a fitted model.

Each function returns a Matplotlib `Figure`, without using pyplot: call its `savefig`, or show it in
a notebook. `X` and `sample_weight` are as in `fit`. Where there is more to draw than a `max_…`
argument allows, a plot shows the largest part and says so under its title.
"""

from e2m.plots.classes import class_coefficients, class_comparison, profile_intervals
from e2m.plots.model import (
    class_probabilities,
    class_profiles,
    class_sizes,
    convergence,
    mixture_weights,
    pair_marginals,
)
from e2m.plots.table import dependence, real_and_sampled

__all__ = [
    "class_coefficients",
    "class_comparison",
    "class_probabilities",
    "class_profiles",
    "class_sizes",
    "convergence",
    "dependence",
    "mixture_weights",
    "pair_marginals",
    "profile_intervals",
    "real_and_sampled",
]
