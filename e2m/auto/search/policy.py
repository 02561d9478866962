"""Every threshold of the search, with its reason. docs/auto.md defines the terms.

The values are round numbers, and not optima. A reason says what a value trades, and
benchmarks/ablation.py measures what the groups of them gain. NLLs are in nats for one row, and
work is in the seconds of `costs.py`.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class SearchPolicy:
    # The folds. Sizes count distinct rows, and the cells of those.
    folds: int = 5  # each trains on 80%, so the rank that suits it nearly suits all rows
    enough_held_out: int = 300  # with as many held out, another fold is not worth its work
    most_held_out: int = 2500  # in a fold; more would hardly change the weights
    most_searched: int = 50_000  # a larger table is searched on a sample, and refitted whole
    small_cells: int = 25_000  # up to here fits are cheap and luck matters: search thoroughly
    two_fold_cells: int = 100_000  # beyond this, a higher rank gains more than a second fold
    numeric_folds: int = 3  # a fit across bins costs several times as much

    # The budget.
    least_work: float = 0.4  # a wait that nobody notices
    most_work: float = 30.0  # about as long as people wait for a default
    most_label_work: float = 11.0  # of that, on labels: some starts of rank 32 on a million cells
    work_per_cell: float = 7e-6  # pays for some rank grids up to rank 16
    large_cells: int = 400_000  # here each cell gets twice that, as more rows bear higher ranks
    numeric_work_per_cell: float = 2e-4  # numbers need high ranks and many components,
    numeric_work_per_root: float = 0.03  # but beyond some 20,000 cells this grows as √cells
    search_share: float = 0.8  # of a user's time budget; the rest is for the refit
    rushed_share: float = 0.5  # with time for less of the budget, one fold leaves it to the ranks

    # The schedule.
    first_rank: int = 4  # a lower one costs as much, as the kernels work on many states at once
    few_rows: int = 100  # fewer may not bear four states, and start at two
    least_gain: float = 0.003  # a doubling that gains less ends its rank grid
    always_tried: int = 8  # by `CP` and `TT`, as a low rank may gain nothing where this one does
    hoped_gains: float = 2.0  # a rank grid may yet gain this many times its last gain,
    lag: float = 0.05  # and one that would end this far behind can still add to an ensemble
    grids_at_once: int = 2  # the most promising; the others wait, and may prove needless
    largest_share: float = 0.5  # of the work left, for one rank; the rest is for more starts
    newcomer_share: float = 0.35  # for a first rank: short work is better spent on one rank grid
    thorough_growth: float = 1.3  # of a rank's work on a small table, where most is overhead
    least_weight: float = 0.1  # a family with less in the ensemble gets no further start
    repeat_work: float = 1.3  # times that of the rank repeated, as it grows from lower ranks
    large_starts: int = 2  # for each of `n_init`, beyond `two_fold_cells`, in place of more folds
    numeric_starts: int = 3  # for each of `n_init`: averaging blurs the edges between states

    # Sizes.
    most_parameters: int = 2**21  # 16 MB, of which each fold and candidate holds a copy
    most_arranged: int = 2000  # columns, for the families that look at every pair
    most_merged: int = 128  # classes, as merging compares every pair at every step
    strong_information: float = 1.4  # over ln 4, the most that the first rank's states can carry
    rows_per_state: int = 4  # a state for each level would only memorise an identifier
    longest_pass: float = 1.0  # of a Chow–Liu tree, which takes a few, whatever the budget
    grid_passes: int = 50  # a rank grid's large states must leave it the work for as many

    # Fitting.
    tolerance: float = 1e-4  # far below what held-out rows can tell apart
    random_iterations: int = 80  # from a random start; momentum has mostly converged by then
    grown_iterations: int = 40  # from a grown start, which is half way there
    warm_iterations: int = 15  # from a fit of the same rank, and between looks at held-out rows
    adaptive_iterations: int = 2  # these steps are dear, and only smooth a finished fit anew
    conditional_iterations: int = 20  # few, as little else keeps gradient steps from overfitting
    # Some dependence shows in no pair of columns, as with a check digit. EM then starts on a
    # plateau, which a tolerance mistakes for convergence. So a random start that gains nothing
    # goes on with no tolerance, in the families that do not rely on pairs.
    patient_iterations: int = 220
    most_stretches: int = 8  # of `warm_iterations`, on a larger table
    least_progress: float = 0.002  # a stretch that gains less is the last,
    progress_share: float = 0.1  # as is one that gains under this share of its rank's gain
    clear_gain: float = 0.1  # a rank that gains this at once is only a step on the way,
    rows_per_parameter: int = 2  # if it has too few parameters to overfit
    resampled_rows: int = 1000  # a repeat's tree follows information as noisy as from so many

    # Smoothing, in pseudo-counts for each level.
    smoothings: tuple[float, ...] = (0.03, 0.2, 1.0)  # a small table tries these at each rank
    first_smoothing: float = 0.1  # a larger one starts between them,
    smoothing_step: float = 5.0  # and moves by this factor, as the NLL is flat within it,
    smoothing_range: tuple[float, float] = (0.001, 30.0)  # from next to none to the marginals
    trial_iterations: int = 5  # show whether such a move helps
    adaptive: bool = True  # also let each distribution choose its own

    # The ensemble.
    rows_per_round: int = 4  # of EM on the weights; stopping early keeps them from overfitting
    rounds: tuple[int, int] = (5, 200)  # enough to drop the worst, and enough to converge
    own_share: float = 0.1  # of those rounds, for each fold alone: its fit may have been lucky
    largest_loss: float = 0.02  # that a fold's ensemble may accept for having fewer components,
    rows_to_prune: int = 20  # and less with fewer held-out rows, which miss where components differ
    most_components: int = 13  # of a fold's ensemble, as each slows every query

    # Sheets.
    sheet_columns: int = 48  # with fewer, CP can afford the classes that it needs
    sheet_levels: int = 4000  # in all, at most, as every pair of them is counted
    sheet_points: int = 8192  # a further sheet gains more than further points, and costs the same
    sheet_prior: float = 6.0  # the precision of a loading's prior; the NLL is flat from 2 to 10
    trial_steps: tuple[int, int] = (150, 250)  # before and after the columns are linked
    sheet_steps: tuple[int, int] = (300, 1200)

    def budget(self, cells: int, has_numbers: bool) -> float:
        """Return the work of a search."""
        work = self.least_work + self.work_per_cell * cells * (1 + cells / self.large_cells)
        work = min(work, self.most_label_work)
        if has_numbers:
            more = min(self.numeric_work_per_cell * cells, self.numeric_work_per_root * cells**0.5)
            work += max(more, self.least_work)
        return min(work, self.most_work)

    def rough(self) -> "SearchPolicy":
        """Return the policy of a model that only has to show how far such a model overfits."""
        return replace(
            self,
            least_work=self.least_work / 4,
            numeric_work_per_cell=self.numeric_work_per_cell / 6,
            numeric_work_per_root=self.numeric_work_per_root / 6,
            numeric_folds=1,
            sheet_steps=self.trial_steps,
        )

    def warm_steps(self, adaptive: bool) -> int:
        return self.adaptive_iterations if adaptive else self.warm_iterations

    def starts(self, cells: int, has_numbers: bool) -> int:
        """Return the most starts of a family, for each of `n_init`."""
        if has_numbers:
            return self.numeric_starts
        return self.large_starts if cells > self.two_fold_cells else 1

    def most_folds(self, cells: int, has_numbers: bool) -> int:
        if cells > self.small_cells:
            return 1 if cells > self.two_fold_cells else 2
        return self.numeric_folds if has_numbers else self.folds
