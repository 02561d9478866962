"""The search's fits, when float32 will not do and when threads share them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.timing import latent_class_codes
from e2m import CP, AutoE2M
from e2m.auto.search.costs import Meter
from e2m.auto.search.fitter import Fitter, Training
from e2m.auto.search.folds import Fold
from e2m.core.fitting.pool import SharedPlan
from e2m.core.mixture import Mixture
from e2m.tabular.rows import Rows
from tests.core.test_precision import short_stretches, with_a_very_rare_row  # noqa: F401


def test_the_search_moves_to_double_precision_for_a_held_out_row():
    rows = Rows(*with_a_very_rare_row(), (2,) * 40)
    fold, fitter = Fold(rows, rows.counts, rows.counts), Fitter(CP(1), rows, None, Meter(math.inf))
    start = Mixture(fitter.layout, fitter.layout.normalised(np.ones(fitter.layout.size)))
    fitted = fitter.fit(fold, start, Training(0.0), 3)
    for scorer in (fitter, Fitter(CP(1), rows, None, Meter(math.inf))):
        assert scorer.score(fold, fitted).whole[1] == pytest.approx(40 * math.log(1e-3))


@pytest.mark.usefixtures("short_stretches")
def test_the_search_gives_the_same_model_when_threads_share_its_passes(monkeypatch):
    shared_passes, expect = [], SharedPlan.expect
    monkeypatch.setattr(SharedPlan, "expect", lambda *x: shared_passes.append(1) or expect(*x))
    X = latent_class_codes(1200, 24, 3, seed=0)
    alone, together = (AutoE2M(n_jobs=n).fit(X) for n in (1, 8))
    assert shared_passes
    assert_array_equal(together.score_samples(X), alone.score_samples(X))
