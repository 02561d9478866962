"""Standard errors, and whether the model is identified, from the information in a sample.

Each class has L + T coordinates: the logs of its profile, then its whitened coefficients. Some
directions among them cannot be estimated. Adding 1 to all the logs of an item changes nothing, and
neither does moving the log of a probability that is 0. Such directions would hold no information
even if everyone's class were known, so that is how they are found. They are then held fixed.

Louis (1982). Finding the observed information matrix when using the EM algorithm. JRSS B 44(2).
Linzer and Lewis (2011). poLCA. Journal of Statistical Software 42(10).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from e2m.lca.identification import is_identifiable
from e2m.lca.likelihood import TINY, Parameters
from e2m.lca.observations import Observations

_SCORES_AT_ONCE = 2**21
# A ridge is a direction along which the fit is equally good. It is found as one with less than
# these shares of the information that known classes would give. The second is looser, as the
# curvature along a ridge reaches 0 only when the fit has converged exactly.
_NO_SCORE, _NO_CURVATURE = 1e-9, 1e-4
# The outer product fails when a class has few people for its parameters: with 200 people, 60 items
# and 3 classes, its errors are up to 500 times the curvature's. It is taken to fail if over 5% of
# them are more than 1.5 times the curvature's, which is not so on any of poLCA's tables.
_INFLATED_SHARE, _INFLATION = 0.05, 1.5


class Errors(NamedTuple):
    """Each array follows `estimates.flatten`."""

    se: np.ndarray
    method: str  # the one used
    inflated: bool  # whether they are the outer product's, and far above the curvature's
    infinite: np.ndarray  # whether it is a coefficient that the likelihood drives to ±∞
    on_ridge: np.ndarray  # whether other values fit exactly as well


class _Information(NamedTuple):
    basis: np.ndarray  # the free directions, scaled so that known classes would give the identity
    held: np.ndarray  # the other directions
    # The three matrices are in that basis.
    outer: np.ndarray  # Σ w s sᵀ, for the score s of each person
    meat: np.ndarray  # Σ w² s sᵀ
    hessian: np.ndarray  # the observed information


def standard_errors(
    data: Observations, parameters: Parameters, method: str, is_maximum: bool
) -> Errors:
    """Return the errors by the method "auto", "opg", "hessian" or "sandwich"."""
    basis, held, outer, meat, hessian = _information(data, parameters)
    scoreless = _directions_below(outer, _NO_SCORE)
    if is_maximum:
        ridge = scoreless @ _directions_below(scoreless.T @ hessian @ scoreless, _NO_CURVATURE)
    else:  # the curvature says nothing here, and the scores only if there are enough rows
        ridge = scoreless if len(data.codes) > len(outer) else scoreless[:, :0]
    rest = null_space(ridge.T) if ridge.size else np.eye(len(outer))

    probabilities, coefficients = _derivatives(data, parameters)
    slopes = np.vstack([probabilities, coefficients]) @ basis
    infinite = np.append(np.zeros(len(probabilities), bool), _moves(coefficients, held))
    on_ridge = _moves(slopes, ridge)
    if not (ridge.size or data.has_covariates):
        on_ridge[:] = not is_identifiable(data.shape, parameters.n_classes)

    def inverse(matrix: np.ndarray) -> np.ndarray:
        return rest @ np.linalg.pinv(rest.T @ matrix @ rest, hermitian=True) @ rest.T

    def errors(covariance: np.ndarray) -> np.ndarray:
        variances = ((slopes @ covariance) * slopes).sum(axis=1)
        unknown = infinite | on_ridge | (variances < -1e-12)
        return np.sqrt(np.where(unknown, np.nan, np.abs(variances)))

    bread = inverse(hessian)
    if method == "sandwich":
        return Errors(errors(bread @ meat @ bread), method, False, infinite, on_ridge)
    by_curvature = errors(bread)
    # With fewer different rows than parameters, the outer product has no inverse.
    if method != "hessian" and scoreless.shape[1] == ridge.shape[1]:
        by_scores = errors(inverse(outer))
        inflated = bool(np.mean(by_scores > _INFLATION * by_curvature + 1e-4) > _INFLATED_SHARE)
        if method == "opg" or not inflated:
            return Errors(by_scores, "opg", inflated, infinite, on_ridge)
    return Errors(by_curvature, "hessian", False, infinite, on_ridge)


def influence(
    data: Observations, parameters: Parameters, by_sizes: np.ndarray, by_profiles: np.ndarray
) -> np.ndarray:
    """Return how far a unit of each row's weight moves Q quantities by moving the fit, (N, Q).

    `by_sizes` (K, Q) and `by_profiles` (K, L, Q) are the quantities' derivatives by the logs of the
    class sizes and of the profiles. `parameters` must maximise the likelihood of these people.
    """
    information, sizes = _information(data, parameters), parameters.sizes(data)
    curvatures, axes = np.linalg.eigh(information.hessian)
    firm = curvatures > _NO_CURVATURE
    root = information.basis @ axes[:, firm] / np.sqrt(curvatures[firm])
    by_sizes = by_sizes / np.maximum(sizes, TINY)[:, None]
    slopes = _derivatives(data, parameters)[0][: len(sizes)].T @ by_sizes
    by_class = slopes.reshape(len(sizes), -1, slopes.shape[1])  # a view
    for k, profile in enumerate(parameters.profiles.T):
        totals = data.item_totals(by_profiles[k])
        by_class[k, : len(profile)] += by_profiles[k] - profile[:, None] * totals
    steps = root @ (root.T @ slopes)
    through_fit = np.vstack([scores @ steps for *_, scores in _scores(data, parameters)])
    # The sizes are means of π(x), so a row also moves them by its own covariates.
    return through_fit + (parameters.prior(data.design) - sizes) @ by_sizes / data.weights.sum()


def _directions_below(matrix: np.ndarray, least: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values < least]


def _moves(slopes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return whether each quantity changes along any of the orthonormal directions."""
    return np.linalg.norm(slopes @ directions, axis=1) > 1e-3 * np.linalg.norm(slopes, axis=1)


