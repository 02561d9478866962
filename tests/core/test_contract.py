"""What holds for every structure and mixture, against the brute-force tensor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from e2m import CP, E2M, TT, Background, HiddenTree, Tree, Tucker
from tests.core import oracle


def topologies(columns):
    if len(columns) == 1:
        return st.sampled_from([columns[0], columns])
    return st.integers(1, len(columns) - 1).flatmap(
        lambda cut: (
            st.just(columns)
            | st.tuples(topologies(columns[:cut]), topologies(columns[cut:])).map(list)
        )
    )


def structures(D):
    order = st.permutations(range(D))
    topology = order.flatmap(topologies).filter(lambda node: isinstance(node, list))
    bonds = st.lists(st.integers(1, 6), min_size=D - 1, max_size=D - 1)
    edges = st.tuples(*(st.tuples(st.integers(0, d - 1), st.just(d)) for d in range(1, D)))
    return st.one_of(
        st.builds(CP, st.integers(1, 9)),
        st.builds(TT, st.integers(1, 9) | bonds, order=st.none() | st.just("auto") | order),
        st.builds(Tucker, st.integers(1, 3) | st.lists(st.integers(1, 5), min_size=D, max_size=D)),
        st.builds(Tree, st.integers(1, 3), topology=st.none() | topology),
        st.builds(HiddenTree, st.integers(1, 9), edges=st.none() | edges),
        st.builds(Background),
    )


@st.composite
def problems(draw, missing=(0.0, 0.3)):
    shape = draw(st.lists(st.integers(1, 4), min_size=1, max_size=4))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    X = rng.integers(0, shape, (draw(st.sampled_from([1, 7, 40, 600])), len(shape))).astype(float)
    X[rng.random(X.shape) < draw(st.sampled_from(missing))] = np.nan
    model = E2M(
        draw(st.lists(structures(len(shape)), min_size=1, max_size=3)),
        alpha=draw(st.sampled_from([1.0, 0.9, 0.5, 0.15])),
        accelerate=draw(st.booleans()),
        smoothing=draw(st.sampled_from([0.0, 0.0, 0.5])),
        max_iter=12,
        tol=0,
        categories=[range(size) for size in shape],
    )
    return model, X


@given(problems())
@settings(max_examples=150)
def test_contract(problem):
    model, X = problem
    P = oracle.tensor(model.fit(X))
    assert P.sum() == pytest.approx(1, abs=1e-12)
    assert_allclose(model.to_tensor(), P, atol=1e-13)
    assert_allclose(np.exp(model.score_samples(X)), [P[oracle.cells(x)].sum() for x in X], 1e-11)
    assert (np.diff(model.objective_) <= 1e-12).all()
    assert len(model.objective_) == model.n_iter_ + 1
    expected = oracle.objective(P, X, model.alpha) + oracle.penalty(model) / len(X)
    assert model.objective_[-1] == pytest.approx(expected, abs=1e-11)

    weights = np.arange(1, len(X) + 1) % 3
    weighted = clone(model).fit(X, sample_weight=weights)
    repeated = clone(model).fit(np.repeat(X, weights, axis=0))
    assert_allclose(weighted.to_tensor(), repeated.to_tensor(), atol=1e-12)


@given(problems(missing=[0.0]))
@settings(max_examples=60)
def test_rows_and_dense_tensors_give_the_same_iterates(problem):
    model, X = problem
    model.set_params(accelerate=False)
    T = np.zeros([len(levels) for levels in model.categories])
    np.add.at(T, tuple(X.astype(int).T), 1)
    dense = clone(model).fit_tensor(T)
    assert_allclose(dense.to_tensor(), model.fit(X).to_tensor(), atol=1e-11)
    assert_allclose(dense.objective_, model.objective_, atol=1e-11)


@given(problems())
@settings(max_examples=60)
def test_queries_equal_enumeration(problem):
    model, X = problem
    model.set_params(alpha=1.0).fit(X)
    P, X, D = oracle.tensor(model), X[:6], X.shape[1]
    filled = model.impute(X)
    for d in range(D):
        answers = model.conditional(X, d).to_numpy()
        for row, answer, guess in zip(X, answers, filled[:, d], strict=True):
            others = np.where(np.arange(D) == d, np.nan, row)
            expected = np.moveaxis(P[oracle.cells(others)], d, 0).reshape(P.shape[d], -1).sum(1)
            assert_allclose(answer, expected / expected.sum(), atol=1e-11)
            if np.isnan(row[d]):
                assert expected[int(guess)] == pytest.approx(expected.max())
            else:
                assert guess == row[d]
    chosen = list(range(D))[::-2]
    assert_allclose(model.marginal(chosen), np.einsum(P, range(D), chosen).ravel(), atol=1e-12)

    given_cells = {d: int(x) for d, x in enumerate(X[0]) if d % 2 and not np.isnan(x)}
    n, expected, seen = 20_000, np.zeros(P.shape), np.zeros(P.shape)
    agree = oracle.cells([given_cells.get(d, np.nan) for d in range(D)])
    expected[agree] = P[agree] / P[agree].sum()
    np.add.at(seen, tuple(model.sample(n, given_cells, random_state=0).to_numpy().T), 1 / n)
    assert (abs(seen - expected) <= 5 * np.sqrt(expected / n) + 2 / n * (expected > 0)).all()

    sizes, profiles = model.class_sizes(), model.class_profiles().query("column == 0")
    by_class = profiles["probability"].to_numpy().reshape(len(sizes), -1)
    assert_allclose(sizes["size"] @ by_class, model.marginal(0), atol=1e-12)
    first_only = np.where(np.arange(D) == 0, X[0], np.nan)
    odds = sizes["size"] * by_class[:, oracle.cells(first_only)[0]].sum(axis=1)
    assert_allclose(model.class_probabilities([first_only]).iloc[0], odds / odds.sum(), atol=1e-11)


@pytest.mark.parametrize("alpha", [1.0, 0.6])
@pytest.mark.parametrize("missing", [0.0, 0.1])
@pytest.mark.parametrize(
    "structure", [CP(5), TT(2), TT(9), Tucker(2), Tree(3), HiddenTree(3), HiddenTree(13)], ids=repr
)
def test_tables_that_need_several_merged_runs(structure, missing, alpha):
    """Rows of 11 columns are contracted partly in tables and partly row by row."""
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (3000, 11)).astype(float)
    X[rng.random(X.shape) < missing] = np.nan
    model = E2M([structure, Background()], alpha=alpha, accelerate=False, max_iter=3).fit(X)
    P = model.to_tensor()
    assert model.objective_[-1] == pytest.approx(oracle.objective(P, X, alpha), abs=1e-10)
    assert (np.diff(model.objective_) < 0).all()
    if not missing:
        T = np.full(P.shape, 1e-300)  # no zeros, so it is fitted by matrix products
        np.add.at(T, tuple(X.astype(int).T), 1)
        assert_allclose(clone(model).fit_tensor(T).to_tensor(), P, rtol=1e-9)
