"""The contract of a structure: a tree of conditional probability tables.

With its scaling redundancy removed (the paper's "root factor"), each low-rank structure is a
product of tables p(column, hidden children | hidden parent). A structure only has to list them.
Fitting, scoring, queries, sampling and saving all work from that list.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from e2m.core.engine.program import Operand, Program
from e2m.pickles import Pickled

ROOT = 0  # the hidden variable with a single state that the tree hangs from


class Table(NamedTuple):
    """p(column, hidden | parent), with the axes: levels, each hidden variable, the parent."""

    parent: int  #: The hidden variable that it is conditioned on.
    column: int | None  #: The column's position. With None, the first axis has length 1.
    hidden: tuple[int, ...]  #: The hidden variables that it draws, by numbers of your choice.
    shape: tuple[int, ...]  #: The length of each axis.


@dataclass(frozen=True)
class Columns:
    """What a structure may ask about the data when it settles its form."""

    shape: tuple[int, ...]
    position: Callable[[Hashable], int]  # of a column, given its name or position
    mutual_information: Callable[[], np.ndarray]  # (D, D); worked out only if called


def plain(value: Any) -> Any:
    """Return nested sequences, such as Hydra's, as lists, and NumPy integers as int."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return [plain(item) for item in value] if np.iterable(value) else value
    return int(value) if isinstance(value, np.integer) else value


@dataclass(eq=False, repr=False)
class Structure(Pickled, ABC):
    """A normalised low-rank tensor. Subclasses are dataclasses whose fields are their settings."""

    learned: ClassVar[bool] = True  # if not, its tables stay uniform
    by_name: ClassVar[dict[str, type["Structure"]]] = {}

    def __init_subclass__(cls) -> None:
        Structure.by_name[cls.__name__] = cls

    def __post_init__(self) -> None:
        for name, value in self.settings().items():
            setattr(self, name, plain(value))

    def __repr__(self) -> str:
        defaults = {field.name: field.default for field in fields(self)}
        shown = [
            repr(value) if name == "rank" else f"{name}={value!r}"
            for name, value in self.settings().items()
            if value != defaults[name]
        ]
        if getattr(self, "init", None) is not None:
            shown.append("init=[…]")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Structure) or repr(self) != repr(other):
            return False
        return plain(getattr(self, "init", None)) == plain(getattr(other, "init", None))

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def label(self) -> str:
        """Its name and rank, without an order or topology, which can be long."""
        return f"{type(self).__name__}({getattr(self, 'rank', '')})"

    def settings(self) -> dict[str, Any]:
        """Return the arguments that define it, apart from starting factors."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "init"}

    def resolve(self, columns: Columns) -> Self:
        """Return a copy in which whatever depends on the data is settled."""
        return self

    @abstractmethod
    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        """List its tables for columns with these levels, each after the one above it."""

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        """Return the tables' arrays in the form that `init` takes."""
        return arrays

    def from_factors(self, factors: list[np.ndarray]) -> list[np.ndarray]:
        """The inverse of `to_factors`, up to scaling and to axes of length 1."""
        return factors

    def contract(
        self, program: Program, tables: list[Table], positions: list[np.ndarray]
    ) -> list[Operand]:
        """Return vectors whose elementwise product sums to a row's probability.

        `positions[t]` says where table t's array lies in the flat parameters. This default passes
        messages up the tree, contracting one hidden variable at a time.
        """
        under: dict[int, list[Operand]] = {}
        for table, at in zip(reversed(tables), reversed(positions), strict=True):
            messages = [program.product(under.pop(child)) for child in table.hidden]
            # The last hidden variable of a sole top table is left to the closing dot product.
            closing = table is tables[0] and bool(messages) and ROOT not in under
            last = messages.pop() if closing else None
            entry = program.leaf(at[..., 0] if last else at, table.column, last=not table.hidden)
            for message, states in zip(messages, table.shape[1:], strict=False):
                entry = program.matmul(message, entry, states)
            if last:
                return [entry, last]
            under.setdefault(table.parent, []).append(entry)
        return under[ROOT]

    def _ranks(self, rank: Any, count: int, each: str) -> list[int]:
        """Return `rank`, an int or one for each bond or mode, as a checked list."""
        given = plain(rank) if isinstance(plain(rank), list) else [plain(rank)]
        name = type(self).__name__
        if not all(type(r) is int and r >= 1 for r in given):
            raise ValueError(f"The rank of {name} must be whole and at least 1, got {rank!r}.")
        if not isinstance(plain(rank), list):
            return [int(rank)] * count
        if len(given) != count:
            raise ValueError(
                f"The rank of {name} needs one value for each {each}, which is {count} here, "
                f"got {rank!r}."
            )
        return given


def table_size(tables: Iterable[Table]) -> int:
    return sum(math.prod(table.shape) for table in tables)
