"""Seconds from starting Python to the answer, with an empty cache of kernels and a full one."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.timing import latent_class_codes, seconds

COMMANDS = {
    "`e2m fit`, 200 rows of 6 columns": ["fit", "table.csv", "-o", "model.e2m"],
    "`e2m score` after it": ["score", "model.e2m", "table.csv", "-o", "scored.csv"],
}


def measure() -> dict[str, pd.DataFrame]:
    with TemporaryDirectory() as folder:
        table = pd.DataFrame(latent_class_codes(200, 6, 3, seed=0)).add_prefix("question ")
        table.to_csv(Path(folder, "table.csv"), index=False)

        def run(arguments: list[str]) -> None:
            command = [sys.executable, "-m", "e2m", *arguments, "--quiet"]
            subprocess.run(
                command, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
            )

        times = [
            {
                "Command": name,
                "First time, s": seconds(run, words),
                "After that, s": seconds(run, words),
            }
            for name, words in COMMANDS.items()
        ]
    return {"startup": pd.DataFrame(times)}
