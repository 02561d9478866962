"""The one rule for all claims, against SciPy's tests."""

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from experiments.report import rule


@pytest.mark.parametrize("tries", [1, 4])
def test_an_interval_decides_as_the_paired_t_test_does(tries):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(200):
        gains = rng.normal(rng.normal(), size=rng.integers(2, 12))
        is_decided = ttest_1samp(gains, 0).pvalue < 0.05 / tries
        outcomes.add(outcome := rule.favours(gains, tries))
        assert outcome == (gains.mean() > 0 if is_decided else None)
    assert outcomes == {True, False, None}


@pytest.mark.parametrize("gains", [[], [5.0], [0.0, 0.0, 0.0]])
def test_no_evidence_decides_nothing(gains):
    assert rule.favours(gains) is None


def test_outcomes_combine_with_room_for_doubt():
    won, lost, even = [1, 1.1, 0.9], [-1, -1.1, -0.9], [1, -1, 0]
    assert [rule.every(x) for x in ([True, True], [True, None], [None, False])] == [
        True,
        None,
        False,
    ]
    assert [rule.some(x) for x in ([lost, won], [lost, even], [lost, lost])] == [True, None, False]
    votes = [True, True, False], [True, None, False], [None, False, False]
    assert [rule.most(x) for x in votes] == [True, None, False]


def test_the_range_holds_one_more_repeat_95_times_in_100():
    draws = np.random.default_rng(0).normal(size=(2000, 6))
    inside = [rule.covers(x[1:], x[0], rounding=0)[1] for x in draws]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.015)
    assert rule.covers([1, 2], 1.5, rounding=0)[1] is None
