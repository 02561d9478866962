import numpy as np
import pytest

from experiments.datasets import half_moons


def test_noisy_is_clean_with_the_listed_flips_and_outliers():
    moons = half_moons(200, seed=3)
    assert moons.clean.shape == (90, 90, 2)
    assert moons.clean.sum(axis=(0, 1)).tolist() == [2500, 2500]
    assert moons.flipped.shape == moons.outliers.shape == (200, 3)
    expected = moons.clean.copy()
    for x, y, label in moons.flipped:
        expected[x, y, label] += 1
        expected[x, y, 1 - label] -= 1
    for cell in moons.outliers:
        expected[tuple(cell)] += 1
    assert (moons.noisy == expected).all()


def test_outliers_fill_the_four_corners():
    outliers = half_moons(2000, seed=0).outliers
    assert set(outliers[:, :2].ravel()) == {*range(20), *range(70, 90)}
    assert len({(x > 45, y > 45, label) for x, y, label in outliers}) == 8


def test_one_seed_gives_one_clean_tensor_and_nested_noise():
    none, some, more = (half_moons(points, seed=2**40) for points in (0, 50, 100))
    assert (none.noisy == more.clean).all()
    assert (some.flipped == more.flipped[:50]).all()
    assert (some.outliers == more.outliers[:50]).all()
    assert not np.array_equal(none.clean, half_moons(0, seed=1).clean)


@pytest.mark.parametrize(
    "bad", [{"noise_points": -1}, {"noise_points": 5001}, {"seed": 0.5}, {"size": 2}]
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        half_moons(**{"noise_points": 1, "seed": 0} | bad)
