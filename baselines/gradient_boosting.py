"""Gradient-boosted trees that predict the last column: a supervised yardstick for accuracy."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from baselines.inputs import checked_codes, frequencies, one_hot

# scikit-learn's limit for a categorical column. One with more levels is split by its codes.
MOST_LEVELS = 255
# A larger table gets fewer copies of each row, with weights that make up for it.
MOST_ROWS = 50_000


@dataclass(kw_only=True)
class GradientBoosting:
    """scikit-learn's histogram boosting, on its `native` categories or on one-hot columns.

    A native split ignores a level with under ten rows in its node, which can hurt on a small table.
    Early stopping is off, since it would hold out training rows: validation chooses `n_rounds`.
    """

    accuracy_only: ClassVar[bool] = True

    native: bool = True
    n_rounds: int = 100
    min_samples_leaf: int = 20
    l2_regularization: float = 1.0
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        codes = checked_codes(codes, levels)
        shares = frequencies(counts, len(codes))
        # Weights alone will not do: the limits on leaves and levels count rows.
        copies = np.ceil(np.minimum(counts, shares * MOST_ROWS)).astype(int)
        rows = np.repeat(np.arange(len(codes)), copies)
        weights = np.asarray(counts)[rows] / copies[rows]
        self.levels_ = levels
        self.model_ = HistGradientBoostingClassifier(
            max_iter=self.n_rounds,
            min_samples_leaf=self.min_samples_leaf,
            l2_regularization=self.l2_regularization,
            categorical_features=[2 < n <= MOST_LEVELS for n in levels[:-1]]
            if self.native
            else None,
            early_stopping=False,
            random_state=self.seed,
        ).fit(
            self._features(codes)[rows], codes[rows, -1], None if (weights == 1).all() else weights
        )
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        """Return log p(last column | the others) of each row. Boosting has no density."""
        codes = checked_codes(codes, self.levels_)
        seen, p = self.model_.classes_, np.zeros((len(codes), self.levels_[-1]))
        # With one class in training, scikit-learn still returns two columns.
        p[:, seen] = self.model_.predict_proba(self._features(codes))[:, : len(seen)]
        with np.errstate(divide="ignore"):
            return np.log(p[np.arange(len(codes)), codes[:, -1]])

    def _features(self, codes: np.ndarray) -> np.ndarray:
        return codes[:, :-1] if self.native else one_hot(codes[:, :-1], self.levels_[:-1]).toarray()
