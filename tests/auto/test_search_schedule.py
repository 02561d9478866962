"""The schedule, the policy and the costs, on invented NLLs. Nothing is fitted."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cores import duration
from benchmarks.timing import uniform_rows
from e2m import CP
from e2m.auto.search.costs import COSTS
from e2m.auto.search.dispatch import dispatch
from e2m.auto.search.families import FAMILIES
from e2m.auto.search.fitter import Training
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.schedule import Candidate, Job, Result, Scope, next_jobs
from e2m.auto.search.stacking import Scores, fold_weights, shared_weights
from e2m.core.mixture import Layout

POLICY, COUNTS = SearchPolicy(), [np.full(50, 20.0)]


def result(job, nll):
    scores = [Scores(np.full(50, -nll), np.zeros(50))]
    return Result(job, [Candidate(job.family, Training(0.1), [], scores, nll)], job.work)


def search(nlls, budget=math.inf, policy=POLICY, **changes):
    """Return the jobs done, if each family has these NLLs at ranks 4, 8, … and stays there."""
    scope = Scope(dict.fromkeys(nlls, 1.0), 4, 1, False, False, 10.0, COUNTS)._replace(**changes)

    def run(job):
        own = nlls[job.family]
        if job.task == "chow_liu":
            return result(job, 10.0)
        return result(job, own[min(int(math.log2(job.rank)) - 2, len(own) - 1)])

    results = dispatch(lambda *state: next_jobs(*state, budget, scope, policy), run, None)
    return [done.job for done in results]


def ranks(jobs, family, task="climb"):
    return [job.rank for job in jobs if (job.family, job.task) == (family, task)]


def test_a_rank_grid_ends_at_the_first_rank_that_gains_nothing():
    assert ranks(search({"CP": [9, 8, 7, 7.5, 1]}), "CP") == [4, 8, 16, 32]


def test_a_rank_grid_ends_at_its_highest_rank():
    assert ranks(search({"Tree": [9, 8, 7, 6, 5]}), "Tree") == [4, 8, 16]


def test_a_rank_grid_far_behind_is_dropped_unless_it_gains_fast():
    jobs = search({"CP": [5], "Tree": [9.9, 9.8], "HiddenTree": [7, 4]})
    assert ranks(jobs, "Tree") == [4] and ranks(jobs, "HiddenTree") == [4, 8, 16]


def test_only_families_that_ignore_pairs_go_on_without_any_gain():
    jobs = search({name: [10.0] for name in FAMILIES})
    assert {job.family for job in jobs if job.rank == 8} == {"CP", "TT"}


@pytest.mark.parametrize("budget", [3, 10, 100, 1000])
def test_rank_grids_and_repeats_keep_to_the_budget(budget):
    jobs = search({"TT": range(9, 0, -1), "Tree": range(9, 0, -1)}, budget, starts=50)
    assert budget / 2 < sum(job.work for job in jobs) <= budget


def test_any_budget_above_zero_gets_one_rank_and_the_chow_liu_tree():
    nlls = {"TT": [9], "HiddenTree": [9]}
    assert search(nlls, 0) == []
    assert [job.task for job in search(nlls, 0.01)] == ["climb", "chow_liu"]


def test_follow_ups_go_once_to_the_best_rank_of_the_families_with_weight():
    jobs = search({"CP": [8, 7, 7.2], "TT": [9]}, starts=3, has_target=True)
    followed = [(x.task, x.family, x.rank, x.start) for x in jobs if x.task != "climb"]
    assert sorted(followed) == [
        ("favour_target", "CP", 8, 0),
        ("merge", "CP", 8, 0),
        ("repeat", "CP", 8, 1),
        ("repeat", "CP", 8, 2),
    ]


def test_the_leader_is_repeated_all_at_once_while_another_rank_grid_climbs():
    scope = Scope({"TT": 1.0, "Tree": 1.0}, 4, 33, False, False, 10.0, COUNTS)
    history = [result(Job("climb", "TT", rank, 1.0), 5.0) for rank in (4, 8)]
    jobs = next_jobs(history, [Job("climb", "Tree", 4, 1.0)], math.inf, scope, POLICY)
    assert [(job.task, job.start) for job in jobs] == [("repeat", n) for n in range(1, 33)]


def test_results_come_in_the_order_of_expected_work_whichever_thread_ends_first():
    short, long = Job("climb", "CP", 4, 1.0), Job("climb", "TT", 4, 2.0)
    long_is_done = threading.Event()

    def run(job):
        assert long_is_done.wait(60) if job is short else not long_is_done.set()
        return result(job, 1.0)

    with ThreadPoolExecutor(2) as pool:
        results = dispatch(lambda history, _: [] if history else [long, short], run, pool)
        assert [done.job for done in results] == [short, long]


def test_the_predicted_duration_heeds_cores_and_waiting():
    jobs = [Job("climb", "CP", 4, work) for work in (1.0, 2.0, 4.0)]
    waited, results = dict(zip(jobs, (0, 0, 1), strict=True)), [result(x, 0.0) for x in jobs]
    assert [duration(waited, results, cores) for cores in (1, 2, 8)] == [7, 5, 5]
    results[2] = results[2]._replace(shareable=4.0)  # it gets half of the cores, and then all
    assert duration(waited, results, 4) == pytest.approx(1 + 1 + (4 - 2) / 4)


def test_the_budget_grows_with_the_table_between_its_bounds():
    plain, numeric = ([POLICY.budget(10**n, x) for n in range(9)] for x in (False, True))
    assert plain == sorted(plain) and numeric == sorted(numeric)
    assert plain[0] == pytest.approx(POLICY.least_work, rel=0.01)
    assert (plain[-1], numeric[-1]) == (POLICY.most_label_work, POLICY.most_work)
    assert numeric[4] > 2 * plain[4]
    assert [POLICY.most_folds(cells, False) for cells in (10**4, 10**5, 10**6)] == [5, 2, 1]


def test_the_guess_for_a_first_rank_is_near_what_its_plan_then_says():
    rows = uniform_rows(5000, 40)
    layout = Layout([CP(4)], rows.shape)
    one_pass = layout.plan_rows(rows.codes, rows.mass, rows.log_target).seconds
    counted = COSTS.planning(layout, one_pass) + 3 * POLICY.warm_iterations * one_pass
    assert counted < COSTS.first_rank(rows, FAMILIES["CP"].growth, False) < 5 * counted


def test_information_costs_the_square_of_the_columns():
    costs = replace(COSTS, information_call=0.0, information_cell=0.0)
    narrow, wide = (costs.information(uniform_rows(200, columns)) for columns in (50, 100))
    assert wide == pytest.approx(4 * narrow)


def test_weights_find_the_mixture_and_drop_a_copy_and_a_failure():
    """Three rows in four are the first candidate's kind, and the others the second's."""
    kinds, counts = np.log([[1, 1e-9], [1e-9, 1], [1e-9, 1], [1e-3, 1e-3]]), [np.array([750, 250])]
    scores = [[Scores(logs, np.zeros(2))] for logs in kinds]
    assert shared_weights(scores, counts, POLICY) == pytest.approx(
        [0.75, 0.125, 0.125, 0], abs=1e-3
    )
    (few,) = fold_weights(scores, counts, 0.01, POLICY)
    assert few == pytest.approx([0.75, 0.25, 0, 0], abs=0.02)
