from dataclasses import replace

import numpy as np
import pytest
import torch

from baselines.born_machine import BornMachine
from baselines.kltt import KLTT

LEVELS = (3, 2, 1, 4, 2, 3)
CODES = np.array(list(np.ndindex(LEVELS)))
TABLE = CODES, np.random.default_rng(0).integers(1, 9, len(CODES)), LEVELS
each_train = pytest.mark.parametrize("method", [BornMachine, KLTT])


def joint(method, cores):
    """The whole distribution, from one array (levels, left, right) a column."""
    values = torch.ones(1, 1, dtype=torch.float64)
    for core in cores:
        values = torch.einsum("nr,irs->nis", values, core**2 if method is KLTT else core)
        values = values.flatten(0, 1)
    values = values[:, 0] if method is KLTT else values[:, 0] ** 2
    return values / values.sum()


@each_train
def test_the_plain_form_and_its_gradient_are_those_of_the_whole_tensor(method):
    twin = method(rank=3, learning_rate=0.01, steps=1, backend="torch").fit(*TABLE).plain_
    ours, whole = twin.log_p(torch.tensor(CODES)), joint(method, twin.cores_).log()
    torch.testing.assert_close(ours, whole)
    torch.testing.assert_close(*(torch.autograd.grad(x[17], twin.cores_) for x in (ours, whole)))


@each_train
@pytest.mark.parametrize("rank", [1, 3, 7, 9])
def test_the_fast_form_makes_the_steps_of_its_twin(method, rank):
    fast = method(rank=rank, learning_rate=0.01, steps=5).fit(*TABLE)
    twin = replace(fast, backend="torch").fit(*TABLE)
    padded_cores = np.split(fast.cores_, fast.starts_[1:-1])
    for padded, core in zip(padded_cores, twin.plain_.cores_, strict=True):
        widths = [(0, room - size) for room, size in zip(padded.shape, core.shape, strict=True)]
        np.testing.assert_allclose(padded, np.pad(core.detach(), widths), atol=1e-9)
    np.testing.assert_allclose(fast.score_samples(CODES), twin.score_samples(CODES))


@each_train
def test_a_row_of_probability_zero_scores_minus_infinity_in_the_plain_form(method):
    twin = method(rank=2, learning_rate=0.01, steps=1, backend="torch").fit(*TABLE)
    twin.plain_.cores_[1].data[0] = 0
    np.testing.assert_array_equal(twin.score_samples(CODES) == -np.inf, CODES[:, 1] == 0)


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
