"""What the speed comparisons rest on. Nothing here is timed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from benchmarks import mixed_rivals
from benchmarks.imputation_coverage import pooled
from benchmarks.rivals import NumpyTrain
from benchmarks.timing import ALPHA, uniform_rows
from e2m import E2M, TT, Background


def test_the_numpy_rival_makes_the_same_iterates():
    rows = uniform_rows(300, 5)
    rival = NumpyTrain(rows, 3)
    start = [TT(3, init=rival.cores), Background()]
    ours = E2M(start, alpha=ALPHA, weights_init=[1, 1], accelerate=False, max_iter=4, tol=0)
    with pytest.warns(ConvergenceWarning):
        ours.fit(rows.codes, sample_weight=rows.counts)
    rival(4)
    assert_allclose(rival.background, ours.weights_[1])
    for theirs, own in zip(rival.cores, ours.components_[0].factors, strict=True):
        assert_allclose(theirs, own)


def test_the_rivals_on_numbers_learn_a_plain_rule():
    rng, is_number = np.random.default_rng(0), np.array([True, False])
    x = rng.normal(size=200)
    rows = np.column_stack([x, x > 0])
    drawn = mixed_rivals.cart_sample(rows, is_number, 100, seed=0)
    assert ((drawn[:, 0] > 0) == drawn[:, 1]).all()
    gaps = np.array([[2.0, np.nan], [-2.0, np.nan], [np.nan, 1.0]])
    filled = mixed_rivals.forest_impute(rows, gaps, is_number, seed=0)
    assert_allclose(filled, [[2, 1], [-2, 0], [x[x > 0].mean(), 1]], atol=0.1)


def test_rubins_rules():
    """The variance is 1 + (1 + 1/3) · 3 = 5, with 2 · (5/4)² degrees of freedom."""
    estimates = np.array([[-(3**0.5), 1], [0, 1], [3**0.5, 1]])
    assert_allclose(pooled(estimates), [0, stats.t.ppf(0.975, 3.125) * 5**0.5])
