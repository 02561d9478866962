"""A local Dask cluster: one worker against two, and the bytes that an iteration moves."""

import numpy as np
import pandas as pd
import psutil
from dask import dataframe
from distributed import Client, LocalCluster

from benchmarks.timing import ALPHA, per_iteration, uniform_codes
from e2m import CP, TT, Background
from e2m.core.fitting.cluster import ClusterRows, ClusterSource
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import train
from e2m.core.mixture import Layout, Mixture
from e2m.tabular.measurements import NumberRule

ROWS, COLUMNS, PARTITIONS, COUNTED = 1_000_000, 30, 4, 5


def _loopback_bytes() -> int:
    counters = psutil.net_io_counters(pernic=True)
    return sum(nic.bytes_sent for name, nic in counters.items() if name.startswith("lo"))


def _with_workers(frame: dataframe.DataFrame, n_workers: int) -> dict[str, float]:
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=n_workers, **options) as workers, Client(workers) as client:
        rows = ClusterRows(client, frame, None, None, "error", NumberRule(None, smooths=False))
        layout = Layout([CP(64), TT(8), Background()], rows.encoding.shape)
        source = ClusterSource(rows, layout)
        start = Mixture(layout, starting_params(layout, np.random.default_rng(0)))

        def iterate(n: int) -> None:
            train(source, start, alpha=ALPHA, max_iter=n, tol=0.0, accelerate=False)

        taken, before = per_iteration({"fit": iterate}, 3)["fit"], _loopback_bytes()
        iterate(COUNTED - 1)
        return {
            "Workers": n_workers,
            "Seconds an iteration": taken,
            "kB of parameters and counts": 2 * 8 * layout.size * n_workers / 1e3,
            "kB measured on the wire": (_loopback_bytes() - before) / COUNTED / 1e3,
        }


def measure() -> dict[str, pd.DataFrame]:
    frame = dataframe.from_pandas(
        pd.DataFrame(uniform_codes(ROWS, COLUMNS)), npartitions=PARTITIONS
    )
    table = pd.DataFrame([_with_workers(frame, n) for n in (1, 2)])
    times = table["Seconds an iteration"]
    return {"cluster": table.assign(**{"Speed-up": times[0] / times})}
