"""The families of structures, and how large their hidden states are."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from e2m.auto.search.costs import COSTS
from e2m.auto.search.policy import SearchPolicy
from e2m.core.structures import CP, TT, HiddenTree, Structure, Tree
from e2m.core.structures.base import table_size
from e2m.tabular.rows import Rows


class Family(NamedTuple):
    unarranged: Structure  # of rank 1
    highest: int  # rank
    growth: float  # of the work, when the rank doubles
    arranged: bool  # whether it follows the mutual information of every pair of columns


# The most useful come first, for when time is short.
FAMILIES = {
    "CP": Family(CP(1), 1024, 1.9, arranged=False),
    "HiddenTree": Family(HiddenTree(1), 128, 3.0, arranged=True),
    "TT": Family(TT(1), 64, 3.0, arranged=False),
    "ordered TT": Family(TT(1, order="auto"), 64, 3.0, arranged=True),
    "Tree": Family(Tree(1), 16, 7.0, arranged=True),
}
USUAL_FAMILIES = ("CP", "HiddenTree", "TT")  # beside these, the other two gain nothing
NUMERIC_FAMILIES = ("CP", "HiddenTree")  # a TT cannot afford the ranks that numbers need


def rank_of(structure: Structure) -> int:
    """Return the states of its largest hidden variable, or 0 for the background."""
    return int(np.max(getattr(structure, "rank", 0)))


def with_rank(structure: Any, rank: int | np.ndarray) -> Structure:
    """Give each hidden variable at least so many states: rank [4, 40] with 8 becomes [8, 40]."""
    ranks = np.maximum(structure.rank, rank)
    return replace(structure, rank=ranks if np.ptp(ranks) else int(ranks.max()))


def needed_states(
    tree: Any, information: np.ndarray, rows: Rows, policy: SearchPolicy
) -> np.ndarray:
    """Return the levels of each column that is strongly tied to a neighbour in a hidden tree.

    The others get 1. R states carry at most ln R nats, so a code and its name need a state for each
    level. Two numbers do not: their bins are too fine for that, and the search finds their states.
    """
    states = np.ones(len(rows.shape), int)
    for a, b in tree.edges:
        if information[a, b] > policy.strong_information and not {a, b} <= set(rows.ordered):
            states[[a, b]] = rows.shape[a], rows.shape[b]
    return states


def with_states(
    tree: Structure, states: np.ndarray, rows: Rows, seconds: float, policy: SearchPolicy
) -> Structure:
    """Give a hidden tree these states, and halve the largest until a pass takes only `seconds`."""
    most = max(int(min(states.max(), rows.total / policy.rows_per_state)), 1)
    while True:
        sized = with_rank(tree, np.minimum(states, most))
        tables = sized.tables(rows.shape)
        one_pass = COSTS.product * len(rows.codes) * table_size(t for t in tables if t.hidden)
        if most == 1 or (one_pass <= seconds and table_size(tables) <= policy.most_parameters):
            return sized
        most //= 2
