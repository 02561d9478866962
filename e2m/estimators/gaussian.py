"""E²M for a continuous distribution: the Gaussian mixture of the paper's appendix."""

import math
import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from e2m.pickles import PickledEstimator
from e2m.utils import validation
from e2m.utils.validation import Seed

_SMALLEST, _LARGEST = 1e-140, 1e140  # of a column's largest number


class _Gaussians(NamedTuple):
    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, D)
    covariances: np.ndarray  # (K, D, D)

    def log_joint(self, X: np.ndarray) -> np.ndarray:
        """Return log η_k N(x; μ_k, Σ_k), of shape (n, K)."""
        columns = []
        for mean, root in zip(self.means, np.linalg.cholesky(self.covariances), strict=True):
            distances = (solve_triangular(root, (X - mean).T, lower=True) ** 2).sum(axis=0)
            log_volume = np.log(np.diag(root)).sum() + X.shape[1] / 2 * math.log(2 * math.pi)
            columns.append(-distances / 2 - log_volume)
        with np.errstate(divide="ignore"):
            return np.column_stack(columns) + np.log(self.weights)


class AlphaGaussianMixture(DensityMixin, PickledEstimator, BaseEstimator):
    """p(x) = Σ_k η_k N(x; μ_k, Σ_k), fitted by minimising log(mean p(x_n)^(1−α)) / (α − 1).

    This is EM with point n weighted by p(x_n)^(1−α), so a small α favours the dominant modes.
    At α = 1 the objective is the mean negative log-likelihood.

    Parameters
    ----------
    n_components : int
    alpha : float in (0, 1]
    min_variance : float
        The least variance in any direction, as a share of the data's variance in each column.
        Without a floor, a small α can collapse a component onto one point.
    max_iter, tol, n_init, random_state
        As for `E2M`. Each start is a k-means clustering.

    Attributes
    ----------
    weights_, means_, covariances_ : ndarrays of shapes (K,), (K, D) and (K, D, D)
    objective_, n_iter_, converged_
        As for `E2M`.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> import numpy as np
    >>> from e2m import AlphaGaussianMixture
    >>> x = np.random.default_rng(0).normal([0, 10], size=(200, 2)).reshape(-1, 1)
    >>> np.sort(AlphaGaussianMixture(2).fit(x).means_.ravel()).round().astype(int).tolist()
    [0, 10]
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        alpha: float = 1.0,
        min_variance: float = 1e-4,
        max_iter: int = 1200,
        tol: float = 1e-7,
        n_init: int = 1,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.min_variance = min_variance
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit the mixture to points.

        Parameters
        ----------
        X : array of shape (n, D), or (n,) in one dimension
        y : ignored
        """
        validation.check_alpha(self.alpha)
        validation.check_non_negative(self.tol, "tol")
        validation.check_integer(self.max_iter, "max_iter", 0)
        validation.check_integer(self.n_init, "n_init", 1)
        if validation.check_non_negative(self.min_variance, "min_variance") == 0:
            raise ValueError("min_variance must be above 0.")
        points = self._points(X, reset=True)
        if validation.check_integer(self.n_components, "n_components", 1) > len(points):
            raise ValueError(f"n_components={self.n_components} exceeds n_samples={len(points)}.")
        for d, largest in enumerate(abs(points).max(axis=0)):
            if largest and not _SMALLEST <= largest <= _LARGEST:
                name = self.feature_names_in_[d] if hasattr(self, "feature_names_in_") else d
                raise ValueError(
                    f"Column {name!r} reaches {largest:.3g}, so its variance is beyond the range "
                    "of floats. Change its unit."
                )
        rng = validation.check_random_state(self.random_state)
        runs = (self._run(points, rng) for _ in range(self.n_init))
        gaussians, objective, self.converged_ = min(runs, key=lambda run: run[1][-1])
        self.weights_, self.means_, self.covariances_ = gaussians
        self.objective_, self.n_iter_ = np.array(objective), len(objective) - 1
        if not self.converged_:
            message = f"The fit did not converge in {self.max_iter} iterations."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """Return the log-density at each point.

        Parameters
        ----------
        X : array of shape (n, D), or (n,) in one dimension

        Returns
        -------
        ndarray of shape (n,)
        """
        return logsumexp(self._log_joint(X), axis=1)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """Return the mean log-density.

        Parameters
        ----------
        X : array of shape (n, D), or (n,) in one dimension
        y : ignored
        """
        return float(self.score_samples(X).mean())

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return p(component | point).

        Parameters
        ----------
        X : array of shape (n, D), or (n,) in one dimension

        Returns
        -------
        ndarray of shape (n, K)
        """
        return softmax(self._log_joint(X), axis=1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each point's most probable component.

        Parameters
        ----------
        X : array of shape (n, D), or (n,) in one dimension

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._log_joint(X).argmax(axis=1)

    def _points(self, X: Any, reset: bool) -> np.ndarray:
        if (reset or self.n_features_in_ == 1) and np.asarray(X).ndim == 1:
            X = np.asarray(X)[:, None]
        return validate_data(self, X, dtype=np.float64, reset=reset)

    def _log_joint(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        gaussians = _Gaussians(self.weights_, self.means_, self.covariances_)
        return gaussians.log_joint(self._points(X, reset=False))

    def _run(self, X: np.ndarray, rng: np.random.Generator) -> tuple[_Gaussians, list[float], bool]:
        from sklearn.cluster import KMeans  # slow to import, and only needed here

        spread = np.where(X.std(axis=0) > 0, X.std(axis=0), 1.0)
        clustering = KMeans(self.n_components, n_init=1, random_state=int(rng.integers(2**31)))
        mass = np.eye(self.n_components)[clustering.fit_predict(X / spread)] / len(X)
        objective: list[float] = []
        converged, beta = False, 1 - self.alpha
        while len(objective) <= self.max_iter and not converged:
            gaussians = self._maximise(X, mass, spread)
            log_joint = gaussians.log_joint(X)
            log_p = logsumexp(log_joint, axis=1)
            mass = softmax(beta * log_p)[:, None] * np.exp(log_joint - log_p[:, None])
            top = log_p.max()
            if beta == 0:
                objective.append(-log_p.mean())
            else:
                objective.append(-top - math.log1p(np.expm1(beta * (log_p - top)).mean()) / beta)
            converged = len(objective) > 1 and bool(abs(objective[-2] - objective[-1]) < self.tol)
        return gaussians, objective, converged

    def _maximise(self, X: np.ndarray, mass: np.ndarray, spread: np.ndarray) -> _Gaussians:
        """The M-step for M (n, K). Clipping eigenvalues is the exact optimum under the floor."""
        weights = mass.sum(axis=0)
        shares = mass / np.where(weights > 0, weights, 1.0)
        means, covariances = shares.T @ X, []
        for share, mean in zip(shares.T, means, strict=True):
            centred = (X - mean) / spread
            variances, axes = np.linalg.eigh((centred * share[:, None]).T @ centred)
            floored = (axes * np.maximum(variances, self.min_variance)) @ axes.T
            covariances.append(floored * np.outer(spread, spread))
        return _Gaussians(weights, means, np.array(covariances))
