"""Two wide binary tables from Lowd and Davis (2010) and Van Haaren and Davis (2012)."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

ABSENT = "skipped: {} is not in the folder E2M_WIDE_TABLES"


def folder() -> Path:
    """Return E2M_WIDE_TABLES, or else `tables` beside the mirror of the datasets."""
    beside = Path(os.environ.get("E2M_DATA_MIRROR", "")).absolute().parent / "tables"
    return Path(os.environ.get("E2M_WIDE_TABLES", beside))


def read(name: str, part: str) -> np.ndarray | None:
    """Return the rows of `<name>.<part>.csv.gz`, or None if that file is not at hand."""
    path = folder() / f"{name}.{part}.csv.gz"
    return pd.read_csv(path, header=None).to_numpy(np.int16) if path.exists() else None
