"""Plots of a fitted model.

Each function returns a Matplotlib `Figure`, without using pyplot: call its `savefig`, or show it in
a notebook. `X` and `sample_weight` are as in `fit`. Where there is more to draw than a `max_…`
argument allows, a plot shows the largest part and says so under its title.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from e2m.aliases import submodules
from e2m.plots.model import (
    class_probabilities,
    class_profiles,
    class_sizes,
    convergence,
    mixture_weights,
    pair_marginals,
)
from e2m.plots.table import dependence, real_and_sampled

if TYPE_CHECKING:
    from e2m.lca.plots import class_coefficients, class_comparison, profile_intervals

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


def __getattr__(name: str) -> Any:
    if name in __all__:  # a plot of latent class analysis, which is an add-on
        return getattr(import_module("e2m.lca.plots"), name)
    return submodules(__name__)(name)


def __dir__() -> list[str]:
    return __all__
