"""A SciPy sparse matrix gives what its dense form does, without becoming it."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from e2m import CP, E2M, TT, Background, HiddenTree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(n_columns):
    """It has repeated rows, blanks, negative labels, an empty column and one with no zeros."""
    rng = np.random.default_rng(0)
    X = rng.choice([0, 1, -2.5, np.nan], (200, n_columns), p=[0.9, 0.05, 0.03, 0.02])
    X[:, 1], X[:, 2] = 0, rng.integers(1, 3, len(X))
    return X[rng.integers(0, len(X), 300)], rng.integers(0, 3, 300)


@pytest.mark.parametrize("n_columns", [5, 70])
@pytest.mark.parametrize(
    ("form", "settings"),
    [
        (sparse.csr_array, {"alpha": 0.9}),
        (sparse.csc_matrix, {"components": [TT(2, order="auto"), HiddenTree(2), CP(3)]}),
        (sparse.coo_array, {"categories": {0: [1, -2.5]}, "alpha": 0.9}),
        (sparse.lil_array, {"numeric": [3]}),
    ],
)
def test_it_is_fitted_and_scored_as_the_dense_table(n_columns, form, settings):
    X, weights = table(n_columns)
    settings = {"max_iter": 4, "smoothing": 0.1, "handle_unknown": "missing"} | settings
    dense, other = (E2M(**settings).fit(x, sample_weight=weights) for x in (X, form(X)))
    assert_allclose(other.objective_, dense.objective_, rtol=1e-10)
    assert_allclose(other.score_samples(form(X)), dense.score_samples(X), rtol=1e-9)
    assert other.score(form(X), None, weights) == pytest.approx(dense.score(X, None, weights))
    assert other._encoding.known == dense._encoding.known
    assert_array_equal(other.impute(form(X)).shape, X.shape)


def test_repeated_and_stored_zeros_follow_scipy():
    X = sparse.coo_array(([1, 1, 0, 5], ([0, 0, 1, 2], [0, 0, 1, 1])), (3, 2))
    model = E2M([CP(1)]).fit(X)
    assert [x.tolist() for x in model.categories_] == [[0, 2], [0, 5]]
    assert X.nnz == 4
    with pytest.raises(ValueError, match="unknown value 15"):
        model.score_samples(sparse.csr_array([[0, 15]]))
    with pytest.raises(ValueError, match="expecting 2 features"):
        model.score_samples(sparse.csr_array([[0]]))


def test_memory_grows_with_the_stored_cells():
    X = sparse.random_array((40_000, 1500), density=0.002, rng=0, dtype=float).astype(bool)
    model = E2M([CP(4), Background()], max_iter=1)
    model.fit(X.tocsr()[:50])  # compiles
    tracemalloc.start()
    model.fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * np.prod(X.shape)  # bytes
