"""Each M-step of the search, on counts alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from e2m import CP, TT, HiddenTree, Tree
from e2m.auto.m_steps import conditional
from e2m.auto.m_steps.neighbours import FOR_PREDICTION, AcrossLevels, Neighbours, kernels_of
from e2m.auto.m_steps.plain import Plain
from e2m.auto.m_steps.shrinkage import Shrinkage, smoothed_marginals
from e2m.core.engine.kernels.passes import score_plan
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import train
from e2m.core.mixture import Layout, Mixture
from e2m.tabular.rows import Rows

SHAPE = (12, 3, 2)
ROWS = Rows.count(np.random.default_rng(0).integers(0, SHAPE, (60, 3)), SHAPE)
STRUCTURES = [CP(3), TT(2), HiddenTree([2, 3, 2], [(0, 1), (1, 2)]), Tree(2, [0, [1, 2]])]


class Case:
    def __init__(self, structure):
        self.layout = Layout([structure], SHAPE)
        self.plan = self.layout.plan_rows(ROWS.codes, ROWS.mass, ROWS.log_target)
        self.params = starting_params(self.layout, np.random.default_rng(1))
        self.prior = np.full(self.layout.size, 0.3)

    def train(self, params, iterations=0, prior=None):
        settings = {"alpha": 1.0, "max_iter": iterations, "tol": 0.0, "accelerate": False}
        return train(self.plan, Mixture(self.layout, params), prior=prior, **settings)

    def expect(self, params):
        return self.train(params).counts * ROWS.total

    def conditional(self):
        return conditional.Conditional(self.layout, self.prior, 1, self.expect, lambda x: x)

    def objective(self, params):
        """That of the conditional steps, with column 1 really left out of the rows."""
        blank = self.layout.plan_rows(np.where([0, 1, 0], -1, ROWS.codes), ROWS.mass, ROWS.mass)
        whole, rest = (score_plan(x, params)[: len(ROWS.codes)] for x in (self.plan, blank))
        return ROWS.counts @ (whole - conditional._DISCOUNT * rest) + self.prior @ np.log(params)


@pytest.fixture(params=STRUCTURES, ids=lambda structure: type(structure).__name__)
def case(request):
    return Case(request.param)


def across_levels(layout, levels):
    neighbours = Neighbours(layout, {0: levels}, {0: kernels_of(np.ones(levels), levels)})
    return AcrossLevels(Plain(layout, np.zeros(layout.size)), neighbours, FOR_PREDICTION)


def test_every_step_gives_positive_distributions_and_leaves_its_inputs(case):
    layout, counts = case.layout, case.expect(case.params)
    shrinkage = Shrinkage(layout, smoothed_marginals(ROWS))
    updates = [Plain(layout, case.prior), shrinkage, across_levels(layout, 12), case.conditional()]
    for update in updates:
        inputs = counts.copy(), case.params.copy()
        params = update.step(*inputs)
        assert_allclose(np.bincount(layout.groups, params), 1)
        assert params.min() > 0
        assert_allclose(inputs, [counts, case.params], rtol=0)


def test_the_plain_step_is_that_of_the_compiled_loop(case):
    compiled = case.train(case.params, 1, case.prior / ROWS.total).mixture.params
    plain = Plain(case.layout, case.prior).step(case.expect(case.params), case.params)
    assert_allclose(plain, compiled)


def test_the_conditional_gradient_is_the_objectives_and_a_step_climbs_it(case):
    update, counts = case.conditional(), case.expect(case.params)
    way = 1e-6 * np.random.default_rng(2).normal(size=case.layout.size)
    up, down = (
        case.objective(case.layout.normalised(case.params * np.exp(x))) for x in (way, -way)
    )
    assert update.gradient(counts, case.params) @ way == pytest.approx((up - down) / 2, rel=1e-4)
    assert case.objective(update.step(counts, case.params)) > case.objective(case.params)


def test_each_distribution_finds_its_own_smoothing():
    """Column 0 names the class, and column 1 is a fair coin that fell unevenly."""
    layout, marginals = Layout([CP(2)], (2, 2)), [np.full(2, 0.5)] * 2
    counts = np.array([100, 50, 50, 50, 0, 0, 50, 29, 21, 21, 29.0])
    _, telling, idle = layout.split(Shrinkage(layout, marginals).step(counts, counts))[0]
    assert telling[0, 0] > 0.995 and 0.5 < idle[0, 0] < 0.55


def test_a_marginal_is_uniform_only_where_the_counts_allow():
    rows = Rows(np.array([[0, 0], [1, 0], [1, 1]]), np.array([104.0, 76, 20]), (2, 2))
    even, uneven = smoothed_marginals(rows)
    assert abs(even[0] - 0.5) < 0.008 and uneven[0] == pytest.approx(0.9, abs=0.015)


def test_a_kernel_keeps_the_marginal_and_leaves_words_alone():
    counts = np.array([30, 10, 200, 10, 20, 50.0])  # the last level is a word
    kernels, marginal = kernels_of(counts, 5), counts / counts.sum()
    assert_allclose(kernels @ marginal, np.broadcast_to(marginal, kernels.shape[:2]), atol=1e-3)
    assert_allclose(kernels[:-1, -1, -1], 1, atol=1e-4)


def test_bins_are_smoothed_where_rows_are_scattered_and_not_at_a_spike():
    layout = Layout([CP(1)], (40,))

    def smoothed(bins):
        counts = np.r_[1.0, 1.0, np.bincount(bins, minlength=40)]
        return across_levels(layout, 40).step(counts, counts)[2:]

    spike, scattered = smoothed([30] * 8), smoothed(range(4, 20, 2))
    assert spike[30] > 0.95
    assert scattered[11] > 0.5 * scattered[10] > 2 * scattered[35]
