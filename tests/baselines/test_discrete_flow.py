import numpy as np
import torch

from baselines import discrete_flow
from baselines.discrete_flow import DiscreteFlow
from baselines.flow_layer import layer_masks


def plain_nll(flow, parameters, codes, weights):
    """The flow written out on one-hot rows, for autograd."""
    base, *matrices = flow.unpack(parameters)
    alphabet = base.shape[1]
    masks = layer_masks(*base.shape, flow.hidden_units)
    x = torch.nn.functional.one_hot(torch.tensor(codes), alphabet).float()
    for first in range(0, len(matrices), len(masks)):
        hidden = x.flatten(1)
        for matrix, mask in zip(matrices[first:], masks, strict=False):
            masked = matrix * torch.tensor(mask)
            logits = hidden @ masked[:, :-1].T + masked[:, -1]
            hidden = logits.relu()
        logits = logits.view(x.shape)
        soft = (logits / flow.temperature).softmax(-1)
        shift = torch.nn.functional.one_hot(logits.argmax(-1), alphabet) + (soft - soft.detach())
        x = sum(x.roll(-s, -1) * shift[..., s, None] for s in range(alphabet))
    return -(x * base.log_softmax(-1)).sum((1, 2)) @ torch.tensor(weights).float()


def test_gradients_and_steps_equal_autograd_with_adam(monkeypatch):
    monkeypatch.setattr(discrete_flow, "CHUNK", 16)
    rng = np.random.default_rng(0)
    levels = (3, 4, 2, 4)
    codes, weights = rng.integers(levels, size=(40, 4)), rng.dirichlet(np.ones(40))
    flow = DiscreteFlow(learning_rate=0.01, temperature=0.2, n_layers=3, hidden_units=9, epochs=3)
    flow.fit(codes, weights, levels)
    fitted, last_gradient = flow.parameters_, flow.gradient_

    flow._start()
    parameters = flow.parameters_.clone().requires_grad_()
    optimizer = torch.optim.Adam([parameters], lr=0.01)
    for _ in range(3):
        optimizer.zero_grad()
        plain_nll(flow, parameters, codes, weights).backward()
        optimizer.step()
    np.testing.assert_allclose(last_gradient, parameters.grad, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(fitted, parameters.detach(), atol=1e-4)


def test_recovers_a_shifted_product():
    codes = np.array(list(np.ndindex(3, 3)))
    truth = np.array([0.4, 0.3, 0.3])[codes[:, 0]]
    truth *= np.array([0.8, 0.15, 0.05])[(codes[:, 1] - codes[:, 0]) % 3]
    settings = {"learning_rate": 0.01, "temperature": 0.1, "n_layers": 1, "hidden_units": 20}
    fits = [DiscreteFlow(**settings, epochs=600, seed=seed) for seed in range(3)]
    scores = [fit.fit(codes, truth, (3, 3)).score_samples(codes) for fit in fits]
    assert min(truth @ (np.log(truth) - score) for score in scores) < 0.01
