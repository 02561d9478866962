"""What the speed comparisons rest on. Nothing here is timed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from benchmarks import mixed_peers
from benchmarks.imputation_coverage import coefficients, pooled, predictors
from benchmarks.peers import NumpyTrain
from benchmarks.resuming import Journal
from benchmarks.timing import ALPHA, uniform_rows
from e2m import E2M, TT, Background


def test_the_numpy_peer_makes_the_same_iterates():
    rows = uniform_rows(300, 5)
    peer = NumpyTrain(rows, 3)
    start = [TT(3, init=peer.cores), Background()]
    ours = E2M(start, alpha=ALPHA, weights_init=[1, 1], accelerate=False, max_iter=4, tol=0)
    with pytest.warns(ConvergenceWarning):
        ours.fit(rows.codes, sample_weight=rows.counts)
    peer(4)
    assert_allclose(peer.background, ours.weights_[1])
    for theirs, own in zip(peer.cores, ours.components_[0].factors, strict=True):
        assert_allclose(theirs, own)


def test_the_peers_on_numbers_learn_a_plain_rule():
    rng, is_number = np.random.default_rng(0), np.array([True, False])
    x = rng.normal(size=200)
    rows = np.column_stack([x, x > 0])
    drawn = mixed_peers.cart_sample(rows, is_number, 100, seed=0)
    assert ((drawn[:, 0] > 0) == drawn[:, 1]).all()
    gaps = np.array([[2.0, np.nan], [-2.0, np.nan], [np.nan, 1.0]])
    filled = mixed_peers.forest_impute(rows, gaps, is_number, seed=0)
    assert_allclose(filled, [[2, 1], [-2, 0], [x[x > 0].mean(), 1]], atol=0.1)


def test_chained_regressions_draw_a_blank_around_its_line():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    gaps = np.column_stack([x, np.where(x > 0.5, np.nan, 1 + 2 * x + rng.normal(size=2000) / 2)])
    errors = (mixed_peers.chained_draw(gaps, rng)[:, 1] - 1 - 2 * x)[x > 0.5]
    assert_allclose([errors.mean(), errors.std()], [0, 0.5], atol=0.12)


@pytest.mark.parametrize("form", ["linear", "logistic", "interaction", "skewed"])
def test_the_analyses_of_complete_rows_cover_the_true_slopes(form):
    errors = []
    for rng in np.random.default_rng(0).spawn(100):
        slopes, variances = coefficients(predictors(rng, 500, 4, form)[0], form)["Slopes"]
        errors.append((slopes - [0.5, -0.5, 0.5, -0.5]) / np.sqrt(variances))
    assert_allclose([np.mean(errors), np.std(errors)], [0, 1], atol=0.12)


def test_a_journal_measures_again_unless_it_is_resumed(tmp_path):
    for resume, value, expected in [(True, 1, 1), (True, 2, 1), (False, 3, 3)]:
        assert Journal("j", resume, tmp_path).rows("key", lambda x: [(x,)], value) == [[expected]]


def test_rubins_rules():
    """The variance is 1 + (1 + 1/3) · 3 = 5, with 2 · (5/4)² degrees of freedom."""
    estimates = np.array([[-(3**0.5), 1], [0, 1], [3**0.5, 1]])
    assert_allclose(pooled(estimates), [0, stats.t.ppf(0.975, 3.125) * 5**0.5])
