"""The surface on which a sheet's points lie: a small network applied to a Gaussian vector."""

from collections.abc import Callable

import numpy as np

Arrays = dict[str, np.ndarray]
INPUTS, HIDDEN, OUTPUTS = 16, 64, 32


def random_surface(rng: np.random.Generator) -> Arrays:
    return {
        "direct": np.eye(INPUTS, OUTPUTS) + rng.normal(0, 0.01, (INPUTS, OUTPUTS)),
        "inner": rng.normal(0, INPUTS**-0.5, (INPUTS, HIDDEN)),
        "shift": rng.normal(0, 0.5, HIDDEN),
        "outer": rng.normal(0, max(HIDDEN, 1) ** -0.5, (HIDDEN, OUTPUTS)),
    }


def points_on(surface: Arrays, z: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], Arrays]]:
    """Return the points (K, OUTPUTS) at `z` (K, INPUTS), and a function that gives gradients.

    φ = z · direct + relu(z · inner + shift) · outer, standardised over the K points so that the
    loadings' prior keeps its meaning. The function takes the gradient of the points.
    """
    hidden = np.maximum(z @ surface["inner"] + surface["shift"], 0)
    raw = z @ surface["direct"] + hidden @ surface["outer"]
    spread = raw.std(axis=0)
    points = (raw - raw.mean(axis=0)) / spread

    def gradients(of_points: np.ndarray) -> Arrays:
        centred = of_points - of_points.mean(axis=0)
        of_raw = (centred - points * (of_points * points).mean(axis=0)) / spread
        of_hidden = of_raw @ surface["outer"].T * (hidden > 0)
        return {
            "direct": z.T @ of_raw,
            "inner": z.T @ of_hidden,
            "shift": of_hidden.sum(axis=0),
            "outer": hidden.T @ of_raw,
        }

    return points, gradients
