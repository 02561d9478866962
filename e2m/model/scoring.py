"""The log-probability of rows of codes."""

import numpy as np
from scipy.special import logsumexp

from e2m.data.rows import MISSING
from e2m.engine.kernels.passes import score_plan
from e2m.model.inference import log_joint
from e2m.model.mixture import Mixture

# These two bound the memory of a plan.
_CHUNK_ROWS = 2**18
_CHUNK_COMPONENTS = 4
# Every factor is at most 1, so above this nothing that the kernels lost to underflow can matter.
_EXACT_ABOVE = -650.0


def log_probability(mixture: Mixture, codes: np.ndarray) -> np.ndarray:
    """Return log P of each row (n, D), with missing cells summed out."""
    scores = np.full(len(codes), -np.inf)
    for first in range(0, len(mixture.weights), _CHUNK_COMPONENTS):
        part = mixture.select(range(len(mixture.weights))[first : first + _CHUNK_COMPONENTS])
        for start in range(0, len(codes), _CHUNK_ROWS):
            chunk, out = codes[start : start + _CHUNK_ROWS], scores[start : start + _CHUNK_ROWS]
            unused = np.zeros(len(chunk))
            plan = part.layout.plan_rows(chunk, unused, unused)
            found = score_plan(plan, part.params)[: len(chunk)]
            out[:] = np.logaddexp(out, found) if first else found
    if (doubtful := scores < _EXACT_ABOVE).any():
        scores[doubtful] = logsumexp(log_joint(mixture, codes[doubtful]), axis=1)
    scores[codes.max(axis=1) == MISSING] = 0.0
    return scores
