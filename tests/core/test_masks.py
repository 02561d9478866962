"""A masked cell of a tensor is unknown, and not zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from e2m import CP, E2M, TT, Background, divergences, many_body_approximation

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RNG = np.random.default_rng(0)
TRUTH = np.einsum("ir,jr,kr->ijk", *(RNG.random((size, 2)) for size in (5, 6, 7)))
TRUTH /= TRUTH.sum()
SEEN = RNG.random(TRUTH.shape) < 0.7


@pytest.mark.parametrize("alpha", [1.0, 0.5])
def test_unknown_cells_are_completed(alpha):
    model = E2M([CP(2)], alpha=alpha, tol=1e-15, max_iter=5000)
    P = model.fit_tensor(np.where(SEEN, TRUTH, np.nan), mask=SEEN).to_tensor()
    assert_allclose(P, TRUTH, rtol=1e-3)
    masked = np.ma.masked_array(np.where(SEEN, TRUTH, -9), ~SEEN)
    assert_allclose(model.fit_tensor(masked).to_tensor(), P)


@pytest.mark.parametrize("alpha", [1.0, 0.9, 0.2])
def test_the_objective_is_that_of_the_known_cells_and_never_rises(alpha):
    T = np.random.default_rng(1).random(TRUTH.shape) ** 8
    structures = [CP(2), TT(2, order=[2, 0, 1]), Background()]
    model = E2M(structures, alpha=alpha, accelerate=False, max_iter=30).fit_tensor(T, mask=SEEN)
    P = model.to_tensor()
    expected = divergences.renyi_divergence(T[SEEN], P[SEEN], alpha)
    assert model.objective_[-1] == pytest.approx(expected, abs=1e-12)
    assert (np.diff(model.objective_) < 0).all()
    for pair in [(np.ma.masked_array(T, ~SEEN), P), (T, np.ma.masked_array(P, ~SEEN))]:
        assert divergences.renyi_divergence(*pair, alpha) == pytest.approx(expected)


def test_a_sparse_tensor_takes_a_mask():
    T, seen = np.array([[1.0, 2], [3, 0]]), np.array([[1, 1], [1, 0]])
    model = E2M([CP(1)], tol=1e-14).fit_tensor(sparse.csr_array(T), mask=seen)
    assert_allclose(12 * model.to_tensor(), [[1, 2], [3, 6]], rtol=1e-4)


def test_a_mask_that_cannot_be_obeyed_is_refused():
    for mask in (SEEN[0], SEEN / 2, "all"):
        with pytest.raises(ValueError, match="mask must have"):
            E2M().fit_tensor(TRUTH, mask=mask)
    with pytest.raises(ValueError, match="masked entries"):
        many_body_approximation(np.ma.masked_array(TRUTH, ~SEEN), [(0, 1)])
    with pytest.raises(ValueError, match="masked entries"):
        E2M().fit([[0], [1]], sample_weight=np.ma.masked_array([1, 2], [0, 1]))
