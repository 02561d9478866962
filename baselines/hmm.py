"""A hidden Markov model that reads a row as a sequence, one time step per column."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from scipy import sparse

from baselines.base import DivergedError
from baselines.inputs import checked_codes, frequencies, require_positive

# Sequences handled at once, so that their forward messages stay in the cache.
CHUNK = 512


class CountedHMM(CategoricalHMM):
    """hmmlearn's model, start, M-step and stopping, with an E-step over many sequences at once.

    hmmlearn spends most of its time in Python, once per sequence, and takes no weights.
    """

    def fit_counts(self, sequences: np.ndarray, counts: np.ndarray) -> Self:
        """Fit as if each of `sequences` (N, D) were repeated `counts` (N,) times."""
        self._counts = counts
        return self.fit(sequences.reshape(-1, 1), np.full(len(sequences), sequences.shape[1]))

    def score_sequences(self, sequences: np.ndarray) -> np.ndarray:
        """Return log p of each of `sequences` (n, D)."""
        scores = np.empty(len(sequences))
        for first in range(0, len(sequences), CHUNK):
            _, scales = self._forward(sequences[first : first + CHUNK].T)
            with np.errstate(divide="ignore"):
                scores[first : first + CHUNK] = np.log(scales).sum(axis=0)
        return scores

    def _forward(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From `symbols` (D, n): p(state d | x ≤ d), (D, n, K), and p(x_d | x < d), (D, n)."""
        filtered = np.ascontiguousarray(self.emissionprob_.T)[symbols]
        scales = np.empty(symbols.shape)
        for d, message in enumerate(filtered):
            message *= filtered[d - 1] @ self.transmat_ if d else self.startprob_
            scales[d] = message @ np.ones(self.n_components)
            message /= np.where(scales[d] > 0, scales[d], 1)[:, None]
        return filtered, scales

    def _do_estep(self, X: np.ndarray, lengths: np.ndarray) -> tuple[dict, float]:
        stats = self._initialize_sufficient_statistics()
        sequences = X.reshape(len(lengths), -1)
        log_likelihood = sum(
            self._add_expected_counts(
                stats, sequences[first : first + CHUNK].T, self._counts[first : first + CHUNK]
            )
            for first in range(0, len(sequences), CHUNK)
        )
        return stats, log_likelihood

    def _add_expected_counts(self, stats: dict, symbols: np.ndarray, counts: np.ndarray) -> float:
        """Run forward-backward on `symbols` (D, n) and return their log-likelihood."""
        posterior, scales = self._forward(symbols)
        if not (scales > 0).all():
            raise DivergedError("the HMM gave a training row no probability")
        emissions = np.ascontiguousarray(self.emissionprob_.T)
        backward = counts[:, None]
        for d in range(len(symbols) - 1, 0, -1):
            posterior[d] *= backward
            ahead = emissions[symbols[d]]
            ahead *= backward
            ahead /= scales[d, :, None]
            stats["trans"] += self.transmat_ * (posterior[d - 1].T @ ahead)
            backward = ahead @ self.transmat_.T
        posterior[0] *= backward
        emitted = sparse.csc_array(
            (np.ones(symbols.size), symbols.ravel(), np.arange(symbols.size + 1)),
            shape=(self.n_features, symbols.size),
        )
        stats["obs"] += (emitted @ posterior.reshape(symbols.size, -1)).T
        stats["start"] += posterior[0].sum(axis=0)
        stats["nobs"] += counts.sum()
        return float(np.log(scales).sum(axis=0) @ counts)


@dataclass(kw_only=True)
class HMM:
    """p(x) = Σ_h π[h_1] B[h_1, x_1] Π_{d>1} A[h_{d-1}, h_d] B[h_d, x_d].

    All columns share one alphabet. A table of more than `max_rows` rows, duplicates included,
    is replaced by a sample of that size, drawn without replacement.
    """

    n_states: int
    max_rows: int = 50_000
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(n_states=self.n_states, max_rows=self.max_rows)
        codes = checked_codes(codes, levels)
        frequencies(counts, len(codes))
        counts = np.asarray(counts)
        if counts.sum() > self.max_rows:
            rng = np.random.default_rng(self.seed)
            counts = rng.multivariate_hypergeometric(np.rint(counts).astype(int), self.max_rows)
        self.levels_ = levels
        self.model_ = CountedHMM(self.n_states, n_features=max(levels), random_state=self.seed)
        self.model_.fit_counts(codes[counts > 0], counts[counts > 0].astype(float))
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.model_.score_sequences(checked_codes(codes, self.levels_))
