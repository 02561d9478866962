"""Single precision against double, and passes that threads share against those that they don't."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.timing import latent_class_codes
from e2m import CP, E2M, TT, Background, HiddenTree, Tree, Tucker, load
from e2m.core.engine import planning
from e2m.core.engine.kernels import simd
from e2m.core.engine.kernels.compiler import kernel
from e2m.core.engine.kernels.elementary import exp_and_expm1, log
from e2m.core.engine.kernels.passes import expect_rows, score_plan
from e2m.core.engine.precision import DOUBLE, SINGLE
from e2m.core.fitting.pool import SharedPlan, WorkerPool
from e2m.core.fitting.starts import starting_params
from e2m.core.mixture import Layout, Mixture
from e2m.tabular.rows import Rows

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@kernel
def elementary(x, logs, exps, expm1s):
    for i in range(0, len(x), simd.lanes_of(x)):
        simd.store(logs, i, log(simd.load(x, i)))
        power, less_one = exp_and_expm1(simd.load(x, i))
        simd.store(exps, i, power)
        simd.store(expm1s, i, less_one)


def test_log_and_exp_in_single_precision():
    size = np.geomspace(1e-30, 86, 2000)
    x = np.float32([*size, *-size, *np.linspace(0.01, 9, 996), 1e30, 0.0, -200.0, -np.inf])
    logs, exps, expm1s = np.empty((3, len(x)), np.float32)
    elementary(x, logs, exps, expm1s)
    exact = x.astype(float)
    assert_allclose(logs[x > 0], np.log(exact[x > 0]), rtol=4e-7)
    assert (logs[x <= 0] == -np.inf).all()
    assert_allclose(exps[x < 87], np.exp(exact[x < 87]), rtol=4e-7, atol=1e-80)
    assert_allclose(expm1s[x < 87], np.expm1(exact[x < 87]), rtol=4e-7)


def random_problem(structures, n_rows, n_columns, levels):
    rng = np.random.default_rng(0)
    rows = Rows.count(rng.integers(-1, levels, (n_rows, n_columns)), (levels,) * n_columns)
    layout = Layout(structures, rows.shape)
    return rows, layout, starting_params(layout, rng)


def one_pass(rows, layout, params, alpha, precision):
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target, precision)
    counts = np.zeros(layout.size)
    sums = expect_rows(plan, params, alpha, counts)
    assert not plan.underflowed
    return counts / sums.total, score_plan(plan, params)[: len(rows.codes)]


def branching(n_columns):
    return [(d // 3, d + 1) for d in range(n_columns - 1)]


def halved(columns):
    half = len(columns) // 2
    return [halved(columns[:half]), halved(columns[half:])] if half else columns[0]


@pytest.mark.parametrize("alpha", [1.0, 0.7])
@pytest.mark.parametrize("n_columns", [6, 30, 300])
@pytest.mark.parametrize(
    "structures",
    [
        lambda n: [CP(37)],
        lambda n: [TT(13), CP(2), Background()],
        lambda n: [HiddenTree(17, branching(n))],
        lambda n: [HiddenTree(3, [(0, d) for d in range(1, n)])],
        lambda n: [Tree(3, halved(range(n)))],
        lambda n: [Tucker([2] * 6 + [1] * (n - 6)) if n < 32 else TT(3)],
    ],
)
def test_a_pass_agrees_with_double_precision(structures, n_columns, alpha):
    rows, layout, params = random_problem(structures(n_columns), 500, n_columns, 4)
    exact = Mixture(layout, params).circuit.log_probability(rows.codes)
    (counts, scores), (single_counts, single_scores) = (
        one_pass(rows, layout, params, alpha, precision) for precision in (DOUBLE, SINGLE)
    )
    assert_allclose(scores, exact, atol=1e-10)
    assert_allclose(single_scores, exact, atol=1e-6 * n_columns)
    assert_allclose(single_counts, counts, rtol=1e-3, atol=1e-7)


def test_the_counts_of_a_million_rows_do_not_drift():
    codes, layout = np.arange(10**6)[:, None] % 3 // 2, Layout([CP(1)], (2,))
    mass, counts = np.full(len(codes), 1e-6), np.zeros(layout.size)
    plan = layout.plan_rows(codes, mass, 0 * mass, SINGLE)
    expect_rows(plan, layout.normalised(np.ones(layout.size)), 1.0, counts)
    assert_allclose(counts, [1, 1, 2 / 3, 1 / 3], rtol=2e-4)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_fit_in_single_precision_gives_the_same_float64_model(n_jobs, tmp_path):
    train, test = (latent_class_codes(9000, 30, 3, seed) for seed in (0, 1))
    double, single = (
        E2M(smoothing=0.1, max_iter=15, dtype=dtype, n_jobs=n_jobs).fit(train)
        for dtype in ("float64", np.float32)
    )
    assert single.score(test) == pytest.approx(double.score(test), rel=1e-5)
    assert single.score(test) != double.score(test)
    assert single.weights_.dtype == single.score_samples(test).dtype == np.float64
    single.save(tmp_path / "model.e2m")
    assert np.dtype(load(tmp_path / "model.e2m").dtype) == np.float32


def with_a_very_rare_row():
    """Among 1,000 rows of zeros, the row of 40 ones has 10⁻¹²⁰ if the columns are independent."""
    return np.eye(2, dtype=int)[1].repeat(40).reshape(2, 40), np.array([999.0, 1.0])


@pytest.mark.parametrize("structure", [CP(1), TT(1), HiddenTree(1, branching(40))], ids=type)
def test_a_fit_that_underflows_is_done_again_in_double_precision(structure):
    X, weights = with_a_very_rare_row()
    with pytest.warns(UserWarning, match="too improbable for float32"):
        model = E2M([structure], dtype="float32").fit(X, sample_weight=weights)
    assert model.score_samples(X)[1] == pytest.approx(40 * math.log(1e-3))


@pytest.mark.parametrize("dtype", ["float16", "single precision", int, 32])
def test_another_dtype_is_refused(dtype):
    with pytest.raises(ValueError, match='dtype must be "float64" or "float32"'):
        E2M(dtype=dtype).fit([[0, 1], [1, 0]])


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(planning, "_LEAST_STRETCH_VALUES", 1)
    monkeypatch.setattr(planning, "_STRETCH_OVER_TABLES", 0)


@pytest.mark.parametrize("n_columns", [8, 40])
def test_a_shared_pass_has_the_same_bits(n_columns, short_stretches):
    structures = [HiddenTree(16, branching(n_columns)), CP(5), Background()]
    rows, layout, params = random_problem(structures, 3000, n_columns, 4)
    rows = Rows.count(np.abs(rows.codes), rows.shape)  # the background is then a constant
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target, SINGLE)
    alone, together = np.zeros((2, layout.size))
    sums = expect_rows(plan, params, 1.0, alone)
    with WorkerPool(4) as pool:
        shared = SharedPlan(plan, pool)
        assert shared.n_helpers == 4
        for _ in range(5):
            assert shared.expect(params, 1.0, together) == sums
            assert_array_equal(together, alone)
