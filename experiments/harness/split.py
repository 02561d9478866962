"""The training, validation and test rows of a dataset, and the metrics on them."""

import math

import numpy as np

from experiments.datasets import split_counts
from experiments.runner.config import METRICS

__all__ = ["FLOOR", "METRICS", "Split", "split_counts"]

FLOOR = 1e-50
# On a table with more cells than this, the floor falls in step with their number. Otherwise it
# would lie above an ordinary row of a table of some hundred columns.
_MOST_CELLS = 1e20


class Split:
    """Distinct rows `codes` (N, D), class last, with their `counts` (N,) in each part.

    `queries` holds every held-out row once with each class, so that one call of `score_samples`
    gives all the metrics. Without a class, it holds just the held-out rows.
    """

    def __init__(
        self,
        codes: np.ndarray,
        counts: dict[str, np.ndarray],
        levels: tuple[int, ...],
        *,
        has_class: bool = True,
    ) -> None:
        self.levels, self.has_class = levels, has_class
        self.train, self.validation = (
            (codes[counts[part] > 0], counts[part][counts[part] > 0])
            for part in ("train", "validation")
        )
        held_out = counts["validation"] + counts["test"] > 0
        self._counts = {part: counts[part][held_out] for part in ("validation", "test")}
        self.queries = codes[held_out]
        if has_class:
            self._class = codes[held_out, -1]
            features, self._feature_row = np.unique(
                self.queries[:, :-1], axis=0, return_inverse=True
            )
            classes = np.tile(np.arange(levels[-1], dtype=codes.dtype), len(features))
            self.queries = np.column_stack([np.repeat(features, levels[-1], axis=0), classes])

    def test_share(self, marked: np.ndarray) -> float:
        """Return the share of the test rows that are `marked` among `queries`."""
        if self.has_class:
            marked = marked.reshape(-1, self.levels[-1])[self._feature_row, self._class]
        return float(self._counts["test"] @ marked / self._counts["test"].sum())

    def metrics(
        self,
        log_p: np.ndarray,
        *,
        density: bool = True,
        class_scores: np.ndarray | None = None,
        floor: float = FLOOR,
    ) -> dict[str, float]:
        """Score `log_p` of `queries`. Without `density`, it only ranks the classes of a row.

        If `class_scores` are given, they rank the classes instead.
        """
        scores, own = {}, log_p
        if self.has_class:
            ranking = (log_p if class_scores is None else class_scores).reshape(-1, self.levels[-1])
            correct = ranking.argmax(axis=1)[self._feature_row] == self._class
            own = log_p.reshape(ranking.shape)[self._feature_row, self._class]
            for part, counts in self._counts.items():
                scores[f"{part}_accuracy"] = counts[correct].sum() / counts.sum()
                scores[f"{part}_accuracy_distinct"] = correct[counts > 0].mean()
        log_floor = math.log(floor) - max(np.log(self.levels).sum() - math.log(_MOST_CELLS), 0)
        for part, counts in self._counts.items() if density else ():
            scores[f"{part}_nll"] = -(counts @ np.maximum(own, log_floor)) / counts.sum()
            scores[f"{part}_floored"] = counts[own < log_floor].sum()
        return scores
