"""A mixture of Chow–Liu trees, fitted by EM.

Meilă and Jordan (2000). Learning with mixtures of trees. JMLR 1.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from baselines.chow_liu import PairCounter, TreeDistribution, uniform_pairs
from baselines.inputs import checked_codes, frequencies, require_positive
from baselines.stopping import CountedRows, stop_early
from e2m import CP, E2M

START_ITERATIONS = 30
# A smaller responsibility is taken as 0, so on a wide table each tree counts only its own rows.
NEGLIGIBLE = 1e-6


class Trees(NamedTuple):
    weights: np.ndarray  # (K,)
    trees: list[TreeDistribution]

    def log_joint(self, codes: np.ndarray) -> np.ndarray:
        """Return log λ_k T_k(x), of shape (K, n)."""
        codes = np.asfortranarray(codes)
        return np.log(self.weights)[:, None] + [tree.log_probability(codes) for tree in self.trees]

    def log_probability(self, codes: np.ndarray) -> np.ndarray:
        return logsumexp(self.log_joint(codes), axis=0)


@dataclass(kw_only=True)
class MixtureOfTrees:
    """p(x) = Σ_k λ_k T_k(x), where each M-step learns the edges and tables of every tree anew.

    A tree sees the rows that it is responsible for, `smoothing` rows spread evenly over all
    cells, and `shrinkage` rows distributed like the whole table. The last is the paper's smoothing
    with the marginal. EM stops on the `validation` rows, or without them on the training rows.
    """

    n_trees: int
    smoothing: float = 1.0
    shrinkage: float = 0.0
    max_iter: int = 200
    patience: int = 5
    seed: int = 0

    def fit(
        self,
        codes: np.ndarray,
        counts: np.ndarray,
        levels: tuple[int, ...],
        *,
        validation: CountedRows | None = None,
    ) -> Self:
        require_positive(
            n_trees=self.n_trees,
            smoothing=self.smoothing,
            max_iter=self.max_iter,
            patience=self.patience,
        )
        if not self.shrinkage >= 0:
            raise ValueError(f"shrinkage must not be negative, got {self.shrinkage!r}")
        self.levels_ = levels
        self.mixture_, self.n_iter_ = stop_early(
            self.iterates(np.asfortranarray(checked_codes(codes, levels)), counts, levels),
            Trees.log_probability,
            validation or (codes, counts),
            levels,
            max_steps=self.max_iter,
            patience=self.patience,
        )
        self.n_parameters_ = sum(1 + tree.n_parameters for tree in self.mixture_.trees) - 1
        return self

    def iterates(
        self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
    ) -> Iterator[Trees]:
        """Yield the mixture after each M-step."""
        count_pairs = PairCounter(codes, levels)
        prior = self.shrinkage * count_pairs(frequencies(counts, len(codes)))
        prior += self.smoothing * uniform_pairs(levels)
        responsibilities = self._start(codes, counts, levels)
        while True:
            shares = np.where(responsibilities > NEGLIGIBLE, responsibilities * counts, 0.0)
            sizes = shares.sum(axis=1) + self.smoothing
            trees = [TreeDistribution.most_likely(count_pairs(x) + prior, levels) for x in shares]
            mixture = Trees(sizes / sizes.sum(), trees)
            yield mixture
            responsibilities = softmax(mixture.log_joint(codes), axis=0)

    def _start(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> np.ndarray:
        """Return the responsibilities (K, N) under a mixture of trees that have no edges.

        From random ones, each tree memorises its rows and keeps them, and EM ends far worse.
        """
        classes = E2M(
            [CP(self.n_trees)],
            smoothing=0.1,
            max_iter=START_ITERATIONS,
            categories=[range(size) for size in levels],
            random_state=self.seed,
        )
        with warnings.catch_warnings(action="ignore"):  # a start need not converge
            classes.fit(codes, sample_weight=counts)
        return np.asarray(classes.class_probabilities(codes)).T

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.mixture_.log_probability(checked_codes(codes, self.levels_))
