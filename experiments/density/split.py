"""The training, validation and test rows of a dataset, and the metrics on them."""

import math

import numpy as np

from experiments.seeds import derive_seed

METRICS = ("nll", "accuracy", "accuracy_distinct")
FLOOR = 1e-50


def split_counts(counts: np.ndarray, dataset: str, split: int) -> dict[str, np.ndarray]:
    """Deal the copies of each distinct row 70/15/15, with the law of shuffling all the rows."""
    total = int(counts.sum())
    n_train = total * 70 // 100
    n_validation = (total - n_train) // 2
    if min(n_train, n_validation) == 0:
        raise ValueError(f"{dataset} has {total} rows, too few to split three ways.")
    rng = np.random.default_rng(derive_seed("split", dataset, split))
    counts = counts.astype(np.int64)
    train = rng.multivariate_hypergeometric(counts, n_train)
    validation = rng.multivariate_hypergeometric(counts - train, n_validation)
    return {"train": train, "validation": validation, "test": counts - train - validation}


class Split:
    """Distinct rows `codes` (N, D), class last, with their `counts` (N,) in each part.

    `queries` holds every held-out row once with each class, so that one call of `score_samples`
    gives all the metrics.
    """

    def __init__(
        self, codes: np.ndarray, counts: dict[str, np.ndarray], levels: tuple[int, ...]
    ) -> None:
        self.levels = levels
        self.train, self.validation = (
            (codes[counts[part] > 0], counts[part][counts[part] > 0])
            for part in ("train", "validation")
        )
        held_out = counts["validation"] + counts["test"] > 0
        features, self._feature_row = np.unique(codes[held_out, :-1], axis=0, return_inverse=True)
        self._class = codes[held_out, -1]
        self._counts = {part: counts[part][held_out] for part in ("validation", "test")}
        classes = np.tile(np.arange(levels[-1], dtype=codes.dtype), len(features))
        self.queries = np.column_stack([np.repeat(features, levels[-1], axis=0), classes])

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
        ranking = (log_p if class_scores is None else class_scores).reshape(-1, self.levels[-1])
        correct = ranking.argmax(axis=1)[self._feature_row] == self._class
        own = log_p.reshape(ranking.shape)[self._feature_row, self._class]
        log_floor = math.log(floor)
        scores = {}
        for part, counts in self._counts.items():
            scores[f"{part}_accuracy"] = counts[correct].sum() / counts.sum()
            scores[f"{part}_accuracy_distinct"] = correct[counts > 0].mean()
            if density:
                scores[f"{part}_nll"] = -(counts @ np.maximum(own, log_floor)) / counts.sum()
                scores[f"{part}_floored"] = counts[own < log_floor].sum()
        return scores
