"""Finding the best parameters: by the engine, and with covariates by quasi-Newton steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from e2m.core.fitting.sources import row_source
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import Run, train
from e2m.core.mixture import Mixture
from e2m.lca.likelihood import TINY, Parameters, layout_of
from e2m.lca.observations import Observations

SAME_OPTIMUM = 0.01  # log-likelihoods that differ by less are taken for one optimum
# A short search runs each start until a step gains less than _ROUGH in log-likelihood, and then the
# best _FINISHED_SHARE of them until it gains less than _CLOSE.
_ROUGH, _CLOSE, _FINISHED_SHARE = 0.1, 1e-3, 0.15
_LIFT = 1e-4  # added to the probabilities of a start, as no step can move one that is exactly 0


class Optimum(NamedTuple):
    parameters: Parameters
    value: float  # the log-likelihood up to a constant; for α < 1, −n L_α
    n_iter: int
    converged: bool


@dataclass(frozen=True)
class Settings:
    alpha: float
    max_iter: int
    tol: float
    n_init: int


class Optimiser:
    """Maximises the likelihood of one sample, for one number of classes."""

    def __init__(self, data: Observations, n_classes: int, settings: Settings) -> None:
        self.data, self.n_classes, self.settings = data, n_classes, settings
        self._layout = layout_of(n_classes, data.shape)
        self._source = row_source(self._layout, data.rows)

    def full(self, rng: np.random.Generator) -> tuple[Optimum, np.ndarray]:
        """Return the best optimum, and how far below it each start ended."""
        tol, starts = self.settings.tol, [self._random(rng) for _ in range(self.settings.n_init)]
        if self.data.has_covariates:
            found = list(self._with_covariates(starts, tol))
        else:
            found = [self._optimum(self._train(start, tol)) for start in starts]
        best = max(found, key=lambda optimum: optimum.value)
        # A probability on its way to 0 still moves when the likelihood has all but stopped.
        last = self._maximise(best.parameters, tol * 1e-4)
        last = last._replace(
            n_iter=best.n_iter + last.n_iter, converged=best.converged or last.converged
        )
        return last, best.value - np.array([optimum.value for optimum in found])

    def short(
        self, rng: np.random.Generator, n_starts: int, guess: Parameters | None = None
    ) -> Optimum:
        """Run each start roughly on the items, and finish only the best few, and the guess."""
        runs = [self._train(self._random(rng), _ROUGH) for _ in range(n_starts)]
        runs.sort(key=lambda run: run.objective[-1])
        found = [self._go_on(run, _CLOSE) for run in runs[: math.ceil(_FINISHED_SHARE * n_starts)]]
        if guess is not None:
            found.append(self._maximise(self._lifted(guess), _CLOSE))
        return max(found, key=lambda optimum: optimum.value)

    def _with_covariates(self, starts: list[Mixture], tol: float) -> Iterator[Optimum]:
        """Yield the optimum that each start leads to.

        A start is first fitted to the items alone, which is cheap. Starts that reach the same
        optimum there share one fit with the covariates. As the covariates may favour an optimum
        that the items do not, every third start takes only five steps without them.
        """
        reached: dict[int, Optimum] = {}
        for number, start in enumerate(starts):
            run = self._train(start, tol, max_iter=5 if number % 3 == 2 else None)
            if (key := round(self._optimum(run).value / _CLOSE)) not in reached:
                reached[key] = self._go_on(run, tol)
            yield reached[key]

    def _random(self, rng: np.random.Generator) -> Mixture:
        return Mixture(self._layout, starting_params(self._layout, rng))

    def _lifted(self, start: Parameters) -> Parameters:
        profiles = start.profiles + _LIFT
        return Parameters(profiles / self.data.item_totals(profiles), start.coefficients)

    def _train(self, start: Mixture, tol: float, max_iter: int | None = None) -> Run:
        return train(
            self._source,
            start,
            alpha=self.settings.alpha,
            max_iter=max_iter or self.settings.max_iter,
            tol=max(tol / self.data.n, 1e-14),  # the engine's objective is a mean over the rows
            accelerate=True,
        )

    def _optimum(self, run: Run) -> Optimum:
        parameters = Parameters.of_mixture(run.mixture, self.data.design.shape[1])
        value = -self.data.rows.total * run.objective[-1]
        return Optimum(parameters, value, len(run.objective) - 1, run.converged)

    def _go_on(self, run: Run, tol: float) -> Optimum:
        if self.data.has_covariates:
            return self._maximise(self._lifted(self._optimum(run).parameters), tol)
        return self._optimum(self._train(run.mixture, tol))

    def _maximise(self, start: Parameters, tol: float) -> Optimum:
        if self.data.has_covariates:
            return _quasi_newton(self.data, start, tol, self.settings.max_iter)
        return self._optimum(self._train(start.mixture(self.data), tol))


def _quasi_newton(data: Observations, start: Parameters, tol: float, max_iter: int) -> Optimum:
    """Maximise over profiles and coefficients together, by L-BFGS.

    A profile is written as u² / Σ u². Its logs would have to reach −∞ for a probability of 0, but u
    need only reach 0. L-BFGS is quickest when the curvature is alike in all directions, so u² is
    scaled to an expected count, and β is in whitened terms.
    """
    weights, cut = data.weights[:, None], start.profiles.size
    members = np.maximum(data.n * start.sizes(data), 1.0)
    stride = 2 / np.sqrt(members)
    answers_by_level, white_by_term = (data.answers.T, (data.design @ data.whitening).T)

    def unpacked(point: np.ndarray) -> tuple[Parameters, np.ndarray, np.ndarray]:
        roots = point[:cut].reshape(start.profiles.shape)
        squares = roots**2 + TINY
        norms = data.item_totals(squares)
        step = data.whitening @ point[cut:].reshape(-1, start.n_classes) * stride
        return Parameters(squares / norms, start.coefficients + step), roots, norms

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        parameters, roots, norms = unpacked(point)
        prior = parameters.prior(data.design)
        posterior, log_p = parameters.posterior(data, prior)
        counts = answers_by_level @ (weights * posterior)
        by_roots = 2 * roots * (counts / parameters.profiles - data.item_totals(counts)) / norms
        by_step = white_by_term @ (weights * (posterior - prior)) * stride
        return -data.weights @ log_p, -np.append(by_roots, by_step)

    start_shape = len(white_by_term), start.n_classes
    point = np.append(np.sqrt(start.profiles * members), np.zeros(start_shape))
    relative_tol = max(tol / max(loss(point)[0], 1.0), 1e-15)
    options = {"ftol": relative_tol, "gtol": 0.0, "maxiter": max_iter, "maxfun": 20 * max_iter}
    found = minimize(loss, point, jac=True, method="L-BFGS-B", options=options)
    return Optimum(unpacked(found.x)[0], -found.fun, found.nit, found.nit < max_iter)
