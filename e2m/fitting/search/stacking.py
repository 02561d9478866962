"""Weigh candidates by their scores on held-out rows, and keep as few as will do."""

import numpy as np

from e2m.fitting.search.fitter import Scores

DISCOUNT = 0.9  # with a target, how much of the other columns' likelihood is left out of the loss
_ROWS_PER_ROUND, _FEWEST_ROUNDS, _MOST_ROUNDS = 4, 5, 200
_OWN_SHARE = 0.1  # of the rounds, for each fold on its own
_MOST_KEPT = 12  # steps of `fewest` in a fold
_STEPS = np.array([0.5, 0.3, 0.15, 0.05, 0.015])[:, None, None]


def loss(scores: Scores, counts: np.ndarray) -> float:
    """Return −mean(log p(row) − c · log p(row without the target))."""
    return -float(counts @ (scores.whole - DISCOUNT * scores.features) / counts.sum())


class HeldOut:
    """Each candidate's probabilities (M, n) of the same held-out rows, on a scale for each row."""

    def __init__(self, scores: list[Scores], counts: np.ndarray) -> None:
        self.counts, self._mass = counts, counts / counts.sum()
        self._whole, self._features = (
            np.exp(np.maximum(logs - logs.max(axis=0), -300.0))
            for logs in map(np.array, zip(*scores, strict=True))
        )

    def improved(self, weights: np.ndarray, rounds: float) -> np.ndarray:
        """Lower the average's loss by multiplicative steps. Without a target, this is EM."""
        for _ in range(round(rounds)):
            gain = self._whole @ (self._mass / (weights @ self._whole))
            cost = self._features @ (self._mass / (weights @ self._features))
            weights = weights * gain / (1 - DISCOUNT + DISCOUNT * cost)
            weights /= weights.sum()
        return weights

    def fewest(self, weights: np.ndarray, tolerance: float) -> np.ndarray:
        """Return weights on few candidates, whose average is within `tolerance` nats of this one.

        It is greedy, and matches the average's predictions, so it cannot overfit the rows further.
        """
        choices = np.argsort(-weights, kind="stable")[:40]
        choices = choices[weights[choices] > 0.01 * weights.max()]
        whole, features = (p[choices] / (weights @ p) for p in (self._whole, self._features))

        def distance(whole: np.ndarray, features: np.ndarray) -> np.ndarray:
            ratios = whole, whole / features
            joint, conditional = ((r - 1 - np.log(r)) @ self._mass for r in ratios)
            return (1 - DISCOUNT) * joint + DISCOUNT * conditional

        found, own = distance(whole, features), np.eye(len(choices))
        kept = own[found.argmin()]
        for _ in range(_MOST_KEPT):
            if (so_far := found.min()) <= tolerance:
                break
            found = distance(*((1 - _STEPS) * (kept @ p) + _STEPS * p for p in (whole, features)))
            step, added = np.unravel_index(found.argmin(), found.shape)
            if found.min() < so_far:
                kept = kept + _STEPS[step].item() * (own[added] - kept)
        return np.bincount(choices, kept, len(weights))


def _rounds(counts: np.ndarray) -> float:
    """Stopping early keeps the weight spread over candidates that few rows cannot tell apart."""
    return float(np.clip(counts.sum() / _ROWS_PER_ROUND, _FEWEST_ROUNDS, _MOST_ROUNDS))


def joined(scores: list[Scores]) -> Scores:
    """Return the scores of several folds as those of one."""
    return Scores(*map(np.concatenate, zip(*scores, strict=True)))


def shared_weights(scores: list[list[Scores]], counts: list[np.ndarray]) -> np.ndarray:
    """Return the weights (M,) that suit all folds; `scores[m][f]` is candidate m's in fold f."""
    pooled = HeldOut(list(map(joined, scores)), np.concatenate(counts))
    return pooled.improved(np.full(len(scores), 1 / len(scores)), _rounds(pooled.counts))


def fold_weights(
    scores: list[list[Scores]], counts: list[np.ndarray], tolerance: float
) -> np.ndarray:
    """Return a few weights for each fold (F, M).

    A fold starts from the shared weights and adjusts them, since its own fit of a candidate may
    have been lucky or not.
    """
    shared, rounds = shared_weights(scores, counts), _OWN_SHARE * _rounds(np.concatenate(counts))
    folds = [HeldOut([some[f] for some in scores], own) for f, own in enumerate(counts)]
    return np.array([fold.fewest(fold.improved(shared, rounds), tolerance) for fold in folds])
