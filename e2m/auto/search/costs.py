"""What the search's steps cost. Work is counted and not timed, so a search is the same anywhere."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from e2m.core.mixture import Layout
from e2m.tabular.rows import Rows


@dataclass(frozen=True)
class CostModel:
    """Seconds of a typical core. A pass over the rows has its own estimate, `Plan.seconds`."""

    table: float = 1.2e-4  # to plan one table of a structure
    planning_passes: float = 3.0  # planning also sorts the rows, which takes as long as these
    scoring_passes: float = 0.5  # a pass that only goes forwards
    call: float = 1e-4  # to enter the compiled loop
    product: float = 4e-10  # one multiplication and addition of a pass
    first_rank_cell: float = 9e-8  # for all passes at the first rank, times the family's growth
    typical_job: float = 0.05  # taken to have run at the typical pace, before any has been timed
    # An M-step outside the compiled loop.
    plain_parameter: float = 2e-8
    shrinkage_call: float = 3e-4
    shrinkage_parameter: float = 3e-7
    neighbours_batch: float = 1.1e-4
    neighbours_parameter: float = 6e-8
    neighbours_pair: float = 3e-10  # of a parameter and another level of its column
    # Mutual information: a dense or a sparse product counts the pairs, and then each is visited.
    information_call: float = 1e-3
    information_cell: float = 3e-8
    dense_pair: float = 4e-11  # of levels, in each row
    sparse_pair: float = 1e-8  # of columns, in each row
    visited_pair: float = 5e-8

    def planning(self, layout: Layout, one_pass: float) -> float:
        return self.table * len(layout.tables[0]) + self.planning_passes * one_pass

    def overhead(self, rows: Rows) -> float:
        """Return about the least that a fit takes. A deadline cannot interrupt this part."""
        return 3 * self.table * len(rows.shape)  # up to two tables a column, and their start

    def first_rank(self, rows: Rows, growth: float, arranged: bool) -> float:
        """Return a guess for one fold, before there is any plan to ask."""
        passes = self.first_rank_cell * growth * rows.codes.size
        return self.overhead(rows) + passes + (self.information(rows) if arranged else 0.0)

    def information(self, rows: Rows) -> float:
        (n, columns), pairs = rows.codes.shape, sum(rows.coarsened().shape) ** 2
        counting = n * min(self.dense_pair * pairs, self.sparse_pair * columns**2)
        visiting = self.visited_pair * min(pairs, n * columns**2)
        return self.information_call + self.information_cell * n * columns + counting + visiting

    def plain_step(self, layout: Layout) -> float:
        return self.plain_parameter * layout.size

    def shrinkage_step(self, layout: Layout) -> float:
        return self.shrinkage_call + self.shrinkage_parameter * layout.size

    def neighbours_step(self, shapes: Iterable[tuple[int, ...]]) -> float:
        """`shapes` has the (columns, levels, states) of each batch of tables."""
        return sum(
            self.neighbours_batch
            + columns
            * levels
            * states
            * (self.neighbours_parameter + self.neighbours_pair * levels)
            for columns, levels, states in shapes
        )


COSTS = CostModel()


@dataclass
class Meter:
    """The work that one job has done so far, and the time at which it must give up."""

    deadline: float  # on the clock of `time.monotonic`
    work: float = 0.0
    shareable: float = 0.0  # the part of it that idle threads could take over

    @property
    def is_late(self) -> bool:
        return not self.has_time_for(0.0)

    def has_time_for(self, work: float) -> bool:
        return time.monotonic() + work <= self.deadline
