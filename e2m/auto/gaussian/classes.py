"""Latent classes that each hold a full Gaussian, whose mean some labels shift.

For labels c and scores z,

    p(c, z) = Σ_k π_k · Π_d θ_k(c_d) · N(z; μ_k + Σ_{d ∈ S} β_k(c_d), Σ_k),

where S are the *shifting* columns. A missing score is integrated out, and a missing label outside S
drops out. One in S is summed over: its row becomes a *case* for each level.

References
----------
Olkin and Tate (1961). Multivariate correlation models with mixed discrete and continuous variables.
The Annals of Mathematical Statistics.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from e2m.pickles import Pickled
from e2m.tabular.rows import MISSING

MOST_CASES = 1024  # of one row, so the most combinations of the shifting columns' levels


@dataclass(frozen=True, eq=False)
class Gaussians(Pickled):
    """K classes over D labels, which have L levels in all, and P scores."""

    shape: tuple[int, ...]  # the levels of each label
    shifting: tuple[int, ...]
    sizes: np.ndarray  # (K,) π
    probabilities: np.ndarray  # (K, L) θ, column after column
    means: np.ndarray  # (K, 1 + the shifting columns' levels, P): μ, and then β
    covariances: np.ndarray  # (K, P, P)

    @classmethod
    def average(cls, parts: Sequence["Gaussians"], weights: np.ndarray) -> Self:
        """Return the classes of all parts, which must have the same shifting columns."""
        sizes = np.concatenate([w * part.sizes for w, part in zip(weights, parts, strict=True)])
        arrays = zip(*((x.probabilities, x.means, x.covariances) for x in parts), strict=True)
        return cls(parts[0].shape, parts[0].shifting, sizes, *map(np.concatenate, arrays))

    def is_sound(self, n_scores: int) -> bool:
        """Whether the arrays have their shapes, and make a distribution."""
        k, levels = len(self.sizes), [self.shape[d] for d in self.shifting]
        sums = [
            self.sizes.sum(),
            *(self.probabilities_of(d).sum(axis=1) for d in range(len(self.shape))),
        ]
        return (
            len(set(self.shifting) & set(range(len(self.shape)))) == len(levels)
            and math.prod(levels) <= MOST_CASES
            and (self.sizes.shape, self.probabilities.shape) == ((k,), (k, sum(self.shape)))
            and self.means.shape == (k, 1 + sum(levels), n_scores)
            and self.covariances.shape == (k, n_scores, n_scores)
            and bool(np.isfinite(self.means).all() and np.isfinite(self.covariances).all())
            and np.array_equal(self.covariances, self.covariances.transpose(0, 2, 1))
            and min(
                self.sizes.min(),
                self.probabilities.min(),
                np.linalg.eigvalsh(self.covariances).min(),
            )
            > 0
            and np.allclose(np.hstack(sums), 1)
        )

    def select(self, chosen: np.ndarray) -> Self:
        sizes = self.sizes[chosen] / self.sizes[chosen].sum()
        arrays = (x[chosen] for x in (self.probabilities, self.means, self.covariances))
        return type(self)(self.shape, self.shifting, sizes, *arrays)

    def probabilities_of(self, d: int) -> np.ndarray:
        """Return θ (K, levels) of one column."""
        start = sum(self.shape[:d])
        return self.probabilities[:, start : start + self.shape[d]]

    @cached_property
    def precisions(self) -> np.ndarray:
        return np.linalg.inv(self.covariances)

    @cached_property
    def log_determinants(self) -> np.ndarray:
        return np.linalg.slogdet(self.covariances)[1]

    @property
    def n_free(self) -> int:
        n_classes, n_terms, n_scores = self.means.shape
        normal = n_scores * (n_terms - len(self.shifting)) + n_scores * (n_scores + 1) // 2
        return n_classes * (1 + sum(self.shape) - len(self.shape) + normal) - 1


class Gaps(NamedTuple):
    """The cases that lack the same number m of scores."""

    cases: np.ndarray
    patterns: np.ndarray  # (U, m) the scores that are lacked together
    pattern: np.ndarray  # of each case


def one_hot(labels: np.ndarray, shape: Sequence[int]) -> sparse.csr_array:
    """Return an indicator (n, Σ shape) of the levels. A missing label has none."""
    rows, columns = np.nonzero(labels != MISSING)
    levels = np.cumsum([0, *shape])[columns] + labels[rows, columns]
    return sparse.csr_array((np.ones(len(rows)), (rows, levels)), (len(labels), sum(shape)))


def n_cases(labels: np.ndarray, shape: Sequence[int], shifting: Sequence[int]) -> np.ndarray:
    """Return how many cases each row has."""
    chosen = list(shifting)
    return np.where(labels[:, chosen] == MISSING, np.array(shape)[chosen], 1).prod(axis=1)


class Cases:
    """Rows of labels (n, D) and scores (n, P), with missing shifting labels filled in every way."""

    def __init__(
        self, labels: np.ndarray, scores: np.ndarray, shape: Sequence[int], shifting: Sequence[int]
    ) -> None:
        self.shape, self.shifting = tuple(shape), tuple(shifting)
        counts = n_cases(labels, shape, shifting)
        self.row, self.starts = np.repeat(np.arange(len(labels)), counts), counts.cumsum() - counts
        self.labels, rest = labels[self.row], np.arange(len(self.row)) - self.starts[self.row]
        for d in shifting:
            blank = self.labels[:, d] == MISSING
            rest[blank], self.labels[blank, d] = np.divmod(rest[blank], shape[d])
        self.levels = one_hot(self.labels, shape)
        shifts = one_hot(self.labels[:, list(shifting)], [shape[d] for d in shifting])
        self.terms = np.c_[np.ones(len(self.row)), shifts.toarray()]  # which multiply `means`
        self.known, self.scores = ~np.isnan(scores)[self.row], np.nan_to_num(scores)[self.row]
        self.gaps, lacking = [], np.isnan(scores).sum(axis=1)
        for m in np.unique(lacking[lacking > 0]):
            lacked = np.nonzero(np.isnan(scores[lacking == m]))[1].reshape(-1, m)
            patterns, pattern = np.unique(lacked, axis=0, return_inverse=True)
            cases = np.flatnonzero(lacking[self.row] == m)
            self.gaps.append(Gaps(cases, patterns, np.repeat(pattern, counts[lacking == m])))


class Posterior:
    """What rows say about their class, their case and their missing scores.

    With the precision Λ = Σ⁻¹ and the residuals r of the known scores o, the missing ones m have
    the covariance Λ_mm⁻¹ and the mean residual −Λ_mm⁻¹ Λ_mo r. Only m × m matrices are inverted.

    Attributes
    ----------
    log_ratio : (n,) log p(row) − Σ log φ(z), over its known scores z
    responsibilities : (K, cases) p(class, case | row)
    scores : (K, cases, P) the known scores, and the means of the others
    spreads : for each of `cases.gaps`, the covariances (K, U, m, m) of the missing scores
    """

    def __init__(self, model: Gaussians, cases: Cases) -> None:
        self.model, self.cases, self.spreads = model, cases, []
        self.scores = cases.terms @ model.means
        residuals = (cases.scores - self.scores) * cases.known
        pulls = residuals @ model.precisions
        # −2 log N(z), less the same for independent standard normals.
        costs = np.einsum("kcp,kcp->kc", residuals, pulls) + model.log_determinants[:, None]
        costs -= (cases.scores**2).sum(axis=1)
        for some, patterns, pattern in cases.gaps:
            blocks = model.precisions[:, patterns[:, :, None], patterns[:, None, :]]
            self.spreads.append(np.linalg.inv(blocks))
            cells = slice(None), some[:, None], patterns[pattern]
            moves = np.einsum("kcij,kcj->kci", self.spreads[-1][:, pattern], pulls[cells])
            self.scores[cells] -= moves
            costs[:, some] += np.linalg.slogdet(blocks)[1][:, pattern]
            costs[:, some] -= (moves * pulls[cells]).sum(axis=2)
        np.copyto(self.scores, cases.scores, where=cases.known)
        logs = (cases.levels @ np.log(model.probabilities).T + np.log(model.sizes)).T - costs / 2
        largest = np.maximum.reduceat(logs.max(axis=0), cases.starts)
        self.responsibilities = np.exp(logs - largest[cases.row])
        sums = np.add.reduceat(self.responsibilities.sum(axis=0), cases.starts)
        self.responsibilities /= sums[cases.row]
        self.log_ratio = largest + np.log(sums)

    def label_probabilities(self, d: int) -> np.ndarray:
        """Return p(a missing label | row), (n, levels)."""
        if d in self.model.shifting:
            own = np.eye(self.model.shape[d])[self.cases.labels[:, d]]
            return np.add.reduceat(
                self.responsibilities.sum(axis=0)[:, None] * own, self.cases.starts
            )
        return np.add.reduceat(
            self.responsibilities, self.cases.starts, axis=1
        ).T @ self.model.probabilities_of(d)

    @cached_property
    def deviations(self) -> np.ndarray:
        """The standard deviations (K, cases, P) around `scores`."""
        found = np.zeros(self.scores.shape)
        for (some, patterns, pattern), spread in zip(self.cases.gaps, self.spreads, strict=True):
            variances = np.einsum("kuii->kui", spread)[:, pattern]
            found[:, some[:, None], patterns[pattern]] = np.sqrt(variances)
        return found

    def draw(self, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return complete labels and scores for each of these rows, which may repeat."""
        n_classes, below = (
            len(self.responsibilities),
            self.responsibilities.T.cumsum(),
        )  # row i fills (i, i + 1]
        ends = np.r_[self.cases.starts, len(self.cases.row)] * n_classes
        picks = np.searchsorted(below, rows + rng.random(len(rows)))
        case, k = np.divmod(np.clip(picks, ends[rows], ends[rows + 1] - 1), n_classes)
        labels, scores = self.cases.labels[case], self.scores[k, case]
        for d in np.flatnonzero((labels == MISSING).any(axis=0)).tolist():
            blank, edges = (
                labels[:, d] == MISSING,
                self.model.probabilities_of(d).cumsum(axis=1)[:, :-1],
            )
            labels[blank, d] = (edges[k[blank]] < rng.random((blank.sum(), 1))).sum(axis=1)
        for (some, patterns, pattern), spread in zip(self.cases.gaps, self.spreads, strict=True):
            at = np.flatnonzero(np.isin(case, some))
            own = pattern[np.searchsorted(some, case[at])]
            noise = rng.standard_normal((len(at), patterns.shape[1]))
            roots = np.linalg.cholesky(spread)[k[at], own]
            scores[at[:, None], patterns[own]] += np.einsum("cij,cj->ci", roots, noise)
        return labels, scores
