import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM

from baselines import hmm


@pytest.mark.parametrize("n_states", [1, 3, 12])
def test_fit_and_scores_equal_stock_hmmlearn(n_states, monkeypatch):
    monkeypatch.setattr(hmm, "CHUNK", 16)
    rng = np.random.default_rng(0)
    levels = (2, 4, 3, 2, 3)
    rows = rng.integers(levels, size=(80, 5))
    codes, counts = np.unique(rows, axis=0, return_counts=True)
    ours = hmm.HMM(n_states=n_states, seed=3).fit(codes, counts, levels)
    stock = CategoricalHMM(n_states, n_features=4, random_state=3).fit(
        rows.reshape(-1, 1), [5] * 80
    )

    np.testing.assert_allclose(ours.model_.monitor_.history, stock.monitor_.history)
    for name in ("startprob_", "transmat_", "emissionprob_"):
        np.testing.assert_allclose(getattr(ours.model_, name), getattr(stock, name), atol=1e-12)
    np.testing.assert_allclose(ours.score_samples(codes), [stock.score(c[:, None]) for c in codes])


def test_recovers_an_hmm():
    truth = CategoricalHMM(2, n_features=3)
    truth.startprob_ = np.array([0.9, 0.1])
    truth.transmat_ = np.array([[0.1, 0.9], [0.8, 0.2]])
    truth.emissionprob_ = np.array([[0.9, 0.05, 0.05], [0.05, 0.35, 0.6]])
    codes = np.array(list(np.ndindex(3, 3, 3, 3)))
    scores = np.array([truth.score(row[:, None]) for row in codes])
    counts = np.rint(1e6 * np.exp(scores)).astype(int)
    fits = [hmm.HMM(n_states=2, seed=seed).fit(codes, counts, (3,) * 4) for seed in range(5)]
    assert min(np.exp(scores) @ (scores - fit.score_samples(codes)) for fit in fits) < 0.01


def test_a_large_table_is_sampled_down_and_an_unseen_symbol_is_impossible():
    codes = np.array([[0, 0], [1, 1]])
    model = hmm.HMM(n_states=1, max_rows=7).fit(codes, np.array([500, 500]), (3, 3))
    sevenths = 7 * model.model_.emissionprob_
    np.testing.assert_allclose(sevenths, np.rint(sevenths))
    assert model.score_samples(np.array([[2, 0]])) == [-np.inf]
