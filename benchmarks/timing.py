"""How things are timed, and the tables that they are timed on."""

import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from e2m import Background
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.core.fitting.sources import row_source
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import train
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import Structure
from e2m.tabular.rows import Rows

ALPHA = 0.9
Iterate = Callable[[int], Any]  # runs this many iterations


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def per_iteration(peers: Mapping[Any, Iterate], rounds: int = 5) -> dict[Any, float]:
    """Return each one's seconds an iteration: its best long run less its best short one.

    The difference leaves out set-up. The peers take turns, so a busy spell meets them all.
    """
    extra = {}
    for name, iterate in peers.items():
        iterate(1)
        short, extra[name] = seconds(iterate, 1), 2
        while seconds(iterate, 1 + extra[name]) < 2 * short + 0.15:
            extra[name] *= 2
    times = np.array(
        [
            [[seconds(run, 1), seconds(run, 1 + extra[name])] for name, run in peers.items()]
            for _ in range(rounds)
        ]
    ).min(axis=0)
    return {
        name: (long - short) / extra[name] for name, (short, long) in zip(peers, times, strict=True)
    }


def e2m_iterations(
    rows: Rows, structures: Sequence[Structure], n_threads: int = 1, precision: Precision = DOUBLE
) -> Iterate:
    """The paper's iterations, E²-step and M-step, for these structures and a background."""
    layout = Layout([*structures, Background()], rows.shape)
    source = row_source(layout, rows, n_threads, precision)
    start = Mixture(layout, starting_params(layout, np.random.default_rng(0)))
    return lambda n: train(source, start, alpha=ALPHA, max_iter=n, tol=0.0, accelerate=False)


def uniform_codes(n_rows: int, n_columns: int, levels: int = 4) -> np.ndarray:
    """Rows with no structure, so that merging columns gains as little as it can."""
    return np.random.default_rng(0).integers(0, levels, (n_rows, n_columns), np.int8)


def uniform_rows(n_rows: int, n_columns: int) -> Rows:
    return Rows.count(uniform_codes(n_rows, n_columns), (4,) * n_columns)


def latent_class_codes(n_rows: int, n_columns: int, levels: int, seed: int) -> np.ndarray:
    """Rows from one fixed model of eight classes; `seed` only picks the rows."""
    model, rng = np.random.default_rng(0), np.random.default_rng([1, seed])
    edges = model.dirichlet(np.ones(levels), (n_columns, 8)).cumsum(axis=-1)[..., :-1]
    classes = rng.integers(0, 8, n_rows)
    columns = [(rng.random((n_rows, 1)) > e[classes]).sum(axis=1, dtype=np.int8) for e in edges]
    return np.column_stack(columns)


def peak_megabytes() -> float:
    """Return this process's peak resident memory."""
    if sys.platform == "linux":  # there, getrusage also counts the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
