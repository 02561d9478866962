"""A mixture of structures, with all its parameters in one flat array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp

from e2m.core.component import Component
from e2m.core.density import (
    Density,
    Distributions,
    Drawn,
    Ensemble,
    Filled,
    Grids,
    Numbers,
    Sampler,
)
from e2m.core.engine import dense
from e2m.core.engine.circuit import Circuit
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.core.engine.program import Program
from e2m.core.engine.support import DenseSupport, KnownRuns, RowSupport, Support
from e2m.core.queries.conditions import Conditions
from e2m.core.queries.inference import Evidence, impossible
from e2m.core.queries.means import Means
from e2m.core.structures.base import Structure, table_size
from e2m.core.structures.checks import checked_tables
from e2m.pickles import Pickled
from e2m.tabular.rows import MISSING, in_chunks
from e2m.tabular.sparse import SparseCodes
from e2m.utils.limits import MAX_PARAMETERS, check_size


class Layout(Pickled):
    """Where each parameter lies: first the K mixture weights, then each table in C order."""

    def __init__(self, structures: Sequence[Structure], shape: tuple[int, ...]) -> None:
        self.structures, self.shape = list(structures), shape
        self.tables = [checked_tables(structure, shape) for structure in structures]
        self.learned_tables = [
            tables if structure.learned else []
            for structure, tables in zip(structures, self.tables, strict=True)
        ]
        self.size = len(structures) + sum(map(table_size, self.learned_tables))
        check_size(self.size, MAX_PARAMETERS, f"The model {self.structures}", "parameters")

    def split(self, flat: np.ndarray) -> list[list[np.ndarray]]:
        """Return views of `flat`, one for each learned table of each component."""
        views: list[list[np.ndarray]] = []
        start = len(self.structures)
        for tables in self.learned_tables:
            views.append([])
            for table in tables:
                stop = start + math.prod(table.shape)
                views[-1].append(flat[start:stop].reshape(table.shape))
                start = stop
        return views

    @cached_property
    def groups(self) -> np.ndarray:
        """Number the distribution that each parameter is part of; the weights are number 0."""
        groups, count = np.zeros(self.size, np.int32), 1
        for views in self.split(groups):
            for view in views:
                view[...] = np.arange(count, count + view.shape[-1])
                count += view.shape[-1]
        return groups

    @cached_property
    def matrices(self) -> np.ndarray:
        """The shapes (·, 2) of the weights and each table, with a distribution in each column."""
        tables = (table.shape for tables in self.learned_tables for table in tables)
        shapes = [(math.prod(shape[:-1]), shape[-1]) for shape in tables]
        return np.array([(len(self.structures), 1), *shapes], np.int32)

    def normalised(self, values: np.ndarray, old: np.ndarray | None = None) -> np.ndarray:
        """Scale each distribution to sum to 1. One that sums to 0 keeps its `old` values."""
        sums = np.bincount(self.groups, values)[self.groups]
        return np.divide(values, sums, out=(values if old is None else old).copy(), where=sums > 0)

    @property
    def n_free(self) -> int:
        """The parameters, less one for each distribution that sums to 1."""
        return self.size - 1 - sum(t.shape[-1] for tables in self.learned_tables for t in tables)

    def program(self, support: Support) -> Program:
        """Record the contraction of every component over `support`."""
        program = Program(support, self.size)
        positions = self.split(np.arange(self.size))
        for structure, tables, at in zip(self.structures, self.tables, positions, strict=True):
            operands = structure.contract(program, tables, at)
            program.end_component(operands, learned=structure.learned)
        return program

    def plan_rows(
        self,
        codes: np.ndarray | SparseCodes,
        mass: np.ndarray,
        log_target: np.ndarray,
        precision: Precision = DOUBLE,
        known_runs: KnownRuns | None = None,
    ) -> RowPlan:
        """Prepare the kernels' pass over some or all rows of a table; see `Rows` for the arrays."""
        replan = precision.safer and partial(
            self.plan_rows, codes, precision=precision.safer, known_runs=known_runs
        )
        plan = self.program(RowSupport(codes, self.shape, precision, known_runs)).plan(
            replan or None
        )
        plan.weigh_rows(mass, log_target)
        return plan

    def dense_source(
        self, tensor: np.ndarray, known: np.ndarray | None = None
    ) -> dense.DenseSource:
        """Prepare the pass over all cells of a tensor that sums to 1."""
        return dense.DenseSource(self.program(DenseSupport(self.shape)), tensor, known)


