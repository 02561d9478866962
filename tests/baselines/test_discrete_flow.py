from dataclasses import replace

import numpy as np
import pytest
import torch

from baselines.base import DivergedError
from baselines.discrete_flow import DiscreteFlow
from baselines.fast import prefix_tree
from baselines.plain.discrete_flow import autoregressive_masks


@pytest.fixture
def double_precision():
    """Adam magnifies the rounding of a tiny gradient, so the reference must be the more exact."""
    torch.set_default_dtype(torch.float64)
    yield
    torch.set_default_dtype(torch.float32)


def flattened(plain):
    """Return the plain form's parameters in the order of the fast form's."""
    pieces = [plain.base_.flatten()]
    for mlp in plain.layers_:
        pairs = list(zip(mlp, plain.masks_, strict=True))
        pieces += [matrix[-1] * mask[-1] for matrix, mask in pairs]
        pieces += [matrix[:-1][mask[:-1]] for matrix, mask in pairs]
    return torch.cat(pieces).detach()


@pytest.mark.usefixtures("double_precision")
@pytest.mark.parametrize("rows_per_tree", [7, 128])
@pytest.mark.parametrize(
    ("levels", "n_layers", "hidden_units", "temperature"),
    [
        ((3, 4, 2, 4), 3, 9, 0.2),
        ((2,) * 9, 2, 5, 0.2),  # Some columns have no hidden unit.
        ((7, 3, 5), 2, 22, 0.01),  # Some shifts are saturated.
        ((2, 11, 1, 9), 4, 6, 0.1),
        ((5,), 1, 3, 0.2),
        ((1, 1), 2, 3, 0.2),
    ],
)
def test_the_fast_form_makes_the_steps_of_its_twin(
    levels, n_layers, hidden_units, temperature, rows_per_tree, monkeypatch
):
    monkeypatch.setattr(prefix_tree, "ROWS_PER_TREE", rows_per_tree)
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(levels, size=(60, len(levels))), rng.dirichlet(np.ones(60))
    size = {"n_layers": n_layers, "hidden_units": hidden_units}
    fast = DiscreteFlow(learning_rate=0.01, temperature=temperature, epochs=20, **size)
    twin = replace(fast, backend="torch").fit(codes, weights, levels)
    fast.fit(codes, weights, levels)
    np.testing.assert_allclose(fast.parameters_, flattened(twin.plain_), atol=1e-4)
    np.testing.assert_allclose(fast.score_samples(codes), twin.score_samples(codes), atol=1e-5)
    assert fast.collapsed_ == twin.collapsed_


def test_a_flow_is_the_same_alone_and_beside_others_even_one_that_diverges():
    rng, levels = np.random.default_rng(0), (3, 5, 2, 4)
    codes, counts = rng.integers(levels, size=(150, 4)), rng.integers(1, 9, 150)
    flows = [
        DiscreteFlow(
            learning_rate=1e300 if seed == 2 else 0.002 * (1 + seed),
            temperature=0.05 * (1 + seed % 4),
            n_layers=2,
            hidden_units=4 if seed == 5 else 7,
            epochs=30,
            seed=seed,
        )
        for seed in range(20)
    ]
    DiscreteFlow.fit_together(flows, codes, counts, levels)
    with pytest.raises(DivergedError):
        flows.pop(2).score_samples(codes)
    for flow in flows:
        alone = replace(flow).fit(codes, counts, levels)
        np.testing.assert_array_equal(flow.parameters_, alone.parameters_)
        assert flow.collapsed_ == alone.collapsed_
    assert flows[0].score_samples(codes[:0]).shape == (0,)
    assert np.float32(1e-38) / 10 > 0  # The processor no longer flushes tiny numbers to zero.


def test_recovers_a_shifted_product():
    codes = np.array(list(np.ndindex(3, 3)))
    truth = np.array([0.4, 0.3, 0.3])[codes[:, 0]]
    truth *= np.array([0.8, 0.15, 0.05])[(codes[:, 1] - codes[:, 0]) % 3]
    settings = {"learning_rate": 0.01, "temperature": 0.1, "n_layers": 1, "hidden_units": 20}
    fits = [DiscreteFlow(**settings, epochs=600, seed=seed) for seed in range(3)]
    scores = [fit.fit(codes, truth, (3, 3)).score_samples(codes) for fit in fits]
    assert min(truth @ (np.log(truth) - score) for score in scores) < 0.01
    assert not all(fit.collapsed_ for fit in fits)


def test_the_masks_are_those_that_the_paper_ran():
    for n_columns, hidden_units, n_seen in (4, 7, [1, 1, 1, 2, 2, 3, 3]), (9, 3, [1, 2, 3]):
        first, _, _ = autoregressive_masks(n_columns, 1, hidden_units)
        assert first[:-1].sum(dim=0).tolist() == n_seen


def test_a_flow_whose_shifts_ignore_the_row_is_collapsed():
    flow = DiscreteFlow(learning_rate=0.1, temperature=0.1, n_layers=1, hidden_units=4, epochs=5)
    assert flow.fit(np.array([[1, 0], [1, 1]]), np.ones(2), (2, 2)).collapsed_
