"""A mixture of structures, with all its parameters in one flat array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from e2m.auto.gaussian.density import ConditionalGaussian, Distributions, Numbers
from e2m.core.engine import dense
from e2m.core.engine.circuit import Circuit
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.core.engine.program import Program
from e2m.core.engine.support import DenseSupport, KnownRuns, RowSupport, Support
from e2m.core.structures.base import Structure, Table, table_size
from e2m.core.structures.checks import checked_tables
from e2m.pickles import Pickled
from e2m.tabular.rows import MISSING
from e2m.utils.limits import MAX_PARAMETERS, check_size


@dataclass(frozen=True, eq=False)
class Component(Pickled):
    """One fitted structure of a mixture: `arrays[t]` holds the probabilities of `tables[t]`."""

    structure: Structure
    tables: list[Table]
    arrays: list[np.ndarray]

    @property
    def factors(self) -> list[np.ndarray]:
        """The factors in the form of the structure's `init`; they multiply out to sum 1."""
        return [factor.copy() for factor in self.structure.to_factors(self.arrays)]

    def __repr__(self) -> str:
        return f"Component({self.structure!r})"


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
        codes: np.ndarray,
        mass: np.ndarray,
        log_target: np.ndarray,
        precision: Precision = DOUBLE,
        known_runs: KnownRuns | None = None,
    ) -> RowPlan:
        """Prepare the kernels' pass over some or all rows of a table; see `Rows` for the arrays."""
        return self.program(RowSupport(codes, self.shape, precision, known_runs)).plan(
            mass, log_target
        )

    def dense_source(self, tensor: np.ndarray) -> dense.DenseSource:
        """Prepare the pass over all cells of a tensor that sums to 1."""
        return dense.DenseSource(self.program(DenseSupport(self.shape)), tensor)


@dataclass(frozen=True, eq=False)
class Mixture(Pickled):
    """P = Σ_k η_k P_k, on integer codes.

    With a `linear` member G of weight w, it is (1 − w) P + w G. The `weights`, `components` and
    `circuit` are still those of P. G reads the `numbers` of numeric columns as well as their bins.
    """

    layout: Layout
    params: np.ndarray
    linear: ConditionalGaussian | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def weights(self) -> np.ndarray:
        return self.params[: len(self.layout.structures)]

    @property
    def linear_weight(self) -> float:
        return 0.0 if self.linear is None else self.linear.weight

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

    def labelled_weights(self) -> list[tuple[str, float]]:
        """Return each component's label and weight in the whole, and last the linear member's."""
        own = [] if self.linear is None else [(self.linear.label, self.linear.weight)]
        weights = self.weights * (1 - self.linear_weight)
        return [(x.label, w) for x, w in zip(self.layout.structures, weights, strict=True)] + own

    @cached_property
    def circuit(self) -> Circuit:
        """The form that answers queries. It is made once, so `params` must not change after."""
        return Circuit(self.shape, self.weights, [(c.tables, c.arrays) for c in self.components])

    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        """Return log P of each row (n, D), with missing cells summed out.

        That is the probability of its bins or, with `numbers`, its density over p(numbers | bins).
        """
        scores = self.circuit.log_probability(codes)
        if self.linear is not None:
            scores = self.linear.mixed(scores, self.linear.log_probability(codes, numbers))[0]
        scores[codes.max(axis=1) == MISSING] = 0.0  # exactly, for a row of blanks
        return scores

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers
    ) -> Distributions:
        """Return log P, and p(level | row) of each column (n, levels); zeros for a known cell."""
        found = self.circuit.distributions(codes, columns)
        if self.linear is None:
            return found
        own = self.linear.distributions(codes, columns, numbers)
        return self.linear.mixed_distributions(found, own)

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
