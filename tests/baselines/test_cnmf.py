from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import torch

from baselines.cnmf import CNMF

LEVELS = (3, 9, 1, 2, 5, 4, 3)


def pair_loss(blocks, codes, shares):
    *factors, weights = blocks
    return -sum(
        shares @ ((factors[j][codes[:, j]] * factors[k][codes[:, k]]) @ weights).log()
        for j, k in combinations(range(len(factors)), 2)
    )


def blocks_of(model):
    factors = torch.tensor(model.factors_[:, : model.rank]).split(LEVELS)
    return [*factors, torch.tensor(model.weights_[: model.rank])]


@pytest.mark.parametrize("rank", [1, 6, 27])
def test_iterates_equal_exponentiated_gradient_by_autograd(rank):
    rng = np.random.default_rng(0)
    codes, shares = rng.integers(LEVELS, size=(40, len(LEVELS))), rng.dirichlet(np.ones(40))
    model = CNMF(rank=rank, learning_rate=0.05, inner_iterations=2, outer_iterations=1)
    fitted = blocks_of(model.fit(codes, shares, LEVELS))

    model._start(LEVELS)
    blocks = blocks_of(model)
    for b in range(len(blocks)):
        for _ in range(2):
            block = blocks[b] = blocks[b].clone().requires_grad_()
            (gradient,) = torch.autograd.grad(pair_loss(blocks, codes, torch.tensor(shares)), block)
            blocks[b] = (block.detach().log() - 0.05 * gradient).softmax(0)
    for ours, expected in zip(fitted, blocks, strict=True):
        np.testing.assert_allclose(ours, expected)


def test_a_fit_is_the_same_alone_and_beside_others_that_stop_at_other_times():
    rng = np.random.default_rng(0)
    codes, counts = rng.integers(LEVELS, size=(40, len(LEVELS))), rng.integers(1, 9, 40)
    models = [
        CNMF(
            rank=rank,
            learning_rate=0.01 * (1 + seed % 3),
            inner_iterations=2 if seed == 3 else 5,
            outer_iterations=20 + seed,
            tol=0.01,
            seed=seed,
        )
        for seed, rank in enumerate([2, 9, 1, 4, 5, 1, 3, 13])
    ]
    CNMF.fit_together(models, codes, counts, LEVELS)
    assert len({len(model.nll_) for model in models}) > 3
    for model in models:
        alone = replace(model).fit(codes, counts, LEVELS)
        assert model.nll_ == alone.nll_
        np.testing.assert_array_equal(model.factors_, alone.factors_)


def test_recovers_a_cp_model_and_stops_at_the_tolerance():
    rng = np.random.default_rng(0)
    factors = rng.dirichlet(np.ones(3), size=(5, 2))
    truth = np.einsum("r,ra,rb,rc,rd,re->abcde", [0.3, 0.7], *factors).ravel()
    codes = np.array(list(np.ndindex((3,) * 5)))
    model = CNMF(rank=2, learning_rate=0.005, tol=1e-7).fit(codes, truth, (3,) * 5)
    assert truth @ (np.log(truth) - model.score_samples(codes)) < 1e-4
    changes = np.abs(np.diff(model.nll_))
    assert changes[-1] < 1e-7 <= changes[:-1].min()
