"""The paper's two half-moons on a grid, with flipped labels and outliers."""

from dataclasses import dataclass

import numpy as np

JITTER = 0.07
CORNER_SHARE = 20 / 90


@dataclass(frozen=True, eq=False)
class HalfMoons:
    """Counts (size, size, 2) over x, y and the label, before and after the noise.

    `flipped` and `outliers` (noise_points, 3) give each such point's cell in `noisy`.
    """

    clean: np.ndarray
    noisy: np.ndarray
    flipped: np.ndarray
    outliers: np.ndarray


def half_moons(noise_points: int, seed: int, n_samples: int = 5000, size: int = 90) -> HalfMoons:
    """Flip `noise_points` labels, and add as many points with random labels in the four corners.

    At one seed the clean tensor is the same for every `noise_points`, and more noise contains less.
    """
    from sklearn.datasets import make_moons

    least = {"noise_points": 0, "seed": 0, "n_samples": 2, "size": 3}
    for name, value in zip(least, (noise_points, seed, n_samples, size), strict=True):
        if not isinstance(value, int | np.integer) or value < least[name]:
            raise ValueError(f"{name} must be an integer of at least {least[name]}, not {value!r}")
    if noise_points > n_samples:
        raise ValueError(f"noise_points ({noise_points}) exceeds n_samples ({n_samples})")

    points, labels = make_moons(int(n_samples), noise=JITTER, random_state=int(seed) % 2**32)
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    cells = np.column_stack([np.minimum((unit * size).astype(np.int64), size - 1), labels])

    rng = np.random.default_rng(seed)
    chosen = rng.permutation(n_samples)[:noise_points]
    relabelled = cells.copy()
    relabelled[chosen, 2] ^= 1
    corner = round(size * CORNER_SHARE)
    edges = np.r_[:corner, size - corner : size]
    outliers = rng.integers([len(edges), len(edges), 2], size=(n_samples, 3))[:noise_points]
    outliers[:, :2] = edges[outliers[:, :2]]

    noisy = _histogram(np.vstack([relabelled, outliers]), size)
    return HalfMoons(_histogram(cells, size), noisy, relabelled[chosen], outliers)


def _histogram(cells: np.ndarray, size: int) -> np.ndarray:
    counts = np.zeros((size, size, 2), np.int64)
    np.add.at(counts, tuple(cells.T), 1)
    return counts
