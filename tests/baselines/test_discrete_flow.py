import numpy as np
import pytest
import torch

from baselines.discrete_flow import DiscreteFlow, layer_masks, unit_degrees


def plain_log_p(flow, parameters, codes):
    """The flow written out in torch on one-hot rows, for autograd."""
    pieces = parameters.split([np.prod(shape) for shape in flow.shapes_])
    base, *network = (piece.view(shape) for piece, shape in zip(pieces, flow.shapes_, strict=True))
    alphabet = base.shape[1]
    masks = layer_masks(*base.shape, flow.degrees_)
    x = torch.nn.functional.one_hot(torch.tensor(codes), alphabet).double()
    for first, middle, last, biases in zip(*network, strict=True):
        hidden = x.flatten(1)
        for depth, (matrix, mask) in enumerate(zip([first, *middle, last], masks, strict=True)):
            inputs, outputs = mask.shape
            bias = biases[depth * first.shape[1] :][:outputs] * torch.tensor(mask.any(axis=0))
            logits = hidden @ (matrix[:inputs, :outputs] * torch.tensor(mask)) + bias
            hidden = logits.relu()
        logits = logits.view(x.shape)
        soft = (logits / flow.temperature).softmax(-1)
        shift = torch.nn.functional.one_hot(logits.argmax(-1), alphabet) + (soft - soft.detach())
        x = sum(x.roll(-s, -1) * shift[..., s, None] for s in range(alphabet))
    return (x * base.log_softmax(-1)).sum((1, 2))


@pytest.mark.parametrize(
    ("levels", "n_layers", "hidden_units", "temperature"),
    [
        ((3, 4, 2, 4), 3, 9, 0.2),
        ((2,) * 9, 2, 5, 0.2),  # Some columns have no hidden unit.
        ((7, 3, 5), 2, 22, 0.01),  # Some shifts are saturated.
        ((5,), 1, 3, 0.2),
    ],
)
def test_gradients_and_steps_equal_autograd_with_adam(levels, n_layers, hidden_units, temperature):
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(levels, size=(60, len(levels))), rng.dirichlet(np.ones(60))
    size = {"n_layers": n_layers, "hidden_units": hidden_units}
    flow = DiscreteFlow(learning_rate=0.01, temperature=temperature, epochs=20, **size)
    scores = flow.fit(codes, weights, levels).score_samples(codes)
    fitted, last_gradient = flow.parameters_, flow.gradient_

    flow._start()
    parameters = torch.tensor(flow.parameters_, requires_grad=True)
    optimizer = torch.optim.Adam([parameters], lr=0.01)
    for _ in range(20):
        optimizer.zero_grad()
        (-plain_log_p(flow, parameters, codes) @ torch.tensor(weights)).backward()
        optimizer.step()
    np.testing.assert_allclose(last_gradient, parameters.grad, rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(fitted, parameters.detach(), atol=1e-6)
    np.testing.assert_allclose(scores, plain_log_p(flow, parameters, codes).detach(), atol=1e-6)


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
