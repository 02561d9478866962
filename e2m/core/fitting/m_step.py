"""The loop of Algorithm 1 around a user's M-step, which is checked at every iteration."""

import inspect
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from e2m.core.engine.kernels.loop import divergence, use_printed_rule
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.fitting.sources import Source
from e2m.core.fitting.training import Run
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures.base import ROOT, Table

MStep = Callable[..., Sequence[ArrayLike]]
_SLACK = 1e-6  # by which a distribution may miss a sum of 1, as it does in float32


def name_of(step: Any) -> str:
    step = step.func if isinstance(step, partial) else step
    return getattr(step, "__name__", type(step).__name__)


def check_m_step(step: Any) -> MStep | None:
    if isinstance(step, str):
        raise ValueError(
            f"m_step is only the name {step!r}, as a model file holds no code. To fit again, "
            "pass the step itself to set_params(m_step=…), or None for the paper's."
        )
    if step is not None and (inspect.isclass(step) or not callable(step)):
        raise ValueError(
            "m_step must be a function (counts, params) -> params, or an instance of a class "
            f"with such a __call__, got {step!r}."
        )
    return step


class _Checked:
    """Stands between the flat arrays of a `Layout` and the matrices that a user's step has."""

    def __init__(self, step: MStep, layout: Layout) -> None:
        self._step, self._layout = deepcopy(step), layout  # a step with state starts afresh
        self._tables = [Table(ROOT, None, (), (1, len(layout.structures), 1))]
        self._tables += [table for tables in layout.learned_tables for table in tables]
        self._ends = np.cumsum([np.prod(table.shape) for table in self._tables])
        wants_tables = "tables" in inspect.signature(step).parameters
        self._extra = {"tables": self._tables} if wants_tables else {}

    def _matrices(self, flat: np.ndarray) -> list[np.ndarray]:
        parts = np.split(flat.copy(), self._ends[:-1])
        return [x.reshape(-1, t.shape[-1]) for x, t in zip(parts, self._tables, strict=True)]

    def _fault(self, what: str) -> ValueError:
        return ValueError(f"The M-step {name_of(self._step)} returned {what}.")

    def penalty(self, params: np.ndarray) -> float:
        if not hasattr(self._step, "penalty"):
            return 0.0
        if np.isnan(penalty := float(self._step.penalty(self._matrices(params)))):
            raise self._fault("a penalty that is NaN")
        return penalty

    def __call__(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        old = self._matrices(params)
        shapes, found = (
            [x.shape for x in old],
            self._step(self._matrices(counts), old, **self._extra),
        )
        if not isinstance(found, Sequence) or len(found) != len(shapes):
            kind = f"{len(found)} arrays" if isinstance(found, Sequence) else type(found).__name__
            raise self._fault(f"{kind}, and not a list of {len(shapes)} arrays like `params`")
        new = [np.asarray(x) for x in found]
        for t, (matrix, shape) in enumerate(zip(new, shapes, strict=True)):
            where = f"in table {t}" + ("" if t else ", the mixture weights")
            if matrix.shape != shape:
                raise self._fault(f"the shape {matrix.shape} and not {shape} {where}")
            if matrix.dtype.kind not in "biuf" or not (matrix >= 0).all():
                raise self._fault(
                    f"a value that is negative or not a number {where}. If a state has no counts, "
                    "keep its column of `params`"
                )
            if (wrong := abs((sums := matrix.sum(axis=0, dtype=float)) - 1) > _SLACK).any():
                raise self._fault(f"a column that sums to {sums[wrong][0]:.7g} and not 1 {where}")
        return self._layout.normalised(np.concatenate([x.ravel() for x in new], dtype=float))


def train_with(
    step: MStep,
    n_rows: float,
    source: RowPlan | Source,
    start: Mixture,
    *,
    alpha: float,
    max_iter: int,
    tol: float,
    weight_rule: str = "derived",
    prior: np.ndarray | None = None,
    report: Callable[[int, float], bool | None] | None = None,
) -> Run:
    """As `training.train`, with `step` in place of the closed-form M-step, and no momentum."""
    layout, params, history = start.layout, start.params, list[float]()
    m_step, counts = _Checked(step, layout), np.zeros(layout.size)
    prior = np.zeros(layout.size) if prior is None else prior
    while True:
        sums = source.expect(params, alpha, counts)
        objective = divergence(sums, alpha)
        if not sums.total > 0 or (history and history[0] < objective == np.inf):
            cause = f"The M-step {name_of(step)}" if history else "The start (init)"
            raise ValueError(f"{cause} gives fitted rows the probability 0.")
        history.append(objective - xlogy(prior, params).sum() + m_step.penalty(params) / n_rows)
        counts /= sums.total
        if weight_rule == "printed":
            use_printed_rule(counts, params, len(layout.structures))
        counts += prior
        converged = len(history) > 1 and abs(history[-2] - history[-1]) < tol
        if report is not None:
            report(len(history) - 1, history[-1])
        if converged or len(history) > max_iter:
            return Run(Mixture(layout, params), np.array(history), converged, counts)
        params = m_step(counts * n_rows, params)
