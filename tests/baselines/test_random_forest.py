import numpy as np

from baselines.random_forest import RandomForest


def test_class_probabilities_follow_the_counts():
    codes = np.array([[0, 0], [0, 2], [1, 0], [1, 2]])
    model = RandomForest(n_trees=20).fit(codes, np.array([9000, 1000, 30, 70]), (2, 3))
    np.testing.assert_allclose(np.exp(model.score_samples(codes)), [0.9, 0.1, 0.3, 0.7], atol=0.03)
    assert model.score_samples(np.array([[0, 1]])) == [-np.inf]
