"""Each fast path against a plain pass in logarithms, on wide tables with rare rows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from benchmarks.timing import latent_class_codes
from e2m import CP, E2M, TT, Background, HiddenTree, Tree
from e2m.core.engine.precision import DOUBLE, SINGLE
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import train
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import cp
from e2m.core.structures.base import ROOT
from e2m.tabular.rows import Rows

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
add = np.logaddexp.reduce


def plain_component(component, codes):
    """Return log p of each row, and for each table p(its hidden axes | row)."""
    up, joints = {}, []
    for table, array in zip(component.tables[::-1], component.arrays[::-1], strict=True):
        logs = np.log(np.concatenate([array, array.sum(axis=0, keepdims=True)]))
        joint = logs[0 * codes[:, 0] if table.column is None else codes[:, table.column]]
        for axis, child in enumerate(table.hidden, 1):
            joint = joint + np.expand_dims(
                up[child], [a for a in range(1, joint.ndim) if a != axis]
            )
        message = add(joint, axis=tuple(range(1, joint.ndim - 1)), keepdims=True)
        up[table.parent] = up.get(table.parent, 0) + message.reshape(len(codes), -1)
        joints.append(np.nan_to_num(np.exp(joint - message)))
    down, posteriors = {ROOT: np.ones((len(codes), 1))}, []
    for table, joint in zip(component.tables, joints[::-1], strict=True):
        posteriors.append(np.einsum("n...p,np->n...p", joint, down[table.parent]))
        for axis, child in enumerate(table.hidden, 1):
            down[child] = np.einsum(posteriors[-1], range(joint.ndim), [0, axis])
    return up[ROOT][:, 0], posteriors


@np.errstate(all="ignore")
def plain_pass(mixture, rows, alpha):
    """Return log P of each row, and the expected count of each parameter."""
    found = [plain_component(component, rows.codes) for component in mixture.components]
    logs = np.log(mixture.weights)[:, None] + [x for x, _ in found]
    scores = add(logs)
    tilted = np.log(rows.mass) + (1 - alpha) * (scores - rows.log_target)
    shares = np.nan_to_num(np.exp(logs - scores + tilted - logsumexp(tilted)))
    counts = np.zeros(mixture.layout.size)
    counts[: len(shares)] = shares.sum(axis=1)
    views = mixture.layout.split(counts)
    for component, own, (_, posteriors), outs in zip(
        mixture.components, shares, found, views, strict=True
    ):
        for table, array, posterior, out in zip(
            component.tables, component.arrays, posteriors, outs, strict=False
        ):
            levels = 0 * rows.codes[:, 0] if table.column is None else rows.codes[:, table.column]
            some = (levels == np.arange(-1, len(out))[:, None]) * own
            sums = np.tensordot(some, posterior, 1)
            out += sums[1:] + bool(table.hidden) * np.nan_to_num(
                sums[0] * array / array.sum(axis=0)
            )
    return scores, counts


def halved(columns):
    half = len(columns) // 2
    return [halved(columns[:half]), halved(columns[half:])] if half else columns[0]


STRUCTURES = {
    "CP": lambda n, rank: [CP(rank)],
    "TT": lambda n, rank: [TT(rank % 5 + 1)],
    "tree": lambda n, rank: [Tree(rank % 3 + 1, halved(range(n)))],
    "star": lambda n, rank: [HiddenTree(rank % 5 + 1, [(0, d) for d in range(1, n)])],
    "hidden tree": lambda n, rank: [HiddenTree(2, [(d // 3, d + 1) for d in range(n - 1)])],
    "mixture": lambda n, rank: [CP(rank), TT(2), CP(2), Background()],
}


def rare_rows(rng, n_columns, blanks):
    """Most cells hold their column's usual level. A few light rows differ in all or half."""
    shape = rng.integers(2, 5, n_columns)
    usual, other = rng.integers(0, shape), rng.integers(0, shape, (45, n_columns))
    differs = rng.random(other.shape) < 0.03
    differs[:2], differs[2, : n_columns // 2], differs[3, n_columns // 2 :] = True, True, True
    codes = np.where(differs, np.where(other == usual, usual + 1, other) % shape, usual)
    codes[rng.random(codes.shape) < blanks * rng.random(n_columns)] = -1
    weights = np.r_[10 ** rng.uniform(-8, 0, 4), rng.integers(1, 100, len(codes) - 4)]
    return Rows.count(codes, tuple(shape.tolist()), weights)


@pytest.mark.parametrize("name", [*STRUCTURES, "merged CP"])
@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    n_columns=st.sampled_from([300, 120, 50]),
    rank=st.sampled_from([3, 1, 9, 43, 90]),
    blanks=st.sampled_from([0.0, 0.8]),
    alpha=st.sampled_from([1.0, 0.99, 0.5]),
)
def test_a_pass_agrees_with_its_plain_twin(name, seed, n_columns, rank, blanks, alpha):
    """Follow the plain iterates, whose small parameters become tiny and then 0."""
    rng = np.random.default_rng(seed)
    rows = rare_rows(rng, n_columns, blanks)
    layout = Layout(STRUCTURES[name.removeprefix("merged ")](n_columns, rank), rows.shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cp, "differences_pay", lambda *_: name != "merged CP")
        double, single = (
            layout.plan_rows(rows.codes, rows.mass, rows.log_target, x) for x in (DOUBLE, SINGLE)
        )
        params, found = starting_params(layout, rng), np.zeros(layout.size)
        for _ in range(4):
            _, counts = plain_pass(Mixture(layout, params), rows, alpha)
            # Only in CP alone does a count that is far below rounding always keep its digits.
            least = 1e-280 if "CP" in name and alpha == 1 else 1e-14
            for plan, rtol, atol in [(double, 1e-9, least), (single, 5e-3, 1e-6)]:
                total = plan.expect(params, alpha, found).total
                assert_allclose(found / total, counts, rtol=rtol, atol=atol)
            params = layout.normalised(np.where(counts > 1e-290, counts, 0.0), params)


