"""What the speed comparisons rest on. Nothing here is timed."""

import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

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
