"""A random forest that predicts the last column: a supervised yardstick for accuracy."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from baselines.inputs import checked_codes, frequencies, one_hot, require_positive


@dataclass(kw_only=True)
class RandomForest:
    """Bagged trees on one-hot columns, with the defaults of scikit-learn's forest.

    Each tree sees a bootstrap sample of all rows, duplicates included, as weights on the
    distinct ones. `RandomForestClassifier` would size that sample by the distinct rows.
    """

    accuracy_only: ClassVar[bool] = True

    n_trees: int = 200
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(n_trees=self.n_trees)
        codes = checked_codes(codes, levels)
        weights = frequencies(counts, len(codes))
        self.levels_ = levels
        features = np.asfortranarray(self._features(codes))
        rng = np.random.default_rng(self.seed)
        self.trees_ = [
            DecisionTreeClassifier(max_features="sqrt", random_state=rng.integers(2**32)).fit(
                features, codes[:, -1], rng.multinomial(round(np.sum(counts)), weights)
            )
            for _ in range(self.n_trees)
        ]
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        """Return log p(last column | the others) of each row. The forest has no density."""
        codes = checked_codes(codes, self.levels_)
        features = self._features(codes)
        votes = np.zeros((len(codes), self.levels_[-1]))
        for tree in self.trees_:
            votes[:, tree.classes_] += tree.predict_proba(features, check_input=False)
        with np.errstate(divide="ignore"):
            return np.log(votes[np.arange(len(codes)), codes[:, -1]] / self.n_trees)

    def _features(self, codes: np.ndarray) -> np.ndarray:
        return one_hot(codes[:, :-1], self.levels_[:-1]).astype(np.float32).toarray()
