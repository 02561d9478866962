"""Refuse a list of tables that is not a distribution. The kernels trust it, and check no bounds."""

from collections import Counter
from numbers import Integral

from e2m.core.structures.base import ROOT, Structure, Table
from e2m.utils.notices import some

_WHOLE = (int, Integral)  # `Integral` alone would do, but is slow to check


def checked_tables(structure: Structure, shape: tuple[int, ...]) -> list[Table]:
    """Return a structure's tables, if they are a tree that covers each column once."""
    tables = list(structure.tables(shape))
    if problem := _problem(tables, shape, learned=structure.learned):
        raise ValueError(f"The tables of {structure.label} are not a distribution: {problem}.")
    return tables


def _problem(tables: list[Table], shape: tuple[int, ...], *, learned: bool) -> str | None:
    states = {ROOT: 1}
    for t, table in enumerate(tables):
        if problem := _table_problem(table, shape, states):
            return f"table {t}, {table}, {problem}"
        states.update(zip(table.hidden, table.shape[1:], strict=False))
    covered = Counter(table.column for table in tables)
    if absent := [d for d in range(len(shape)) if not covered[d]]:
        return f"no table has the columns {some(absent)}"
    if repeated := [d for d in range(len(shape)) if covered[d] > 1]:
        return f"several tables have the columns {some(repeated)}"
    if unused := states.keys() - {table.parent for table in tables}:
        return f"no table hangs from the hidden variables {some(unused)}"
    if not learned and len(states) > 1:
        return "a structure that is not learned can have no hidden variables"
    return None


def _table_problem(table: Table, shape: tuple[int, ...], states: dict[int, int]) -> str | None:
    if not isinstance(table, Table):
        return "is not a Table"
    if len(table.shape) != len(table.hidden) + 2:
        return "needs an axis for its column, one for each hidden child and one for its parent"
    if not all(isinstance(size, _WHOLE) and size >= 1 for size in table.shape):
        return "has a size that is not a whole number of at least 1"
    column = table.column
    if column is not None and not (isinstance(column, _WHOLE) and 0 <= column < len(shape)):
        return f"needs None as its column, or a position from 0 to {len(shape) - 1}"
    if table.shape[0] != (levels := 1 if column is None else shape[column]):
        return f"needs a first axis of length {levels}, for its column's levels"
    if table.parent not in states:
        return "has a parent that is neither ROOT nor a child of an earlier table"
    if table.shape[-1] != states[table.parent]:
        return f"needs a last axis of length {states[table.parent]}, for its parent's states"
    if len(set(table.hidden)) < len(table.hidden) or any(h in states for h in table.hidden):
        return "gives a hidden variable a second parent"
    return None
