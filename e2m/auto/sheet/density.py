"""A sheet: K equally likely latent classes, each of which tilts one forest of columns.

    p(x) = (1/K) Σ_k Π_d ψ_d(x_d, x_parent(d)) · exp(w[d, x_d] · φ_k) / Z_k

The *points* φ_k lie on a smooth surface in a few dimensions, so thousands of classes share the
*loadings* w. Z_k is summed exactly along the forest, and so are a row's blanks. A complete row
costs one short dot product for each class.

References
----------
Correia, Gala, Quaeghebeur, de Campos and Peharz (2023). Continuous mixtures of tractable
probabilistic models. AAAI 37.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.utils import gen_batches

from e2m.auto.sheet import passes
from e2m.auto.sheet.forest import NO_PARENT, Forest
from e2m.core.density import Density, Distributions, Drawn, Filled, Grids, Numbers, Sampler
from e2m.core.queries.conditions import Conditions
from e2m.tabular.rows import MISSING, in_chunks

# Within these, no product in a pass overflows or vanishes.
MOST_LOG_FACTOR, MOST_LOGIT = 30.0, 150.0
_BLOCK = 256  # classes in one pass, whose beliefs then mostly stay in the cache


@dataclass(frozen=True, eq=False)
class Sheet(Density):
    forest: Forest
    log_factors: np.ndarray  # log ψ, as the forest lays it out
    loadings: np.ndarray  # (S, H) for all levels of all columns
    points: np.ndarray  # (K, H), in half precision to keep files small
    reads_numbers = False

    @property
    def label(self) -> str:
        return f"Sheet({len(self.points)})"

    @property
    def n_free(self) -> int:
        """The numbers that are not fixed at 0. Far fewer are fitted, as the points are tied."""
        free = np.count_nonzero(self.log_factors) + np.count_nonzero(self.loadings)
        return int(free) + self.points.size

    def settings(self) -> dict[str, Any]:
        """Return what the model file holds."""
        return {
            "parents": self.forest.parents,
            "log_factors": self.log_factors,
            "loadings": self.loadings,
            "points": self.points.astype("<f2").tobytes(),
        }

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        parents: np.ndarray,
        log_factors: np.ndarray,
        loadings: np.ndarray,
        points: bytes,
    ) -> Self:
        """The inverse of `settings`. It checks all that the kernels rely on."""
        forest = Forest(shape, parents.astype(np.int64))
        classes = np.frombuffer(points, "<f2").reshape(-1, loadings.shape[1])
        sheet = cls(forest, log_factors.astype(float), loadings.astype(float), classes)
        if not (
            parents.shape == (len(shape),)
            and NO_PARENT <= parents.min() <= parents.max() < len(shape) == len(forest.order)
            and (log_factors.shape, len(loadings)) == ((forest.offsets[-1],), forest.starts[-1])
            and abs(log_factors).max() <= MOST_LOG_FACTOR
            and all(abs(loadings @ classes[x].T).max() <= MOST_LOGIT for x in sheet._blocks)
        ):
            raise ValueError("its sheet and columns do not agree")
        return sheet

    @property
    def _blocks(self) -> list[slice]:
        return list(gen_batches(len(self.points), _BLOCK))

    def _blank_levels(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the loadings of the columns that have any blank, and each level's slot in them."""
        is_needed = np.repeat((codes == MISSING).any(axis=0), self.forest.shape)
        return self.loadings[is_needed], np.cumsum(is_needed) - 1

    def _log_terms(
        self, codes: np.ndarray, log_divisors: np.ndarray, *, with_shares: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield for each block of classes the scores and shares of `passes.sum_blanks`."""
        forest, codes = self.forest, np.ascontiguousarray(codes, np.int32)
        known = forest.known_sums(codes, self.log_factors)[:, None]
        directions, factors = forest.one_hot(codes) @ self.loadings, np.exp(self.log_factors)
        loadings, slots = self._blank_levels(codes)
        for block in self._blocks:
            points = self.points[block].T.astype(float)
            scores = known + directions @ points - log_divisors[block]
            shares = np.zeros((len(codes) if with_shares else 0, len(loadings)))
            if len(loadings):
                tilts = np.exp(loadings @ points)
                passes.sum_blanks(codes, forest.arrays, factors, slots, tilts, scores, shares)
            yield scores, shares

    @cached_property
    def _log_divisors(self) -> np.ndarray:
        """log (K · Z_k). Z_k is the sum for a row of blanks."""
        blank, n = np.full((1, len(self.forest.shape)), MISSING), len(self.points)
        return np.log(n) + np.hstack([x[0] for x, _ in self._log_terms(blank, np.zeros(n))])

    def _log_joint(self, codes: np.ndarray) -> np.ndarray:
        """Return log p(row, class), (n, K)."""
        return np.hstack([scores for scores, _ in self._log_terms(codes, self._log_divisors)])

    def _chunks(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return in_chunks(rows, max(len(self.points) // 4, len(self.loadings)))

    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        logs = np.empty(len(codes))
        for rows in self._chunks(np.arange(len(codes))):
            logs[rows] = logsumexp(self._log_joint(codes[rows]), axis=1)
        return logs

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers
    ) -> Distributions:
        shape, starts = self.forest.shape, self.forest.starts
        logs, found = np.empty(len(codes)), {d: np.zeros((len(codes), shape[d])) for d in columns}
        for rows in self._chunks(np.arange(len(codes))):
            some, so_far, mean = codes[rows], np.full((len(rows), 1), -np.inf), np.zeros((1, 1))
            for scores, shares in self._log_terms(some, self._log_divisors, with_shares=True):
                block = logsumexp(scores, axis=1, keepdims=True)
                before, so_far = so_far, np.logaddexp(so_far, block)
                mean = np.exp(before - so_far) * mean + np.exp(block - so_far) * shares
            logs[rows], slots = so_far[:, 0], self._blank_levels(some)[1]
            for d in set(columns).intersection(np.flatnonzero((some == MISSING).any(axis=0))):
                found[d][rows] = mean[:, slots[starts[d] : starts[d + 1]]]
        return logs, found

    def _completed(
        self, codes: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a copy of the rows, with each one's blanks drawn from its own class."""
        codes, (loadings, slots) = np.array(codes, np.int32, order="C"), self._blank_levels(codes)
        tilts = np.exp(self.points[classes].astype(float) @ loadings.T)[..., None]
        factors = np.exp(self.log_factors)
        passes.draw(codes, self.forest.arrays, factors, slots, tilts, rng.random(codes.shape))
        return codes

    def draw_blanks(
        self,
        codes: np.ndarray,
        columns: Sequence[int],
        numbers: Numbers,
        grids: Grids,
        rng: np.random.Generator,
    ) -> Filled:
        for rows in self._chunks(np.flatnonzero((codes[:, columns] == MISSING).any(axis=1))):
            below = softmax(self._log_joint(codes[rows]), axis=1).cumsum(axis=1)
            classes = (below[:, :-1] < rng.random((len(rows), 1))).sum(axis=1)
            codes[rows[:, None], columns] = self._completed(codes[rows], classes, rng)[:, columns]
        return np.zeros(len(codes)), {}  # No row is impossible.

    def sampler(self, given: Conditions, most: int, rng: np.random.Generator) -> Sampler:
        (logs,) = self._log_joint(given.row[None])

        def draw(n: int) -> Drawn:
            classes, codes = rng.choice(len(logs), n, p=softmax(logs)), np.tile(given.row, (n, 1))
            for rows in self._chunks(np.arange(n)):
                codes[rows] = self._completed(codes[rows], classes[rows], rng)
            return codes, {}

        return logsumexp(logs), draw
