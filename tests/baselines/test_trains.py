import numpy as np
import pytest
import torch

from baselines.born_machine import BornMachine
from baselines.kltt import KLTT

each_train = pytest.mark.parametrize("method", [BornMachine, KLTT])


def joint(method, cores):
    """The whole distribution, from one array (levels, left, right) a column."""
    rank = cores[0].shape[1]
    values = torch.eye(rank, dtype=torch.float64)[:1]
    for core in cores:
        values = torch.einsum("nr,irs->nis", values, core**2 if method is KLTT else core)
        values = values.flatten(0, 1)[:, :rank]
    values = values[:, 0] if method is KLTT else values[:, 0] ** 2
    return values / values.sum()


@each_train
@pytest.mark.parametrize("rank", [1, 3, 7, 9])
def test_a_step_follows_the_gradient_of_autograd(method, rank):
    levels = (3, 2, 1, 4, 2, 3)
    codes = np.array(list(np.ndindex(levels)))
    model = method(rank=rank, learning_rate=0.01, steps=1).fit(codes, np.ones(len(codes)), levels)
    cores = torch.tensor(model.cores_, requires_grad=True)
    log_joint = joint(method, cores.split(levels)).log()
    np.testing.assert_allclose(model.score_samples(codes), log_joint.detach())

    batch = np.array([5, 17, 17, 143, 60])
    (-log_joint[batch].mean()).backward()
    model._descend(codes + model.starts_[:-1], batch[None])
    np.testing.assert_allclose(
        (cores.detach().numpy() - model.cores_) / 0.01, cores.grad, atol=1e-9
    )


@each_train
def test_recovers_a_train_of_its_own_kind(method):
    rng = np.random.default_rng(0)
    shapes = [(3, 1, 2), (2, 2, 2), (3, 2, 1)]
    truth = joint(method, [torch.tensor(rng.standard_normal(shape)) for shape in shapes]).numpy()
    codes = np.array(list(np.ndindex(3, 2, 3)))
    model = method(rank=3, learning_rate=0.03).fit(codes, truth, (3, 2, 3))
    assert truth @ (np.log(truth) - model.score_samples(codes)) < 0.01


def test_epochs_count_all_rows():
    table = np.array([[0, 1], [1, 0]]), np.array([30, 15]), (2, 2)
    by_epochs = KLTT(rank=2, learning_rate=0.1, epochs=4).fit(*table)
    by_steps = KLTT(rank=2, learning_rate=0.1, steps=12).fit(*table)
    np.testing.assert_array_equal(by_epochs.cores_, by_steps.cores_)