@dataclass(frozen=True, eq=False)
class Mixture(Density):
    """P = Σ_k η_k P_k, on integer codes."""

    layout: Layout
    params: np.ndarray
    reads_numbers = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases pickled an ensemble as a mixture with one more attribute.
        if (added := state.pop("linear", None)) is None:
            return super().__setstate__(state)
        base = Mixture(state["layout"], state["params"])
        vars(self).update(base=base, added=added, weight=vars(added).pop("weight"))
        object.__setattr__(self, "__class__", Ensemble)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def weights(self) -> np.ndarray:
        return self.params[: len(self.layout.structures)]

    @property
    def n_free(self) -> int:
        return self.layout.n_free

    @property
    def components(self) -> list[Component]:
        layout, components = self.layout, []
        for structure, tables, arrays in zip(
            layout.structures, layout.tables, layout.split(self.params), strict=True
        ):
            if not structure.learned:
                arrays = [np.full(table.shape, 1 / table.shape[0]) for table in tables]
            elif getattr(structure, "init", None) is not None:
                structure = replace(structure, init=None)  # type: ignore[call-arg]
            components.append(Component(structure, tables, arrays))
        return components

    def parts(self) -> list[tuple[float, Any]]:
        return list(zip(self.weights, self.components, strict=True))

    @cached_property
    def circuit(self) -> Circuit:
        """The form that answers queries. It is made once, so `params` must not change after."""
        return Circuit(self.shape, self.weights, [(c.tables, c.arrays) for c in self.components])

    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        scores = self.circuit.log_probability(codes)
        scores[codes.max(axis=1) == MISSING] = 0.0  # exactly, for a row of blanks
        return scores

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers
    ) -> Distributions:
        return self.circuit.distributions(codes, columns)

    @cached_property
    def _means(self) -> list[Means]:
        return []  # holds one, from the first time that the grids are known

    def pooled_distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers, grids: Grids
    ) -> Distributions:
        if not self._means:
            self._means.append(Means(self.shape, self.weights, self.components, grids))
        return self._means[0].distributions(codes, columns)

    def draw_blanks(
        self,
        codes: np.ndarray,
        columns: Sequence[int],
        numbers: Numbers,
        grids: Grids,
        rng: np.random.Generator,
    ) -> Filled:
        """Draw one cell after another, each given the observed cells and those drawn before it."""
        scores = np.zeros(len(codes))
        for d in columns:
            for rows in in_chunks(np.flatnonzero(codes[:, d] == MISSING), self.shape[d]):
                logs, found = self.circuit.distributions(codes[rows], [d])
                scores[rows], below = np.minimum(scores[rows], logs), found[d].cumsum(axis=1)
                points = (1 - rng.random((len(rows), 1))) * below[:, -1:]
                codes[rows, d] = (below < points).sum(axis=1)
        return scores, {d: grids[d].draw(codes[:, d], rng) for d in columns if d in grids}

    def sampler(self, given: Conditions, most: int, rng: np.random.Generator) -> Sampler:
        """Draw a component for each row, and then its hidden states from the root down."""
        parts = [Evidence(given.within_ranges(x), given.row[None]) for x in self.components]
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights) + [part.log_probability[0] for part in parts]
        if logs.max() == -np.inf:
            raise impossible(given.asked)

        def draw(n: int) -> Drawn:
            chosen = rng.choice(len(logs), n, p=np.exp(logs - logsumexp(logs)))
            codes = np.empty((n, len(self.shape)), np.int32)
            for k in np.unique(chosen):
                codes[chosen == k] = parts[k].sample(int((chosen == k).sum()), rng)
            return codes, given.numbers_in(codes, rng)

        return logsumexp(logs), draw

    def tensor(self) -> np.ndarray:
        """Return P in full."""
        return dense.full_tensor(self.layout.program(DenseSupport(self.shape)), self.params)

    def select(self, chosen: Sequence[int]) -> Self:
        """Return the chosen components, with their weights as they are."""
        if list(chosen) == list(range(len(self.weights))):
            return self
        views = self.layout.split(self.params)
        tables = [array.ravel() for k in chosen for array in views[k]]
        layout = Layout([self.layout.structures[k] for k in chosen], self.shape)
        return type(self)(layout, np.concatenate([self.weights[list(chosen)], *tables]))

    @classmethod
    def average(cls, mixtures: Sequence["Mixture"], weights: Sequence[float]) -> Self:
        """Return Σ_m weights[m] · mixtures[m], which is again a mixture."""
        structures = [s for mixture in mixtures for s in mixture.layout.structures]
        shares = [weight * m.weights for weight, m in zip(weights, mixtures, strict=True)]
        tables = [mixture.params[len(mixture.weights) :] for mixture in mixtures]
        return cls(Layout(structures, mixtures[0].shape), np.concatenate(shares + tables))


def tensors_of(density: Density) -> Mixture:
    """Return the mixture that a fitted model is, or that its ensemble was built on."""
    while isinstance(density, Ensemble):
        density = density.base
    assert isinstance(density, Mixture)
    return density
