"""The model: p(y | x) = Σ_k π_k(x) Π_d p(y_d | k), with π(x) = softmax(x β).

The product runs over the items that the row has answered.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import CP
from e2m.lca.observations import Observations

TINY = 1e-300  # stands in for 0 under a logarithm or a division


def layout_of(n_classes: int, shape: tuple[int, ...]) -> Layout:
    return Layout([CP(n_classes)], shape)


def _softmax(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return exp(logs) with each row scaled to sum to 1, and the log of each row's sum."""
    logs = np.asfortranarray(logs)  # sums over a few classes are much quicker in this order
    top = logs.max(axis=1, keepdims=True)
    values = np.exp(logs - top)
    total = values.sum(axis=1, keepdims=True)
    return values / total, (top + np.log(total))[:, 0]


@dataclass(frozen=True, eq=False)
class Parameters:
    profiles: np.ndarray  # (L, K) p(level | class), item after item
    coefficients: np.ndarray  # (T, K) β; adding the same to every class changes nothing
    reference: int = 0  # the class against which coefficients are reported

    @classmethod
    def of_mixture(cls, mixture: Mixture, n_terms: int = 1) -> Self:
        """Return the same model, in which covariates have no effect."""
        sizes, *profiles = mixture.components[0].arrays
        coefficients = np.zeros((n_terms, sizes.size))
        coefficients[0] = np.log(np.maximum(sizes.ravel(), TINY))
        return cls(np.concatenate(profiles), coefficients)

    def mixture(self, data: Observations) -> Mixture:
        """Return the distribution of the items alone, averaged over the sample's covariates."""
        params = np.concatenate([[1.0], self.sizes(data), self.profiles.ravel()])
        return Mixture(layout_of(self.n_classes, data.shape), params)

    @property
    def n_classes(self) -> int:
        return self.profiles.shape[1]

    def reordered(self, classes: np.ndarray, reference: int = 0) -> Self:
        """Return the classes in this order; `reference` is a place in it."""
        return type(self)(self.profiles[:, classes], self.coefficients[:, classes], reference)

    def contrasts(self, by_class: np.ndarray) -> np.ndarray:
        """Return each other class's values less those of the reference: (K, …) → (K − 1, …)."""
        return np.delete(by_class - by_class[self.reference], self.reference, axis=0)

    def prior(self, design: np.ndarray) -> np.ndarray:
        """Return π(x), (N, K)."""
        return _softmax((self.coefficients.T @ design.T).T)[0]

    def sizes(self, data: Observations) -> np.ndarray:
        """Return the mean of π(x), (K,)."""
        return data.weights @ self.prior(data.design) / data.weights.sum()

    def posterior(
        self, data: Observations, prior: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return p(class | y, x), (N, K), and log p(y | x), (N,). `prior` defaults to π(x)."""
        prior = self.prior(data.design) if prior is None else prior
        within = data.answers @ np.log(np.maximum(self.profiles, TINY))
        return _softmax(np.asfortranarray(within) + np.log(np.maximum(prior, TINY)))

    def expected_counts(self, data: Observations) -> np.ndarray:
        """Return how many people of each class gave each answer, (L, K)."""
        return data.answers.T @ (data.weights[:, None] * self.posterior(data)[0])
