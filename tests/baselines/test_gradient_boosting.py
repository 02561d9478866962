import numpy as np
import pytest

from baselines.gradient_boosting import GradientBoosting


@pytest.mark.parametrize(("native", "scale"), [(True, 1), (False, 1), (True, 1000)])
def test_class_probabilities_follow_the_counts(native, scale):
    codes, counts = np.array([[0, 0], [0, 2], [1, 0], [1, 2]]), np.array([900, 100, 30, 70])
    model = GradientBoosting(native=native, n_rounds=60).fit(codes, counts * scale, (3, 3))
    np.testing.assert_allclose(np.exp(model.score_samples(codes)), [0.9, 0.1, 0.3, 0.7], atol=0.01)
    assert model.score_samples(np.array([[0, 1]])) == [-np.inf]
    assert np.any(model.model_.is_categorical_) == native


def test_one_class_in_training():
    codes = np.array([[0, 1], [1, 1]])
    model = GradientBoosting(n_rounds=2).fit(codes, np.ones(2), (2, 2))
    np.testing.assert_allclose(np.exp(model.score_samples(np.array([[0, 0], [0, 1]]))), [0, 1])
