"""Seconds from starting Python to a first small fit."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.timing import seconds

_IMPORT = "from e2m import E2M"
_FIT = f"{_IMPORT}; E2M().fit([[0, 1], [1, 0]]).score([[0, 1]])"


def measure() -> dict[str, pd.DataFrame]:
    with TemporaryDirectory() as cache:

        def run(code: str) -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)

        cases = {
            "First fit, cold cache": _FIT,
            "First fit, warm cache": _FIT,
            "Import alone": _IMPORT,
        }
        times = [{"Start-up": name, "Seconds": seconds(run, code)} for name, code in cases.items()]
    return {"startup": pd.DataFrame(times)}
