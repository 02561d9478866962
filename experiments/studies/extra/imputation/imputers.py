"""The imputers that are compared. Each returns `problem.blanked` with a level in every blank."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    """Rows to learn from, and rows to fill. All have NaN in their blanks."""

    train: np.ndarray
    validation: np.ndarray
    blanked: np.ndarray
    levels: tuple[int, ...]
    seed: int

    @property
    def known(self) -> np.ndarray:
        return np.vstack([self.train, self.validation])


def auto_e2m(problem: Problem, _: int | None) -> np.ndarray:
    from baselines.auto_e2m import AutoE2MMethod

    train, validation = (np.unique(rows, axis=0, return_counts=True) for rows in problem[:2])
    method = AutoE2MMethod(seed=problem.seed).fit(*train, problem.levels, validation=validation)
    return method.model.impute(problem.blanked)


def most_frequent(problem: Problem, _: int | None) -> np.ndarray:
    from sklearn.impute import SimpleImputer

    imputer = SimpleImputer(strategy="most_frequent", keep_empty_features=True)
    return imputer.fit(problem.known.astype(float)).transform(problem.blanked)


def nearest_neighbours(problem: Problem, neighbours: int | None) -> np.ndarray:
    """Average the neighbours' one-hot columns, and take the level with the most votes.

    Of rows that are equally near, the earlier ones are taken.
    """
    from sklearn.impute import KNNImputer

    known, blanked = (_one_hot(rows, problem.levels) for rows in (problem.known, problem.blanked))
    # Most distances tie, and scikit-learn's choice among ties depends on the processor. One more
    # column settles it: it adds under 1 to a squared distance, where an unlike cell adds 2.
    lateness = np.sqrt(np.arange(len(known)) / len(known))
    # A row of blanks is near to no row, and so gets the votes of all.
    origin = np.where(np.isnan(blanked).all(axis=1), np.nan, 0)
    imputer = KNNImputer(n_neighbors=neighbours, keep_empty_features=True)
    imputer.fit(np.column_stack([known, lateness]))
    votes = imputer.transform(np.column_stack([blanked, origin]))[:, :-1]
    by_column = np.split(votes, np.cumsum(problem.levels)[:-1], axis=1)
    return np.column_stack([column.argmax(axis=1) for column in by_column])


def stepmix(problem: Problem, classes: int | None) -> np.ndarray:
    """Fit latent classes, and take the most probable level given the row's other cells."""
    from stepmix.stepmix import StepMix

    columns, widest = len(problem.levels), max(problem.levels)
    distinct, counts = np.unique(problem.known, axis=0, return_counts=True)
    model = StepMix(
        n_components=min(classes or 1, len(distinct)),  # It refuses more classes than rows.
        measurement="categorical_nan",
        measurement_params={"max_n_outcomes": widest, "total_outcomes": sum(problem.levels)},
        n_init=3,  # One start often ends in a poor optimum.
        max_iter=200,
        abs_tol=1e-4,
        random_state=problem.seed,
        progress_bar=0,
    )
    with warnings.catch_warnings(action="ignore"):  # Large models may reach the cap.
        model.fit(distinct.astype(float), sample_weight=counts)
    profiles = model.get_parameters()["measurement"]["pis"]
    probabilities = model.predict_proba_class(problem.blanked) @ profiles
    guesses = probabilities.reshape(-1, columns, widest).argmax(axis=2)
    return np.where(np.isnan(problem.blanked), guesses, problem.blanked)


def _one_hot(codes: np.ndarray, levels: tuple[int, ...]) -> np.ndarray:
    """Return (n, Σ levels) indicators. A blank makes all those of its column NaN."""
    spread = np.repeat(codes.astype(float), levels, axis=1)
    return np.where(np.isnan(spread), np.nan, spread == np.concatenate([*map(np.arange, levels)]))


IMPUTERS: dict[str, Callable[[Problem, int | None], np.ndarray]] = {
    "AutoE2M": auto_e2m,
    "MostFrequent": most_frequent,
    "NearestNeighbours": nearest_neighbours,
    "StepMix": stepmix,
}
