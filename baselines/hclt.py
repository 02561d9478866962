"""The hidden Chow–Liu tree, fitted as the library's `HiddenTree`.

Liu and Van den Broeck (2021). Tractable regularization of probabilistic circuits. NeurIPS 34.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from baselines.chow_liu import ChowLiu
from baselines.inputs import checked_codes, require_positive
from baselines.stopping import CountedRows, stop_early
from e2m import E2M, HiddenTree


def checkpoints(max_iter: int) -> list[int]:
    """Return the iterations after which to check: every 10, then each a third later.

    Setting out again costs as much as many iterations on a wide table.
    """
    found = [0]
    while found[-1] < max_iter:
        found.append(min(found[-1] + max(10, found[-1] // 3), max_iter))
    return found


@dataclass(kw_only=True)
class HCLT:
    """p(x) = Σ_z Π_d p(z_d | z_parent(d)) p(x_d | z_d), on the edges of the Chow–Liu tree.

    Each z_d has `n_states` states. EM runs on all rows, with momentum and with `smoothing`
    pseudo-counts, as in `E2M`. It stops on the `validation` rows, or without them on the training
    rows. `patience` counts the `checkpoints` at which those are scored.
    """

    n_states: int
    smoothing: float = 0.1
    max_iter: int = 500
    patience: int = 2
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
            n_states=self.n_states,
            smoothing=self.smoothing,
            max_iter=self.max_iter,
            patience=self.patience,
        )
        self.levels_ = levels
        self.model_, checks = stop_early(
            self._iterates(codes, counts, levels),
            E2M.score_samples,
            validation or (codes, counts),
            levels,
            max_steps=self.max_iter,
            patience=self.patience,
        )
        self.n_iter_ = checkpoints(self.max_iter)[checks]
        self.n_parameters_ = self.model_.n_parameters_
        return self

    def _iterates(
        self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
    ) -> Iterator[E2M]:
        parents = ChowLiu().fit(codes, counts, levels).tree_.parents
        edges, factors = list(enumerate(parents.tolist()))[1:], None
        for done, goal in pairwise(checkpoints(self.max_iter)):
            model = E2M(
                [HiddenTree(self.n_states, edges=edges, init=factors)],
                smoothing=self.smoothing,
                max_iter=goal - done,
                tol=0.0,
                categories=[range(size) for size in levels],
                dtype="float32",
                random_state=self.seed,
            )
            with warnings.catch_warnings(action="ignore"):  # that a stretch does not converge
                model.fit(codes, sample_weight=counts)
            yield model
            factors = model.components_[0].factors

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.model_.score_samples(checked_codes(codes, self.levels_))
