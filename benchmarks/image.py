"""The dense path on the House image: against Adam, where its time goes, and two accelerators."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from baselines.gradient import fit_softmax_mixture
from benchmarks.tables import comparison
from benchmarks.timing import per_iteration, seconds
from e2m import CP, E2M, TT, Background
from e2m.core.engine.dense import DenseSource
from e2m.core.engine.kernels import passes
from e2m.core.engine.kernels.loop import divergence
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import train
from e2m.core.mixture import Layout, Mixture
from experiments.datasets import load_image

ALPHA, STEPS = 0.7, 3000
RATES = (0.03, 0.1, 0.3, 1.0)
SEEDS = (0, 1, 2)
COMPONENTS = [CP(35), TT([8, 8]), Background()]


class Recorded:
    """A source that notes the objective of every pass, kept or not."""

    def __init__(self, source: DenseSource) -> None:
        self.source = source
        self.objective: list[float] = []

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> passes.Sums:
        sums = self.source.expect(params, alpha, counts)
        self.objective.append(divergence(sums, alpha))
        return sums


def squarem(source: Recorded, start: Mixture, n_passes: int) -> None:
    """SQUAREM (Varadhan and Roland, 2008) on the log-parameters, with a step that can fall back."""
    counts = np.empty(start.layout.size)

    def normalised(values: np.ndarray) -> np.ndarray:
        return np.maximum(start.layout.normalised(values), 1e-300)

    def update(params: np.ndarray) -> np.ndarray:
        source.expect(params, ALPHA, counts)
        return normalised(counts + 1e-300)

    params, longest = start.params, 4.0
    while len(source.objective) < n_passes:
        once = update(params)
        twice = update(once)
        change, bend = np.log(once / params), np.log(twice / once) - np.log(once / params)
        step = np.clip(np.sqrt((params @ change**2) / (params @ bend**2)), 1.0, longest)
        stride = np.clip(2 * step * change + step**2 * bend, -30, 30)
        further = update(normalised(params * np.exp(stride)))
        if source.objective[-1] <= source.objective[-2]:
            params, longest = further, longest * (4 if step == longest else 1)
        else:
            params, longest = twice, max(longest / 4, 1.0)


def accelerators(tensor: np.ndarray) -> pd.DataFrame:
    layout = Layout(COMPONENTS, tensor.shape)
    start = Mixture(layout, starting_params(layout, np.random.default_rng(0)))
    plain = partial(train, alpha=ALPHA, tol=0.0, accelerate=False)
    ways: dict[str, Callable[[Recorded], object]] = {
        "None": lambda source: plain(source, start, max_iter=STEPS),
        "Momentum (`accelerate=True`)": lambda source: plain(
            source, start, max_iter=1000, accelerate=True
        ),
        "SQUAREM": lambda source: squarem(source, start, 1000),
    }
    curves = {}
    for name, run in ways.items():
        source = Recorded(layout.dense_source(tensor / tensor.sum()))
        run(source)
        curves[name] = np.minimum.accumulate(source.objective)
    goal = curves["None"][-1]
    return pd.DataFrame(
        {
            "Accelerator": name,
            "Passes to the plain 3,000-iteration objective": (
                str(np.argmax(curve <= goal)) if curve[-1] <= goal else f"over {len(curve)}"
            ),
            "Objective after 1,000 passes": f"{curve[999]:.6f}",
        }
        for name, curve in curves.items()
    )


def measure() -> dict[str, pd.DataFrame]:
    tensor = load_image("house").pixels
    model = partial(E2M, COMPONENTS, alpha=ALPHA, tol=0.0)
    adam = partial(
        fit_softmax_mixture,
        tensor,
        [("cp", 35), ("tt", (8, 8)), ("background", None)],
        alpha=ALPHA,
        optimizer="adam",
    )
    rng = np.random.default_rng(0)
    left, right, cells = rng.random((170, 44)), rng.random((510, 44)), rng.random((170, 510))
    flat, out = cells.ravel()[: cells.size // 8 * 8], np.empty_like(cells)  # pairs of vectors
    times = per_iteration(
        {
            "E²M": lambda n: model(max_iter=n, accelerate=False).fit_tensor(tensor),
            "Adam": lambda n: adam(learning_rate=0.1, steps=n, seed=0),
            "Three matrix products": lambda n: [
                (np.matmul(left, right.T, out=out), cells @ right, cells.T @ left)[1].shape
                for _ in range(n)
            ],
            "A log and an exp for each cell": lambda n: [
                passes.weigh(len(flat), flat, flat, flat, flat, 1 - ALPHA, 0.0, out.ravel())
                for _ in range(n)
            ],
        }
    )
    whole, step = times.pop("E²M"), times.pop("Adam")
    comparisons = [comparison("House, one iteration", whole, "an Adam step", step)]
    times["The rest: tables, M-step, cache misses"] = whole - sum(times.values())
    profile = [
        {"Part": part, "ms": 1e3 * t, "Share": f"{t / whole:.0%}"} for part, t in times.items()
    ]

    tuning = {rate: adam(learning_rate=rate, steps=STEPS, seed=0) for rate in RATES}
    rate = min(tuning, key=lambda rate: tuning[rate].objective[-1])
    for seed in SEEDS:
        peer = adam(learning_rate=rate, steps=STEPS, seed=seed) if seed else tuning[rate]
        goal = peer.objective[-1]
        curve = model(max_iter=STEPS, random_state=seed).fit_tensor(tensor).objective_
        needed = model(max_iter=int(np.argmax(curve <= goal)), random_state=seed)
        taken = seconds(needed.fit_tensor, tensor) if curve[-1] <= goal else np.inf
        work, against = (
            f"House, time to {goal:.6f} (seed {seed})",
            f"3,000 Adam steps at rate {rate}",
        )
        comparisons.append(comparison(work, taken, against, peer.seconds[-1]))
    return {
        "image": pd.DataFrame(comparisons),
        "image-profile": pd.DataFrame(profile),
        "accelerators": accelerators(tensor),
    }
