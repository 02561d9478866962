"""The one rule by which every claim is judged. docs/protocol.md states it in words.

An outcome is True if the claim holds, False if it fails, and None if the evidence allows both.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import t as student

from experiments.compare.comparison import effect

Outcome = bool | None
LEVEL = 0.05
_FEWEST = 3  # values, for a range


def favours(gains: Iterable[float], tries: int = 1) -> Outcome:
    """Say on which side of 0 the 95% interval of the paired `gains` lies.

    If the claim needs only one of several `tries`, the interval widens by Bonferroni's correction.
    """
    values = np.fromiter(gains, float)
    if len(values) < 2:
        return None
    half = _half_width(values, LEVEL / tries) / math.sqrt(len(values))
    return True if values.mean() > half else False if values.mean() < -half else None


def every(outcomes: Iterable[Outcome]) -> Outcome:
    found = set(outcomes)
    return False if False in found else None if None in found else True


def most(outcomes: Sequence[Outcome]) -> Outcome:
    half = len(outcomes) / 2
    return True if outcomes.count(True) > half else False if outcomes.count(False) >= half else None


def each_try(comparisons: Sequence[Iterable[float]]) -> list[Outcome]:
    return [favours(gains, len(comparisons)) for gains in comparisons]


def some(comparisons: Sequence[Iterable[float]]) -> Outcome:
    """Say whether at least one of the `comparisons` favours the claim."""
    return opposite(every(map(opposite, each_try(comparisons))))


def opposite(outcome: Outcome) -> Outcome:
    return None if outcome is None else not outcome


def covers(repeats: Iterable[float], published: float, rounding: float) -> tuple[str, Outcome]:
    """Return our 95% range for one more repeat, and whether the `published` number lies in it."""
    values = np.fromiter(repeats, float)
    if len(values) < _FEWEST:
        return f"{values.mean():.3f}, from too few repeats for a range", None
    mean, half = values.mean(), _half_width(values, LEVEL) * math.sqrt(1 + 1 / len(values))
    text = f"{mean:.3f}, with a range of {mean - half:.3f} to {mean + half:.3f}"
    return text, bool(abs(published - mean) <= half + rounding)


def interval(gains: Iterable[float], digits: int = 3) -> str:
    """Return the mean of `gains` and its 95% interval."""
    mean, low, high = effect(gains)
    ends = "" if math.isnan(low) else f" [{low:+.{digits}f}, {high:+.{digits}f}]"
    return f"{mean:+.{digits}f}{ends}"


def _half_width(values: np.ndarray, level: float) -> float:
    return float(student.ppf(1 - level / 2, len(values) - 1) * values.std(ddof=1))
