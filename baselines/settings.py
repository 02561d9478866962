"""The settings that a method's plain form and its fast form share. The defaults are the paper's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from baselines.inputs import frequencies, require_positive

BATCHES_PER_DRAW = 2500


@dataclass(kw_only=True)
class TrainSettings:
    """Of BM and KLTT. If `epochs` is set it replaces `steps`, as passes over all the rows."""

    rank: int
    learning_rate: float
    steps: int = 10_000
    batch_size: int = 20
    epochs: int | None = None
    seed: int = 0

    def check(self) -> None:
        length = "steps" if self.epochs is None else "epochs"
        _require_positive(self, "rank", "learning_rate", "batch_size", length)

    def draw_batches(self, rng: np.random.Generator, counts: np.ndarray) -> Iterator[np.ndarray]:
        """Yield all batches, many at a time, as row numbers (·, batch_size).

        Rows are drawn with replacement, in proportion to their `counts` (N,).
        """
        shares, steps = frequencies(counts, len(counts)), self.steps
        if self.epochs is not None:
            steps = self.epochs * math.ceil(np.sum(counts) / self.batch_size)
        for done in range(0, steps, BATCHES_PER_DRAW):
            # Shuffled multinomial counts are independent draws, and cheaper than `choice`.
            drawn = rng.multinomial(min(BATCHES_PER_DRAW, steps - done) * self.batch_size, shares)
            rows = rng.permutation(np.repeat(np.arange(len(shares)), drawn))
            yield rows.reshape(-1, self.batch_size)


@dataclass(kw_only=True)
class CNMFSettings:
    """An outer iteration gives each factor in turn, then the weights, `inner_iterations` steps.

    The fit stops once an outer iteration changes the training rows' NLL by less than `tol`.
    """

    rank: int
    learning_rate: float
    inner_iterations: int = 100
    outer_iterations: int = 600
    tol: float = 1e-4
    seed: int = 0

    def check(self) -> None:
        _require_positive(self, "rank", "learning_rate", "inner_iterations", "outer_iterations")


@dataclass(kw_only=True)
class FlowSettings:
    """Each of the `n_layers` shifts has an MLP of its own. An epoch is one step on all the rows."""

    learning_rate: float
    temperature: float
    n_layers: int
    hidden_units: int
    epochs: int = 2000
    seed: int = 0

    def check(self) -> None:
        _require_positive(
            self, "learning_rate", "temperature", "n_layers", "hidden_units", "epochs"
        )


def _require_positive(settings: object, *names: str) -> None:
    require_positive(**{name: getattr(settings, name) for name in names})
