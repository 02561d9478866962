"""The kernels against the plain formulas."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from e2m import CP, E2M, TT, Background, HiddenTree, Tree, Tucker, many_body_approximation
from e2m.core.engine.kernels import simd
from e2m.core.engine.kernels.elementary import exp_and_expm1, log
from e2m.core.mixture import Layout
from tests.core import oracle


@numba.njit
def elementary(x, logs, exps, expm1s):
    for i in range(0, len(x), simd.LANES):
        simd.store(logs, i, log(simd.load(x, i)))
        power, less_one = exp_and_expm1(simd.load(x, i))
        simd.store(exps, i, power)
        simd.store(expm1s, i, less_one)


def test_vector_log_and_exp():
    size = np.geomspace(1e-300, 700, 2000)
    x = np.concatenate([size, -size, 1 + size[-400:] * 1e-3, np.linspace(0.01, 9, 1000)])
    x = np.concatenate([x, [1e300, 0.0, -800.0, -np.inf]])
    logs, exps, expm1s = np.empty((3, len(x)))
    elementary(x, logs, exps, expm1s)
    assert_allclose(logs[x > 0], np.log(x[x > 0]), rtol=1e-15)
    assert (logs[x <= 0] == -np.inf).all()
    assert_allclose(exps[x < 709], np.exp(x[x < 709]), rtol=1e-15)
    assert_allclose(expm1s[x < 709], np.expm1(x[x < 709]), rtol=1e-15)


def test_a_fit_leaves_denormal_numbers_working():
    E2M(max_iter=2).fit([[0, 1], [1, 0]])
    assert np.array([1e-300]) * 1e-20 > 0


@pytest.mark.parametrize("alpha", [1.0, 0.4])
@pytest.mark.parametrize(
    "structure",
    [
        CP(3),
        TT([2, 5, 3]),
        TT(2, order=[2, 0, 3, 1]),
        Tucker([2, 3, 2, 2]),
        Tree(2, topology=[[0, 2], [3, 1]]),
        HiddenTree(3, edges=[(2, 0), (0, 3), (3, 1)]),
        # The appendix's G[r1,r2,r5] A[i1,r1] B[i2,r2] C[r5,r6] D[i3,r3] H[r3,r6,r4] E[r4,i4].
        Tree([2, 3, 2, 3, 2, 2], topology=[0, 1, [[2, 3]]]),
    ],
    ids=repr,
)
def test_the_closed_forms_are_the_many_body_approximation(structure, alpha):
    """Build the paper's M in full, and solve its M-step by iterative proportional fitting."""
    T = np.random.default_rng(0).random((2, 3, 4, 2))
    before, after = (
        E2M([structure, Background()], alpha=alpha, accelerate=False, max_iter=n).fit_tensor(T)
        for n in (0, 1)
    )
    Q = oracle.joint(before.components_[0], T.shape)
    P = oracle.tensor(before)
    M = (
        before.weights_[0]
        * (Q.T * (T**alpha * P**-alpha).T).T
        / np.sum(T**alpha * P ** (1 - alpha))
    )
    indices = [indices for _, indices in oracle.network(before.components_[0], T.ndim)]
    axes = sorted({index for some in indices for index in some})
    solved = many_body_approximation(M, [[axes.index(i) for i in some] for some in indices])
    assert_allclose(oracle.joint(after.components_[0], T.shape), solved, atol=1e-12)
    assert after.weights_[0] == pytest.approx(M.sum())


def test_many_body_approximation_with_a_loop_recovers_its_own_family():
    A, B, C = np.random.default_rng(0).random((3, 3, 3))
    Q = np.einsum("ij,jk,ik,l->ijkl", A, B, C, np.ones(2))
    pairs = [(0, 1), (1, 2), (0, 2)]
    assert_allclose(many_body_approximation(7 * Q, pairs), Q / Q.sum(), atol=1e-11)
    with pytest.raises(ValueError, match="interactions"):
        many_body_approximation(Q, [(0, 4)])


def test_orders_and_topologies_follow_the_dependence():
    rng = np.random.default_rng(0)
    chain = np.cumsum(rng.random((2000, 6)) < [0.5, 0.05, 0.2, 0.05, 0.2, 0.05], axis=1) % 2
    shuffle = np.array([3, 0, 5, 1, 4, 2])
    train, tree = E2M([TT(2, order="auto"), Tree(2)], max_iter=1).fit(chain[:, shuffle]).components_
    assert shuffle[train.structure.order].tolist() in ([0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0])
    for siblings in ("[1, 3]", "[0, 5]", "[2, 4]"):
        assert siblings in str(tree.structure.topology)


def test_a_hidden_tree_follows_the_dependence():
    flips = np.random.default_rng(0).random((3000, 5)) < [0.5, 0.1, 0.1, 0.1, 0.1]
    X = flips.copy()
    for child, parent in [(3, 0), (1, 3), (4, 3), (2, 4)]:
        X[:, child] ^= X[:, parent]
    (found,) = E2M([HiddenTree(2)], max_iter=1).fit(X).components_
    assert found.structure.edges == [[0, 3], [1, 3], [2, 4], [3, 4]]


@pytest.mark.parametrize(
    "edges",
    [[(0, 1)], [(0, 1), (1, 0)], [(0, 1), (1, 2), (2, 0)], [(0, 0), (1, 2)], [0, 1], "auto"],
)
def test_edges_that_are_no_tree_are_refused(edges):
    with pytest.raises(ValueError, match="edges of HiddenTree must"):
        E2M([HiddenTree(2, edges)]).fit([[0, 1, 0]])


def test_tables_stay_small_when_their_runs_are_chosen_on_a_sample_of_the_rows():
    codes = np.random.default_rng(0).integers(0, 4, (100_000, 30))
    unused = np.zeros(len(codes))
    plan = Layout([TT(8), CP(4)], (4,) * 30).plan_rows(codes, unused, unused)
    assert plan.steps["entries"].max() < len(codes) / 10


def test_a_train_does_not_build_ends_with_an_entry_for_every_row():
    codes = np.random.default_rng(0).integers(0, 4, (10_000, 30))
    unused = np.zeros(len(codes))
    plan = Layout([TT(8)], (4,) * 30).plan_rows(codes, unused, unused)
    assert plan.steps["entries"].sum() < 3 * len(codes)
