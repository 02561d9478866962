"""What every density baseline must do, checked on tables small enough to enumerate."""

from functools import partial

import numpy as np
import pytest
from scipy.special import logsumexp

from baselines.base import DivergedError
from baselines.bayes_net import BayesNet
from baselines.born_machine import BornMachine
from baselines.chow_liu import ChowLiu
from baselines.cnmf import CNMF
from baselines.discrete_flow import DiscreteFlow
from baselines.hclt import HCLT
from baselines.hmm import HMM
from baselines.kltt import KLTT
from baselines.made import MADE
from baselines.mixture_of_trees import MixtureOfTrees
from baselines.random_forest import RandomForest

LEVELS = (3, 1, 5, 2)
METHODS = {
    "BM": partial(BornMachine, rank=3, learning_rate=0.01, steps=200),
    "KLTT": partial(KLTT, rank=3, learning_rate=0.01, steps=200),
    "CNMF": partial(CNMF, rank=3, learning_rate=0.005, outer_iterations=5),
    "BayesNet": BayesNet,
    "HMM": partial(HMM, n_states=3, max_rows=100),
    "DiscreteFlow": partial(
        DiscreteFlow, learning_rate=0.01, temperature=0.1, n_layers=2, hidden_units=8, epochs=20
    ),
    "RandomForest": partial(RandomForest, n_trees=5),
    "ChowLiu": ChowLiu,
    "MixtureOfTrees": partial(MixtureOfTrees, n_trees=3, shrinkage=2.0, max_iter=3),
    "HCLT": partial(HCLT, n_states=3, max_iter=20),
    "MADE": partial(MADE, hidden_units=8, n_masks=3, learning_rate=0.05, max_epochs=2),
}
STOPPED = ["MixtureOfTrees", "HCLT", "MADE"]
TWINS = ["BM", "KLTT", "CNMF", "DiscreteFlow"]
_SHORT = {"CNMF": {"inner_iterations": 3}, "DiscreteFlow": {}}
METHODS |= {
    f"{name} plain": partial(METHODS[name], backend="torch", **_SHORT.get(name, {"steps": 10}))
    for name in TWINS
}
DENSITIES = [name for name in METHODS if name != "RandomForest"]


def both_forms(*names):
    return [*names, *(f"{name} plain" for name in names)]


def every_row(levels):
    return np.array(list(np.ndindex(levels)))


def table():
    """The last level of the third column is never seen."""
    codes = every_row((3, 1, 4, 2))[::-1][:20]
    return codes, np.random.default_rng(0).integers(1, 20, len(codes)), LEVELS


@pytest.mark.parametrize("name", DENSITIES)
def test_probabilities_sum_to_one(name):
    model = METHODS[name](seed=0).fit(*table())
    if name in ["HMM", *both_forms("DiscreteFlow")]:
        # These two spread their mass over one alphabet shared by all columns.
        assert logsumexp(model.score_samples(every_row(LEVELS))) < 0
        model.levels_ = (max(LEVELS),) * len(LEVELS)
    assert logsumexp(model.score_samples(every_row(model.levels_))) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", METHODS)
def test_the_seed_alone_decides_the_fit(name):
    first, again, other = (
        METHODS[name](seed=seed).fit(*table()).score_samples(every_row(LEVELS))
        for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert np.array_equal(first, other) == (name in ["BayesNet", "ChowLiu"])


@pytest.mark.parametrize("name", METHODS)
def test_bad_tables_are_refused(name):
    codes, counts, levels = table()
    model = METHODS[name](seed=0)
    with pytest.raises(ValueError, match="column 0 has a code outside"):
        model.fit(codes - 1, counts, levels)
    with pytest.raises(ValueError, match="counts"):
        model.fit(codes, counts[1:], levels)
    with pytest.raises(ValueError, match="column 1 has a code outside"):
        model.fit(codes, counts, levels).score_samples(np.array([[0, 1, 0, 0]]))


@pytest.mark.parametrize("name", [*both_forms("BM", "KLTT"), "CNMF"])
def test_a_row_too_unlikely_for_a_float_still_has_a_score(name):
    codes = np.random.default_rng(0).integers(2, size=(30, 1200))
    short = {"inner_iterations": 1, "outer_iterations": 1} if name == "CNMF" else {"steps": 2}
    model = METHODS[name](seed=0, **short).fit(codes, np.ones(30), (2,) * 1200)
    scores = model.score_samples(codes)
    assert np.isfinite(scores).all() and scores.max() < np.log(1e-308)


@pytest.mark.parametrize("name", both_forms("BM", "KLTT", "DiscreteFlow"))
def test_divergence_is_reported(name):
    with pytest.raises(DivergedError):
        METHODS[name](seed=0, learning_rate=1e300).fit(*table())


@pytest.mark.parametrize("name", both_forms(*TWINS))
def test_a_setting_out_of_range_is_named(name):
    with pytest.raises(ValueError, match="learning_rate must be positive"):
        METHODS[name](seed=0, learning_rate=0).fit(*table())


@pytest.mark.parametrize("name", ["ChowLiu", *STOPPED])
@pytest.mark.parametrize("levels", [(1,), (2,), (4,), (1, 1), (2, 2, 2), (7, 2, 1, 3)], ids=str)
@pytest.mark.parametrize("n_rows", [1, 6])
def test_tiny_tables_give_every_cell_some_probability(name, levels, n_rows):
    codes = every_row(levels)[::-1][:n_rows]
    model = METHODS[name](seed=0).fit(codes, np.ones(len(codes)), levels)
    scores = model.score_samples(every_row(levels))
    assert np.isfinite(scores).all() and logsumexp(scores) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["ChowLiu", *STOPPED])
def test_millions_of_rows_come_as_counts(name):
    codes, counts = every_row((2, 2)), np.array([5_000_000, 1_000_000, 400_000, 1_600_000])
    model = METHODS[name](seed=0).fit(codes, counts, (2, 2))
    np.testing.assert_allclose(np.exp(model.score_samples(codes)), counts / 8e6, atol=0.02)


@pytest.mark.parametrize("name", STOPPED)
def test_validation_rows_stop_the_fit_and_are_not_fitted(name):
    codes, counts, levels = table()
    unseen = np.array([[0, 0, 4, 0]]), np.array([1000])
    long = {"max_epochs": 30} if name == "MADE" else {"max_iter": 50}
    stopped = METHODS[name](seed=0, **long).fit(codes, counts, levels, validation=unseen)
    unstopped = METHODS[name](seed=0, **long).fit(codes, counts, levels)
    assert stopped.score_samples(unseen[0]) > unstopped.score_samples(unseen[0])
    assert stopped.score_samples(unseen[0]) < stopped.score_samples(codes).min()