def zeros_and_ones(n_columns):
    X = np.zeros((500, n_columns), int)
    X[:495, 0], X[495:] = np.random.default_rng(0).integers(0, 2, 495), 1
    return X


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("structure", [CP(3), TT(3), Tree(3), HiddenTree(3)], ids=repr)
def test_rare_rows_get_their_share(structure, dtype):
    X = zeros_and_ones(200)
    model = E2M([structure], dtype=dtype, tol=1e-6).fit(X)
    assert model.score_samples(X[-1:]) == pytest.approx(np.log(0.01), abs=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_objective_that_stays_infinite_gives_no_numpy_warning():
    rows = Rows.count(np.eye(2, dtype=np.int16), (2, 2))
    layout = Layout([CP(1)], rows.shape)
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target)
    start = Mixture(layout, layout.normalised(np.ones(layout.size)))
    start.params[-1] = 0.0  # No step can then give one of the rows any probability.
    run = train(plan, start, alpha=1.0, max_iter=4, tol=0.0, accelerate=False, opening=plan)
    assert np.isposinf(run.objective).all()


def test_single_precision_finds_the_same_classes_in_a_very_wide_table():
    X = latent_class_codes(200, 3000, 4, seed=0)
    double, single = (
        E2M([CP(4)], dtype=dtype, random_state=3).fit(X) for dtype in ("float64", "float32")
    )
    assert single.objective_[-1] == pytest.approx(double.objective_[-1], rel=1e-5)


def test_the_planner_takes_the_differences_where_few_cells_differ():
    rng = np.random.default_rng(0)
    few, many = rng.random((3000, 200)) < 0.02, rng.integers(0, 4, (3000, 200))
    for codes, n_parts in [(few, 1), (many, 0), (few[:, :40], 0)]:
        rows = Rows.count(codes.astype(np.int16), (int(codes.max()) + 1,) * codes.shape[1])
        plan = Layout([CP(16)], rows.shape).plan_rows(rows.codes, rows.mass, rows.log_target)
        assert plan.n_parts == n_parts


@pytest.mark.parametrize("precision", [DOUBLE, SINGLE], ids=["double", "single"])
def test_the_differences_of_many_blocks_add_up(precision, monkeypatch):
    monkeypatch.setattr(cp, "differences_pay", lambda *_: True)
    rng = np.random.default_rng(0)
    codes = np.where(rng.random((2000, 60)) < 0.04, rng.integers(-1, 3, (2000, 60)), 1)
    rows, layout = Rows.count(codes, (3,) * 60), Layout([CP(70), Background()], (3,) * 60)
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target, precision)
    assert plan.n_parts == 1 and plan.n_rows > 2 * plan.block
    params, found = layout.normalised(rng.random(layout.size) ** 4), np.zeros(layout.size)
    total = plan.expect(params, 0.9, found).total
    counts = plain_pass(Mixture(layout, params), rows, 0.9)[1]
    assert_allclose(found / total, counts, rtol=1e-10 if precision is DOUBLE else 1e-3, atol=1e-30)