def _profile_slopes(data: Observations, profile: np.ndarray) -> np.ndarray:
    """Return the derivative of one class's probabilities by their logs, (L, L)."""
    same_item = data.item_of_level[:, None] == data.item_of_level
    return np.diag(profile) - same_item * np.outer(profile, profile)


def _complete_information(data: Observations, parameters: Parameters) -> np.ndarray:
    """Return the information that the sample would hold if everyone's class were known."""
    white, prior = (data.design @ data.whitening, parameters.prior(data.design))
    n_levels, n_classes = parameters.profiles.shape
    answering = data.item_totals(parameters.expected_counts(data))
    information = np.zeros((n_classes, n_levels + white.shape[1]) * 2)
    for k, profile in enumerate(parameters.profiles.T):
        information[k, :n_levels, k, :n_levels] = answering[:, k] * _profile_slopes(data, profile)
        for other in range(n_classes):
            spread = data.weights * prior[:, k] * ((k == other) - prior[:, other])
            information[k, n_levels:, other, n_levels:] = (white.T * spread) @ white
    return information.reshape(n_classes * (n_levels + white.shape[1]), -1)


def _scores(
    data: Observations, parameters: Parameters
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield a slice of the rows at a time, with three arrays for those rows:

    - (rows, K, L + T): the score that a row would have if it were known to be in class k. It leaves
      out −π(x) x, which is the same whichever class that is, and so adds nothing to a variance.
    - (rows, K): p(class | row).
    - (rows, K (L + T)): the score, which is the gradient of the row's log-likelihood.
    """
    white, prior = (data.design @ data.whitening, parameters.prior(data.design))
    posterior = parameters.posterior(data, prior)[0]
    n_levels, n_classes = parameters.profiles.shape
    step = max(_SCORES_AT_ONCE // (n_classes * (n_levels + white.shape[1])), 1)
    for start in range(0, len(white), step):
        at = slice(start, start + step)
        asked = data.answered[at][:, None, data.item_of_level]
        residuals = data.answers[at].toarray()[:, None] - asked * parameters.profiles.T
        known = np.concatenate([residuals, white[at, None].repeat(n_classes, axis=1)], axis=2)
        scores = posterior[at, :, None] * known
        scores[:, :, n_levels:] -= prior[at, :, None] * white[at, None]
        yield at, known, posterior[at], scores.reshape(len(scores), -1)


def _information(data: Observations, parameters: Parameters) -> _Information:
    complete = _complete_information(data, parameters)
    outer, meat, hessian = np.zeros_like(complete), np.zeros_like(complete), complete.copy()
    for at, known, posterior, scores in _scores(data, parameters):
        weights = data.weights[at]
        outer += _gram(scores, weights)
        meat += _gram(scores, weights * data.survey_weights[at])
        # Not knowing the classes costs the variance of the score over them.
        hessian -= block_diag(*map(_gram, known.transpose(1, 0, 2), posterior.T * weights))
        hessian += _gram(posterior[:, :, None] * known, weights)
    amounts, axes = np.linalg.eigh(complete)
    free = amounts > data.negligible
    basis = axes[:, free] / np.sqrt(amounts[free])
    return _Information(
        basis, axes[:, ~free], *(basis.T @ x @ basis for x in (outer, meat, hessian))
    )


def _gram(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = rows.reshape(len(rows), -1) * np.sqrt(weights)[:, None]
    return flat.T @ flat


def _derivatives(data: Observations, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivatives by the coordinates: of sizes and profiles, and of coefficients."""
    white, prior = (data.design @ data.whitening, parameters.prior(data.design))
    (n_levels, n_classes), n_terms = parameters.profiles.shape, len(data.whitening)
    coordinates, classes = (n_classes, n_levels + white.shape[1]), np.eye(n_classes)
    sizes = np.zeros((n_classes, *coordinates))
    profiles = np.zeros((n_classes, n_levels, *coordinates))
    coefficients = np.zeros((n_classes, n_terms, *coordinates))
    for k, profile in enumerate(parameters.profiles.T):
        share = data.weights * prior[:, k] / data.weights.sum()
        sizes[k, :, n_levels:] = ((classes[k] - prior).T * share) @ white
        profiles[k, :, k, :n_levels] = _profile_slopes(data, profile)
        coefficients[k, :, k, n_levels:] = data.whitening
    size = sizes[0].size
    probabilities = np.vstack([sizes.reshape(-1, size), profiles.reshape(-1, size)])
    return probabilities, parameters.contrasts(coefficients).reshape(-1, size)
