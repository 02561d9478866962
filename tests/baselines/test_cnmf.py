from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import torch

from baselines.cnmf import CNMF
from baselines.inputs import upper_pair_marginals
from baselines.plain.cnmf import PlainCNMF, pair_loss

LEVELS = (3, 9, 1, 2, 5, 4, 3)


def test_the_plain_loss_is_the_sum_over_pairs():
    rng = np.random.default_rng(0)
    codes, shares = rng.integers(LEVELS, size=(40, len(LEVELS))), rng.dirichlet(np.ones(40))
    *factors, weights = blocks = PlainCNMF(rank=3, learning_rate=1).start(LEVELS)
    expected = -sum(
        shares @ np.log(((factors[j][codes[:, j]] * factors[k][codes[:, k]]) @ weights).numpy())
        for j, k in combinations(range(len(LEVELS)), 2)
    )
    observed = torch.tensor(upper_pair_marginals(codes, shares, LEVELS))
    assert pair_loss(blocks, observed).item() == pytest.approx(expected)


@pytest.mark.parametrize(("rank", "rate"), [(1, 0.05), (6, 0.05), (27, 0.05), (3, 1e4)])
def test_the_fast_form_makes_the_iterates_of_its_twin(rank, rate):
    """The largest rate drives entries to the floor."""
    rng = np.random.default_rng(0)
    table = rng.integers(LEVELS, size=(40, len(LEVELS))), rng.integers(1, 9, 40), LEVELS
    outer = 30 if rate < 1 else 1
    fast = CNMF(rank=rank, learning_rate=rate, inner_iterations=2, outer_iterations=outer, tol=0.05)
    twin = replace(fast, backend="torch").fit(*table)
    np.testing.assert_allclose(fast.fit(*table).nll_, twin.nll_)
    assert len(fast.nll_) <= 30  # so neither ran 30 outer iterations
    *factors, weights = twin.plain_.blocks_
    np.testing.assert_allclose(fast.factors_[:, :rank], torch.cat(factors))
    np.testing.assert_allclose(fast.weights_[:rank], weights)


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
