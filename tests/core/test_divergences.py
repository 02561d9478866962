import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import jensenshannon
from scipy.stats import entropy, multivariate_normal

from e2m import AlphaGaussianMixture
from e2m import divergences as d

T, P = np.random.default_rng(0).dirichlet(np.ones(12), 2)


def test_values():
    assert d.kl_divergence(5 * T, P) == pytest.approx(entropy(T, P))
    assert d.reverse_kl_divergence(T, P) == pytest.approx(entropy(P, T))
    assert d.jeffreys_divergence(T, P) == pytest.approx(entropy(T, P) + entropy(P, T))
    assert d.jensen_shannon_divergence(T, P) == pytest.approx(jensenshannon(T, P) ** 2)
    assert d.hellinger_divergence(T, P) == pytest.approx(d.alpha_divergence(T, P, 0.5))
    for alpha in (0.2, 0.7):
        affinity = np.sum(T**alpha * P ** (1 - alpha))
        assert d.alpha_divergence(T, P, alpha) == pytest.approx(
            (1 - affinity) / alpha / (1 - alpha)
        )
        assert d.renyi_divergence(T, P, alpha) == pytest.approx(np.log(affinity) / (alpha - 1))


def test_limits_lose_no_precision():
    assert d.alpha_divergence(T, P, 1 - 1e-13) == pytest.approx(entropy(T, P), rel=1e-11)
    assert d.renyi_divergence(T, P, 1 - 1e-13) == pytest.approx(entropy(T, P), rel=1e-11)
    assert d.alpha_divergence(T, P, 1e-13) == pytest.approx(entropy(P, T), rel=1e-11)


def test_zeros_are_exact():
    assert (
        d.reverse_kl_divergence([1, 0], [1, 1]) == d.jeffreys_divergence([1, 0], [1, 1]) == np.inf
    )
    assert d.renyi_divergence([1, 0], [0, 1], 0.5) == np.inf
    assert d.alpha_divergence([1, 0], [0, 1], 0.5) == 4
    with pytest.raises(ValueError, match="shape"):
        d.kl_divergence([1, 1], [1, 1, 1])


def two_modes(dimensions):
    rng = np.random.default_rng(0)
    minor = rng.random((3000, 1)) < 0.4
    return np.where(minor, 4.0, 0.0) + rng.normal(size=(3000, dimensions)) * np.where(minor, 1, 0.8)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_the_gaussian_mixture_recovers_its_family(dimensions):
    X = two_modes(dimensions)
    model = AlphaGaussianMixture(2).fit(X.squeeze())
    order = np.argsort(-model.weights_)
    assert_allclose(model.weights_[order], [0.6, 0.4], atol=0.03)
    assert_allclose(model.means_[order], np.outer([0, 4], np.ones(dimensions)), atol=0.1)
    parts = zip(model.weights_, model.means_, model.covariances_, strict=True)
    density = sum(w * multivariate_normal(m, c).pdf(X) for w, m, c in parts)
    assert_allclose(model.score_samples(X), np.log(density))


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_smaller_alpha_favours_the_dominant_mode_and_never_collapses(dimensions):
    X = two_modes(dimensions)
    fits = [AlphaGaussianMixture(2, alpha=a, max_iter=100).fit(X) for a in (1, 0.5, 0.02)]
    assert fits[0].weights_.max() < fits[1].weights_.max()
    for fit in fits:
        assert np.isfinite(fit.objective_).all() and (np.diff(fit.objective_) <= 1e-12).all()
        assert np.linalg.eigvalsh(fit.covariances_).min() >= 0.99e-4 * X.var(axis=0).min()
