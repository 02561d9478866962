"""The compiled queries against plain message passing, where enumeration is out of reach."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from e2m import CP, TT, Background, HiddenTree, Tree
from e2m.core.dependence import cluster_columns, spanning_tree
from e2m.core.mixture import Layout, Mixture
from e2m.core.queries.inference import Evidence

D = 400
NEAR = (lambda x: x + x.T)(np.random.default_rng(0).random((D, D)))
STRUCTURES = [
    CP(5),
    TT(6),
    Tree(3, cluster_columns(NEAR)),
    HiddenTree(9, spanning_tree(NEAR)),
    HiddenTree(2, [(0, d) for d in range(1, D)]),
]


def random_mixture(structures, sharpness, rng):
    layout = Layout(structures, tuple(rng.integers(2, 6, D).tolist()))
    params = rng.random(layout.size) ** sharpness + 1e-60
    params[: len(structures)] = 1.0
    return Mixture(layout, layout.normalised(params))


@pytest.mark.parametrize("sharpness", [1, 40])
@pytest.mark.parametrize(
    "structures",
    [*([s] for s in STRUCTURES), [*STRUCTURES, Background()]],
    ids=lambda x: x[-1].label,
)
def test_rows_far_below_the_smallest_float(structures, sharpness):
    rng = np.random.default_rng(1)
    mixture = random_mixture(structures, sharpness, rng)
    codes = rng.integers(0, mixture.shape, (70, D))
    codes[rng.random(codes.shape) < np.linspace(0, 0.5, 70)[:, None]] = -1
    evidence = [Evidence(component, codes) for component in mixture.components]
    joint = np.column_stack([x.log_probability for x in evidence]) + np.log(mixture.weights)
    expected = logsumexp(joint, axis=1)
    assert_allclose(mixture.circuit.log_probability(codes), expected, rtol=1e-12)

    columns = [0, 7, 200, D - 1]
    scores, found = mixture.circuit.distributions(codes, columns)
    assert_allclose(scores, expected, rtol=1e-12)
    plain = [x.distributions(columns) for x in evidence]
    for d in columns:
        mixed = np.einsum("nk,knl->nl", np.exp(joint - expected[:, None]), [x[d] for x in plain])
        assert_allclose(found[d], mixed * (codes[:, [d]] < 0), atol=1e-10)


def test_a_class_that_falls_behind_by_more_than_a_float_can_hold_still_wins():
    layout, half = Layout([CP(2)], (2,) * D), D // 2
    profile = [1 - 1e-9, 1e-9, 1e-9, 1 - 1e-9]  # class c nearly always has level c
    mixture = Mixture(layout, np.array([1.0, 0.5, 0.5, *profile * D]))
    row = np.array([[0] * (half - 1) + [1] * (half + 1)])
    expected = np.log(0.5) + (half - 1) * np.log(1e-9) + (half + 1) * np.log1p(-1e-9)
    assert mixture.circuit.log_probability(row)[0] == pytest.approx(expected, rel=1e-13)


def test_a_pickled_mixture_leaves_its_circuit_behind():
    mixture, row = random_mixture([TT(4)], 1, np.random.default_rng(0)), np.zeros((1, D), int)
    score = mixture.circuit.log_probability(row)
    copy = pickle.loads(pickle.dumps(mixture))
    assert "circuit" not in vars(copy) and copy.circuit.log_probability(row) == score
