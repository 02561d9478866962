from dataclasses import replace

import numpy as np
import pytest
import torch

from baselines import prefix_tree
from baselines.base import DivergedError
from baselines.discrete_flow import DiscreteFlow, layer_masks, unit_degrees


def plain_log_p(flow, parameters, codes):
    """The flow written out in torch on one-hot rows, for autograd."""
    shape = len(flow.levels_), max(flow.levels_)
    base, layers = parameters[: np.prod(shape)].view(shape), parameters[np.prod(shape) :]
    masks = [torch.tensor(mask) for mask in layer_masks(*shape, flow.degrees_)]
    sizes = [mask.shape[1] for mask in masks] + [mask.sum() for mask in masks]
    x = torch.nn.functional.one_hot(torch.tensor(codes), shape[1]).double()
    for layer in layers.view(flow.n_layers, -1):
        hidden, pieces = x.flatten(1), layer.split(sizes)
        for mask, bias, weights in zip(masks, pieces[:3], pieces[3:], strict=True):
            matrix = torch.zeros(mask.shape, dtype=torch.float64).masked_scatter(mask, weights)
            logits = hidden @ matrix + bias * mask.any(0)
            hidden = logits.relu()
        logits = logits.view(x.shape)
        soft = (logits / flow.temperature).softmax(-1)
        shift = torch.nn.functional.one_hot(logits.argmax(-1), shape[1]) + (soft - soft.detach())
        x = sum(x.roll(-s, -1) * shift[..., s, None] for s in range(shape[1]))
    return (x * base.log_softmax(-1)).sum((1, 2))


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
def test_steps_equal_autograd_with_adam(
    levels, n_layers, hidden_units, temperature, rows_per_tree, monkeypatch
):
    monkeypatch.setattr(prefix_tree, "ROWS_PER_TREE", rows_per_tree)
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(levels, size=(60, len(levels))), rng.dirichlet(np.ones(60))
    size = {"n_layers": n_layers, "hidden_units": hidden_units}
    flow = DiscreteFlow(learning_rate=0.01, temperature=temperature, epochs=20, **size)
    scores = flow.fit(codes, weights, levels).score_samples(codes)
    fitted = flow.parameters_

    flow._start(levels)
    parameters = torch.tensor(flow.parameters_, dtype=torch.float64, requires_grad=True)
    optimizer = torch.optim.Adam([parameters], lr=0.01)
    for _ in range(20):
        optimizer.zero_grad()
        (-plain_log_p(flow, parameters, codes) @ torch.tensor(weights)).backward()
        optimizer.step()
    np.testing.assert_allclose(fitted, parameters.detach(), atol=1e-4)
    np.testing.assert_allclose(scores, plain_log_p(flow, parameters, codes).detach(), atol=1e-5)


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
    assert unit_degrees(4, 7).tolist() == [0, 0, 0, 1, 1, 2, 2]
    assert unit_degrees(9, 3).tolist() == [0, 1, 2]
    assert len(layer_masks(4, 2, unit_degrees(4, 7))) == 3


def test_a_flow_whose_shifts_ignore_the_row_is_collapsed():
    flow = DiscreteFlow(learning_rate=0.1, temperature=0.1, n_layers=1, hidden_units=4, epochs=5)
    assert flow.fit(np.array([[1, 0], [1, 1]]), np.ones(2), (2, 2)).collapsed_
