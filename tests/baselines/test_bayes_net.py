import numpy as np

from baselines.bayes_net import BayesNet


def test_recovers_a_tree_with_impossible_pairs_and_scores_like_pomegranate():
    zero_two = np.array([[4, 1, 0], [0, 2, 3]])
    two_one = np.array([[5, 0], [1, 4], [3, 2]])
    two_three = np.array([[1, 4], [5, 0], [0, 5]])
    counts = np.einsum("ac,cb,cd->abcd", zero_two, two_one, two_three)
    codes = np.argwhere(counts)
    model = BayesNet().fit(codes, counts[counts > 0], counts.shape)

    assert model.parents_ == [(), (2,), (0,), (2,)]
    scores = model.score_samples(codes)
    np.testing.assert_allclose(np.exp(scores), counts[counts > 0] / counts.sum(), rtol=1e-5)
    np.testing.assert_allclose(scores, model.model_.log_probability(codes), rtol=1e-5)


def test_a_row_of_probability_zero_is_still_classified():
    codes = np.array([[0, 0, 0], [1, 1, 0], [2, 2, 1], [2, 3, 1]])
    model = BayesNet().fit(codes, np.full(4, 5), (3, 4, 2))
    unseen = np.array([[2, 2, 0], [2, 2, 1]])
    unseen[:, 1 - model.parents_[2][0]] = 0
    assert (model.score_samples(unseen) == -np.inf).all()
    assert model.score_classes(unseen).argmax() == 1
