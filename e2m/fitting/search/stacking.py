"""Score candidates on held-out rows, and find the weights of their average."""

from typing import NamedTuple

import numpy as np

from e2m.data.rows import MISSING, Rows
from e2m.engine.kernels.passes import Plan, score_plan
from e2m.model.mixture import Layout, Mixture

ROUNDS = 30
DISCOUNT = 0.8  # with a target, how much of the other columns' likelihood is left out of the loss
SMALLEST_WEIGHT = 0.01  # relative to the largest; a lighter candidate is dropped
_FLOOR = -1e6  # stands in for −inf, which only an unsmoothed candidate can score


class Scores(NamedTuple):
    whole: np.ndarray  # log p of each held-out row
    features: np.ndarray  # the same without the target; zeros if there is none


class HeldOut:
    """Rows that no candidate was fitted on. The loss is −mean(log p(row) − c · log p(features))."""

    def __init__(self, rows: Rows, target: int | None) -> None:
        self.rows, self.has_target = rows, target is not None
        self._codes = rows.codes
        if target is not None:
            features = rows.codes.copy()
            features[:, target] = MISSING
            self._codes = np.concatenate([rows.codes, features])
        self._prepared: tuple[Layout, Plan] | None = None

    def score(self, mixture: Mixture) -> Scores:
        if self._prepared is None or self._prepared[0] is not mixture.layout:
            unused = np.zeros(len(self._codes))
            self._prepared = mixture.layout, mixture.layout.plan_rows(self._codes, unused, unused)
        scores, n = score_plan(self._prepared[1], mixture.params), len(self.rows.codes)
        scores = np.maximum(scores, _FLOOR)
        return Scores(scores[:n], scores[n : 2 * n] if self.has_target else np.zeros(n))

    def loss(self, scores: Scores) -> float:
        return -float(self.rows.mass @ (scores.whole - DISCOUNT * scores.features))

    def weights(self, candidates: list[Scores]) -> np.ndarray:
        """Return weights that lower the average's loss, by multiplicative steps from equal ones.

        Without a target this is EM. Stopping early keeps the weight spread over good candidates,
        which a few held-out rows cannot tell apart.
        """
        whole, features = (
            np.exp(logs - logs.max(axis=0)) for logs in map(np.array, zip(*candidates, strict=True))
        )
        weights, mass = np.full(len(candidates), 1 / len(candidates)), self.rows.mass
        for _ in range(ROUNDS):
            gain = whole @ (mass / (weights @ whole))
            cost = 1 - DISCOUNT + DISCOUNT * features @ (mass / (weights @ features))
            weights *= gain / cost
            weights /= weights.sum()
        weights[weights < SMALLEST_WEIGHT * weights.max()] = 0.0
        return weights / weights.sum()
