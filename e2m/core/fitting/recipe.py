"""How `E2M` fits: its checked settings, and the best of several starts."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.precision import SINGLE, Precision
from e2m.core.fitting.m_step import MStep, train_with
from e2m.core.fitting.sources import Source
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import Run, even_prior, train
from e2m.core.mixture import Layout, Mixture


@dataclass(frozen=True)
class Recipe:
    """The settings of `E2M` that shape a run, under the same names."""

    alpha: float
    smoothing: float
    accelerate: bool
    weight_rule: str
    max_iter: int
    tol: float
    n_init: int
    weights_init: ArrayLike | None
    precision: Precision
    n_threads: int
    verbose: bool
    m_step: MStep | None = None

    def prior(self, layout: Layout, n_rows: float) -> np.ndarray | None:
        """Return the pseudo-count of each parameter, over the number of rows."""
        return even_prior(layout, self.smoothing / n_rows) if self.smoothing else None

    def best_run(
        self, source: RowPlan | Source, layout: Layout, n_rows: float, rng: np.random.Generator
    ) -> Run:
        """Return the run with the lowest objective among `n_init` random starts."""
        prior = self.prior(layout, n_rows)
        starts = (
            Mixture(layout, starting_params(layout, rng, self.weights_init))
            for _ in range(self.n_init)
        )
        runs = (self._run(source, start, prior, n_rows) for start in starts)
        return min(runs, key=lambda run: run.objective[-1])

    def _opens_in_double(self, layout: Layout) -> bool:
        """A start's classes can differ by more than float32's range on a wide row.

        Without smoothing, a count that is rounded to 0 would then bar a row from a class for good.
        """
        return self.precision is SINGLE and not self.smoothing and np.log2(layout.shape).sum() > 126

    def _run(
        self, source: RowPlan | Source, start: Mixture, prior: np.ndarray | None, n_rows: float
    ) -> Run:
        opening = getattr(source, "safer", None) if self._opens_in_double(start.layout) else None
        if self.weight_rule == "printed" and not start.weights.all():
            raise ValueError('With weight_rule="printed", weights_init must be positive.')
        run = partial(
            train,
            source,
            start,
            alpha=self.alpha,
            max_iter=self.max_iter,
            tol=self.tol,
            accelerate=self.accelerate,
            weight_rule=self.weight_rule,
            prior=prior,
            opening=opening,
        )
        if self.m_step is not None:
            same = {
                x: run.keywords[x] for x in ("alpha", "max_iter", "tol", "weight_rule", "prior")
            }
            run = partial(train_with, self.m_step, n_rows, opening or source, start, **same)
        if not self.verbose:
            return run()
        with tqdm(total=self.max_iter, desc="E2M") as bar:

            def show(iterations: int, objective: float) -> None:
                bar.set_postfix_str(f"objective {objective:.6g}", refresh=False)
                bar.update(iterations - bar.n)

            return run(report=show)
