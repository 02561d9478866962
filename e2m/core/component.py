"""One fitted structure."""

from dataclasses import dataclass

import numpy as np

from e2m.core.structures.base import Structure, Table
from e2m.pickles import Pickled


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

    @property
    def label(self) -> str:
        return self.structure.label

    def __repr__(self) -> str:
        return f"Component({self.structure!r})"
