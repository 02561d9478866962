"""Standard errors, and whether the model is identified, from the information in a sample.

Each class has L + T coordinates: the logs of its profile, then its whitened coefficients. They are
redundant, and some lie at −∞ when an estimate is on the boundary. Both kinds of direction would
hold no information even if everyone's class were known, which is how they are found and held fixed.

Louis (1982). Finding the observed information matrix when using the EM algorithm. JRSS B 44(2).
Linzer and Lewis (2011). poLCA. Journal of Statistical Software 42(10).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from e2m.estimators.lca.identification import is_identifiable
from e2m.estimators.lca.likelihood import Parameters
from e2m.estimators.lca.people import People

_SCORES_AT_ONCE = 2**21
# Shares of the information that known classes would give. The outer product vanishes along a ridge
# exactly, and the curvature only as far as the fit has converged.
_NO_SCORE, _NO_CURVATURE = 1e-9, 1e-4


class Errors(NamedTuple):
    """Each array follows `estimates.flatten`."""

    se: np.ndarray
    method: str  # the one used
    infinite: np.ndarray  # whether it is a coefficient that the likelihood drives to ±∞
    on_ridge: np.ndarray  # whether other values fit exactly as well


class _Information(NamedTuple):
    basis: np.ndarray  # of the free directions, in which known classes would give the information I
    held: np.ndarray  # the other directions
    # In that basis:
    outer: np.ndarray  # Σ w s sᵀ, for the score s of each person
    meat: np.ndarray  # Σ w² s sᵀ
    hessian: np.ndarray  # the observed information


def standard_errors(
    people: People, parameters: Parameters, method: str, is_maximum: bool
) -> Errors:
    """Return the errors by the method "opg", "hessian" or "sandwich"."""
    basis, held, outer, meat, hessian = _information(people, parameters)
    scoreless = _directions_below(outer, _NO_SCORE)
    if is_maximum:
        ridge = scoreless @ _directions_below(scoreless.T @ hessian @ scoreless, _NO_CURVATURE)
    else:  # the curvature says nothing here, and the scores only if there are enough rows
        ridge = scoreless if len(people.codes) > len(outer) else scoreless[:, :0]
    if method == "opg" and scoreless.shape[1] > ridge.shape[1]:
        method = "hessian"  # too few different rows for the outer product to have an inverse

    rest = null_space(ridge.T) if ridge.size else np.eye(len(outer))
    bread = rest.T @ (outer if method == "opg" else hessian) @ rest
    covariance = rest @ np.linalg.pinv(bread, hermitian=True) @ rest.T
    if method == "sandwich":
        covariance = covariance @ meat @ covariance

    probabilities, coefficients = _derivatives(people, parameters)
    slopes = np.vstack([probabilities, coefficients]) @ basis
    variances = ((slopes @ covariance) * slopes).sum(axis=1)
    infinite = np.append(np.zeros(len(probabilities), bool), _moves(coefficients, held))
    on_ridge = _moves(slopes, ridge)
    if not (ridge.size or people.has_covariates):
        on_ridge[:] = not is_identifiable(people.shape, parameters.n_classes)
    se = np.sqrt(np.where(infinite | on_ridge | (variances < -1e-12), np.nan, np.abs(variances)))
    return Errors(se, method, infinite, on_ridge)


def influence(people: People, parameters: Parameters, loadings: np.ndarray) -> np.ndarray:
    """Return how far a unit of each row's weight moves Q quantities by moving the fit, (N, Q).

    `loadings` (N, K, Q) are their derivatives by log p(row, class), and sum to 0 over the classes.
    """
    information = _information(people, parameters)
    curvatures, axes = np.linalg.eigh(information.hessian)
    firm = curvatures > _NO_CURVATURE
    root = information.basis @ axes[:, firm] / np.sqrt(curvatures[firm])
    slopes = np.zeros((len(root), loadings.shape[2]))
    for at, known, _, _ in _scores(people, parameters):
        slopes += np.einsum("ikc,ikq->kcq", known, loadings[at]).reshape(slopes.shape)
    steps = root @ (root.T @ slopes)
    return np.vstack([scores @ steps for *_, scores in _scores(people, parameters)])


def _directions_below(matrix: np.ndarray, least: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values < least]


def _moves(slopes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return whether each quantity changes along any of the orthonormal directions."""
    return np.linalg.norm(slopes @ directions, axis=1) > 1e-3 * np.linalg.norm(slopes, axis=1)


