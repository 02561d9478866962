"""AutoE2M under the benchmark's contract. It is not in the paper."""

from typing import Any, Self

import numpy as np

from e2m import AutoE2M


class AutoE2MMethod:
    """One call that tunes itself, by folds of the rows that it is given.

    Without `validation`, those are the training rows, as for every other method. With it, the
    model is also fitted on the validation rows. With `classify`, it is tuned for the last column.
    """

    def __init__(self, *, seed: int, classify: bool = False, **options: Any) -> None:
        self.model = AutoE2M(target=-1 if classify else None, random_state=seed, **options)

    def fit(
        self,
        codes: np.ndarray,
        counts: np.ndarray,
        levels: tuple[int, ...],
        *,
        validation: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Self:
        self.model.categories = [range(size) for size in levels]
        if validation is not None:
            codes, counts = map(np.concatenate, zip((codes, counts), validation, strict=True))
        self.model.fit(codes, sample_weight=counts)
        self.n_parameters_ = self.model.n_parameters_
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.model.score_samples(codes)
