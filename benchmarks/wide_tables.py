"""The wide binary tables of the Twenty Datasets, and a folder for other tables."""

import os
from pathlib import Path

import numpy as np

from experiments.datasets import load_split


def folder() -> Path:
    """Return E2M_WIDE_TABLES, or else `tables` beside the mirror of the datasets."""
    beside = Path(os.environ.get("E2M_DATA_MIRROR", "")).absolute().parent / "tables"
    return Path(os.environ.get("E2M_WIDE_TABLES", beside))


def read(name: str, part: str = "train") -> np.ndarray:
    """Return the rows of one part of a table, repeats included."""
    table, counts = load_split(name, 0)
    return np.repeat(table.codes, counts[part], axis=0).astype(np.int16)
