"""The trees and MADE against enumeration, and on a table that no single tree can fit."""

from itertools import combinations, islice

import numpy as np
import pytest
from scipy.stats import entropy

from baselines.auto_e2m import AutoE2MMethod
from baselines.base import DivergedError
from baselines.bayes_net import BayesNet
from baselines.chow_liu import ChowLiu, PairCounter, spanning_tree
from baselines.hclt import HCLT
from baselines.inputs import pair_marginals
from baselines.made import MADE
from baselines.mixture_of_trees import MixtureOfTrees
from baselines.stopping import stop_early

LEVELS = (3, 2, 1, 4, 2)
CELLS = np.array(list(np.ndindex(LEVELS)))
COUNTS = np.random.default_rng(0).integers(1, 10, len(CELLS)) ** 3


def test_pairs_are_counted_as_with_every_indicator():
    weights = COUNTS * (np.arange(len(CELLS)) % 3) / 7
    expected = pair_marginals(CELLS, weights, LEVELS)
    np.testing.assert_allclose(PairCounter(CELLS, LEVELS)(weights), expected, atol=1e-9)


def test_no_tree_gains_more_than_the_one_found():
    gains = np.random.default_rng(0).normal(size=(5, 5))
    gains += gains.T

    def is_tree(edges):
        links = np.eye(5)
        links[tuple(np.transpose(edges))] = 1
        return np.linalg.matrix_power(links + links.T, 4).all()

    trees = filter(is_tree, combinations(combinations(range(5), 2), 4))
    best = max(sum(gains[edge] for edge in edges) for edges in trees)
    assert gains[range(1, 5), spanning_tree(gains)[1:]].sum() == pytest.approx(best)


def test_smoothing_is_rows_spread_over_all_cells():
    smoothed = ChowLiu(smoothing=2.0 * len(CELLS)).fit(CELLS[:30], COUNTS[:30], LEVELS)
    padded = BayesNet().fit(CELLS, np.where(np.arange(len(CELLS)) < 30, COUNTS, 0) + 2, LEVELS)
    np.testing.assert_allclose(
        smoothed.score_samples(CELLS), padded.score_samples(CELLS), atol=1e-5
    )


def test_a_mixture_of_one_tree_is_that_tree():
    one = MixtureOfTrees(n_trees=1).fit(CELLS, COUNTS, LEVELS)
    tree = ChowLiu().fit(CELLS, COUNTS, LEVELS)
    np.testing.assert_allclose(one.score_samples(CELLS), tree.score_samples(CELLS))
    assert one.n_parameters_ == tree.n_parameters_


def test_em_never_lowers_the_likelihood():
    iterates = MixtureOfTrees(n_trees=3, smoothing=1e-6).iterates(CELLS, COUNTS, LEVELS)
    likelihoods = [COUNTS @ mixture.log_probability(CELLS) for mixture in islice(iterates, 15)]
    assert np.diff(likelihoods).min() > 0


@pytest.mark.parametrize(
    "model",
    [
        MixtureOfTrees(n_trees=4),
        HCLT(n_states=8, patience=10),
        MADE(hidden_units=32, n_masks=2, learning_rate=0.03, max_epochs=15),
    ],
    ids=lambda model: type(model).__name__,
)
def test_parity_is_learned_though_no_pair_of_columns_shows_it(model):
    codes = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    table = codes, np.full(4, 250), (2, 2, 2)
    assert -ChowLiu().fit(*table).score_samples(codes).mean() == pytest.approx(np.log(8))
    assert -model.fit(*table).score_samples(codes).mean() < entropy(table[1]) + 0.1


def test_early_stopping_keeps_the_best_and_waits_as_told():
    def stop(nlls):
        validation = np.zeros((1, 1), dtype=int), np.ones(1)
        return stop_early(
            iter(nlls), lambda nll, _: np.array([-nll]), validation, (1,), max_steps=6, patience=2
        )

    assert stop([5, 6, 4, 7, 8, 1]) == (4, 3)
    assert stop([9, 8, 7, 6, 5, 4, 3]) == (4, 6)
    with pytest.raises(DivergedError, match="nan after step 2"):
        stop([5, np.nan])


def test_auto_e2m_fits_the_validation_rows_only_if_given_them():
    table = CELLS[:20], COUNTS[:20], LEVELS
    alone = AutoE2MMethod(seed=0).fit(*table)
    both = AutoE2MMethod(seed=0).fit(*table, validation=(CELLS[20:], COUNTS[20:]))
    assert alone.model.n_samples_seen_ == COUNTS[:20].sum()
    assert both.model.n_samples_seen_ == COUNTS.sum()
