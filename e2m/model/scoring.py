"""The log-probability of rows of codes."""

import numpy as np

from e2m.data.rows import MISSING
from e2m.model.mixture import Mixture


def log_probability(mixture: Mixture, codes: np.ndarray) -> np.ndarray:
    """Return log P of each row (n, D), with missing cells summed out."""
    scores = mixture.circuit.log_probability(codes)
    scores[codes.max(axis=1) == MISSING] = 0.0
    return scores
