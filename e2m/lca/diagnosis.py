"""What the reader of a fit should be warned of."""

import warnings
from collections.abc import Iterator

import numpy as np

from e2m.lca.information import Errors
from e2m.lca.likelihood import Parameters
from e2m.lca.observations import Observations
from e2m.lca.results import Results
from e2m.utils.notices import counted, option, some

_FEW_ROWS = 0.1  # the effective share of the rows below which α is too small


class LatentClassWarning(UserWarning):
    """A latent class model should not be reported as it is, or not without a remark."""


def warn(message: str) -> None:
    warnings.warn(message, LatentClassWarning, stacklevel=3)


def concerns(
    model: Results, data: Observations, parameters: Parameters, errors: Errors
) -> Iterator[str]:
    """Yield the warnings of a fit."""
    facts = model.statistics_
    if facts["n_dropped"]:
        yield f"Left out {counted(round(facts['n_dropped']), 'row')} with a missing covariate."
    if not model.converged_:
        steps = counted(model.max_iter, "iteration")
        yield f"The fit did not converge in {steps}. Allow more ({option('max_iter')})."
    if facts["n_best_starts"] == 1 and parameters.n_classes > 1:
        yield (
            f"Only 1 of {counted(round(facts['n_starts']), 'start')} reached the best optimum, "
            f"so there may be a better one. Use more starts ({option('n_init')})."
        )
    if not model.identified_:
        yield (
            "The model is not identified: other estimates fit exactly as well. "
            "Use fewer classes, or more items."
        )
    if errors.inflated and model.standard_errors_ == "opg":
        yield (
            "The classes have too few people for their parameters, so the outer product gives "
            f"errors that are too large. Use {option('standard_errors', 'hessian')}."
        )
    if count := int(model.profiles_["boundary"].sum() + model.sizes_["boundary"].sum()):
        yield (
            f"The boundary, 0 or 1, holds {counted(count, 'estimate')}. Such estimates have no "
            "usual standard error, and the others' errors take them as known."
        )
    coefficients = model.coefficients_
    if data.has_covariates and coefficients["boundary"].any():
        terms = coefficients.index[coefficients["boundary"]].unique("term")
        yield (
            f"Coefficients of {some(terms)} lie on the boundary, at ±infinity, as a class is empty "
            "for some values of the covariates. Merge rare labels, or use fewer classes."
        )
    if model.alpha < 1 and (share := _effective_share(data, parameters, model.alpha)) < _FEW_ROWS:
        yield (
            f"With alpha={model.alpha}, the fit rests on an effective {share:.2%} of the rows. "
            "Use an alpha closer to 1."
        )


def _effective_share(data: Observations, parameters: Parameters, alpha: float) -> float:
    """Return Kish's effective share of the rows, under their weights (P / T)^(1 − α)."""
    rows = data.rows
    log_p = parameters.posterior(Observations.of_items(rows.codes, rows.shape))[1]
    logs = (1 - alpha) * (log_p - rows.log_target)
    tilt = np.exp(logs - logs.max())
    return float((rows.mass @ tilt) ** 2 / (rows.mass @ tilt**2))
