"""Weigh candidates by their scores on held-out rows, and keep as few as will do."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from e2m.auto.search.policy import SearchPolicy

# With a target, this much of the other columns' likelihood is left out of the NLL. The rest
# steadies the weights, which the target's column alone would choose on little evidence.
DISCOUNT = 0.9
_SHARES = np.array([0.5, 0.3, 0.15, 0.05, 0.015])[:, None, None]  # that a new component may take
_ADDED_WEIGHTS = np.r_[0.0, np.arange(1, 20) / 20, 0.98, 0.995]
_MOST_CHOICES, _LEAST_CHOICE = 40, 0.01  # of the largest weight; these only save time


class Scores(NamedTuple):
    whole: np.ndarray  # log p of each held-out row
    features: np.ndarray  # the same without the target; zeros if there is none


def nll(scores: Scores, counts: np.ndarray) -> float:
    """Return −mean(log p(row) − c · log p(row without the target))."""
    return -float(counts @ (scores.whole - DISCOUNT * scores.features) / counts.sum())


class HeldOut:
    """Each candidate's probabilities (M, n) of the same held-out rows, on a scale for each row."""

    def __init__(self, scores: list[Scores], counts: np.ndarray) -> None:
        self._mass = counts / counts.sum()
        self._whole, self._features = (
            np.exp(np.maximum(logs - logs.max(axis=0), -300.0))
            for logs in map(np.array, zip(*scores, strict=True))
        )

    def improved(self, weights: np.ndarray, rounds: float) -> np.ndarray:
        """Lower the ensemble's NLL by multiplicative steps. Without a target, this is EM."""
        for _ in range(round(rounds)):
            gain = self._whole @ (self._mass / (weights @ self._whole))
            cost = self._features @ (self._mass / (weights @ self._features))
            weights = weights * gain / (1 - DISCOUNT + DISCOUNT * cost)
            weights /= weights.sum()
        return weights

    def fewest(self, weights: np.ndarray, tolerance: float, most: int) -> np.ndarray:
        """Return weights on few candidates, whose ensemble is within `tolerance` nats of this one.

        It is greedy, and matches the ensemble's predictions, so it cannot overfit the rows further.
        """
        choices = np.argsort(-weights, kind="stable")[:_MOST_CHOICES]
        choices = choices[weights[choices] > _LEAST_CHOICE * weights.max()]
        whole, features = (p[choices] / (weights @ p) for p in (self._whole, self._features))

        def distance(whole: np.ndarray, features: np.ndarray) -> np.ndarray:
            ratios = whole, whole / features
            joint, conditional = ((r - 1 - np.log(r)) @ self._mass for r in ratios)
            return (1 - DISCOUNT) * joint + DISCOUNT * conditional

        found, own = distance(whole, features), np.eye(len(choices))
        kept = own[found.argmin()]
        for _ in range(most - 1):
            if (so_far := found.min()) <= tolerance:
                break
            found = distance(*((1 - _SHARES) * (kept @ p) + _SHARES * p for p in (whole, features)))
            step, added = np.unravel_index(found.argmin(), found.shape)
            if found.min() < so_far:
                kept = kept + _SHARES[step].item() * (own[added] - kept)
        return np.bincount(choices, kept, len(weights))


def _rounds(counts: list[np.ndarray], policy: SearchPolicy) -> float:
    return float(np.clip(sum(map(np.sum, counts)) / policy.rows_per_round, *policy.rounds))


def joined(scores: list[Scores]) -> Scores:
    """Return the scores of several folds as those of one."""
    return Scores(*map(np.concatenate, zip(*scores, strict=True)))


def average(scores: list[Scores], weights: np.ndarray) -> Scores:
    """Return the scores of an ensemble of candidates."""
    return Scores(*(logsumexp(x, axis=0, b=weights[:, None]) for x in zip(*scores, strict=True)))


def weight_of_added(tensors: Scores, added: Scores, counts: np.ndarray) -> float:
    """Return the weight of a model beside the tensors, at which the held-out rows are likeliest.

    With a target, only its own likelihood counts, as many other columns would outweigh it.
    """
    mixed = (average([tensors, added], np.array([1 - w, w])) for w in _ADDED_WEIGHTS)
    return float(_ADDED_WEIGHTS[np.argmax([counts @ (x.whole - x.features) for x in mixed])])


def shared_weights(
    scores: list[list[Scores]], counts: list[np.ndarray], policy: SearchPolicy
) -> np.ndarray:
    """Return the weights (M,) that suit all folds; `scores[m][f]` is candidate m's in fold f."""
    pooled = HeldOut(list(map(joined, scores)), np.concatenate(counts))
    return pooled.improved(np.full(len(scores), 1 / len(scores)), _rounds(counts, policy))


def fold_weights(
    scores: list[list[Scores]], counts: list[np.ndarray], negligible: float, policy: SearchPolicy
) -> np.ndarray:
    """Return a few weights for each fold (F, M), at a `negligible` loss from keeping them all."""
    shared, rounds = (
        shared_weights(scores, counts, policy),
        policy.own_share * _rounds(counts, policy),
    )
    tolerance = min(negligible, policy.largest_loss)
    tolerance *= min(len(counts[0]) / policy.rows_to_prune, 1.0) ** 2
    folds = [HeldOut([some[f] for some in scores], own) for f, own in enumerate(counts)]
    return np.array(
        [
            fold.fewest(fold.improved(shared, rounds), tolerance, policy.most_components)
            for fold in folds
        ]
    )