def _profile_slopes(people: People, profile: np.ndarray) -> np.ndarray:
    """Return the derivative of one class's probabilities by their logs, (L, L)."""
    same_item = people.item_of_level[:, None] == people.item_of_level
    return np.diag(profile) - same_item * np.outer(profile, profile)


def _complete_information(people: People, parameters: Parameters) -> np.ndarray:
    """Return the information that the sample would hold if everyone's class were known."""
    white, prior = people.design @ people.whitening, parameters.prior(people.design)
    n_levels, n_classes = parameters.profiles.shape
    answering = people.item_totals(parameters.expected_counts(people))
    information = np.zeros((n_classes, n_levels + white.shape[1]) * 2)
    for k, profile in enumerate(parameters.profiles.T):
        information[k, :n_levels, k, :n_levels] = answering[:, k] * _profile_slopes(people, profile)
        for other in range(n_classes):
            spread = people.weights * prior[:, k] * ((k == other) - prior[:, other])
            information[k, n_levels:, other, n_levels:] = (white.T * spread) @ white
    return information.reshape(n_classes * (n_levels + white.shape[1]), -1)


def _scores(
    people: People, parameters: Parameters
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield some rows at a time, with their scores in each class, posteriors, and scores.

    The first, (rows, K, L + T), lacks a part that all classes share. The last is (rows, K (L + T)).
    """
    white, prior = people.design @ people.whitening, parameters.prior(people.design)
    posterior = parameters.posterior(people, prior)[0]
    n_levels, n_classes = parameters.profiles.shape
    step = max(_SCORES_AT_ONCE // (n_classes * (n_levels + white.shape[1])), 1)
    for start in range(0, len(white), step):
        at = slice(start, start + step)
        asked = people.answered[at][:, None, people.item_of_level]
        residuals = people.answers[at].toarray()[:, None] - asked * parameters.profiles.T
        known = np.concatenate([residuals, white[at, None].repeat(n_classes, axis=1)], axis=2)
        scores = posterior[at, :, None] * known
        scores[:, :, n_levels:] -= prior[at, :, None] * white[at, None]
        yield at, known, posterior[at], scores.reshape(len(scores), -1)


def _information(people: People, parameters: Parameters) -> _Information:
    complete = _complete_information(people, parameters)
    outer, meat, hessian = np.zeros_like(complete), np.zeros_like(complete), complete.copy()
    for at, known, posterior, scores in _scores(people, parameters):
        weights = people.weights[at]
        outer += _gram(scores, weights)
        meat += _gram(scores, weights * people.survey_weights[at])
        # Not knowing the classes costs the variance of the score over them.
        hessian -= block_diag(*map(_gram, known.transpose(1, 0, 2), posterior.T * weights))
        hessian += _gram(posterior[:, :, None] * known, weights)
    amounts, axes = np.linalg.eigh(complete)
    free = amounts > people.negligible
    basis = axes[:, free] / np.sqrt(amounts[free])
    return _Information(
        basis, axes[:, ~free], *(basis.T @ x @ basis for x in (outer, meat, hessian))
    )


def _gram(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = rows.reshape(len(rows), -1) * np.sqrt(weights)[:, None]
    return flat.T @ flat


def _derivatives(people: People, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the sizes and profiles, and of the coefficients, by the coordinates."""
    white, prior = people.design @ people.whitening, parameters.prior(people.design)
    (n_levels, n_classes), n_terms = parameters.profiles.shape, len(people.whitening)
    coordinates, classes = (n_classes, n_levels + white.shape[1]), np.eye(n_classes)
    sizes = np.zeros((n_classes, *coordinates))
    profiles = np.zeros((n_classes, n_levels, *coordinates))
    coefficients = np.zeros((n_classes, n_terms, *coordinates))
    for k, profile in enumerate(parameters.profiles.T):
        share = people.weights * prior[:, k] / people.weights.sum()
        sizes[k, :, n_levels:] = ((classes[k] - prior).T * share) @ white
        profiles[k, :, k, :n_levels] = _profile_slopes(people, profile)
        coefficients[k, :, k, n_levels:] = people.whitening
    size = sizes[0].size
    probabilities = np.vstack([sizes.reshape(-1, size), profiles.reshape(-1, size)])
    return probabilities, (coefficients[1:] - coefficients[0]).reshape(-1, size)
