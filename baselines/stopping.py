"""Early stopping, for the methods that are given the validation rows."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from baselines.base import DivergedError
from baselines.inputs import checked_codes, frequencies

Model = TypeVar("Model")
CountedRows = tuple[np.ndarray, np.ndarray]  # codes (N, D) and counts (N,)
# A gain under this share of the NLL is kept, but is no reason to go on.
LEAST_GAIN = 1e-5


def stop_early(
    models: Iterator[Model],
    log_probability: Callable[[Model, np.ndarray], np.ndarray],
    validation: CountedRows,
    levels: tuple[int, ...],
    *,
    max_steps: int,
    patience: int,
) -> tuple[Model, int]:
    """Return the one of `models` with the lowest validation NLL, and its number from 1.

    The search ends after `max_steps` models, or after `patience` in a row that gain nothing.
    """
    codes = checked_codes(validation[0], levels)
    weights = frequencies(validation[1], len(codes))
    lowest, last_gain = np.inf, 0
    for step, model in enumerate(islice(models, max_steps), 1):
        nll = -weights @ log_probability(model, codes)
        if not np.isfinite(nll):
            raise DivergedError(f"the validation NLL is {nll} after step {step}")
        if nll + LEAST_GAIN * abs(nll) < lowest:
            last_gain = step
        if nll < lowest:
            lowest, best = nll, (model, step)
        if step - last_gain >= patience:
            break
    return best
