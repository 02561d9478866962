"""Tables as integer codes: distinct rows, their counts and the fingerprint."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CountedTable:
    """A table as its distinct rows, with the class last.

    `codes` (N, D) is int32 and sorted; each column's levels are numbered from 0 by first appearance
    in the full table. `counts` (N,) is int64, and `levels` gives each column's number of levels.
    """

    name: str
    codes: np.ndarray
    counts: np.ndarray
    levels: tuple[int, ...]
    fingerprint: str
    source: str
    warnings: tuple[str, ...] = ()


def fingerprint(values: np.ndarray) -> str:
    """The first 16 hex digits of the SHA-256 of `values` as little-endian int32, row by row."""
    return hashlib.sha256(values.astype("<i4").tobytes(order="C")).hexdigest()[:16]


def count_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in sorted order, and how often each occurs."""
    codes, counts = np.unique(rows, axis=0, return_counts=True)
    return codes.astype(np.int32), counts.astype(np.int64)


def join_positions(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair (i, j) of rows that agree in the first column, ordered by i and then j.

    The joined table takes the middle columns from row i and the class from row j.
    """
    return np.nonzero(rows[:, 0, None] == rows[:, 0])  # type: ignore[return-value]


def count_joined_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`count_rows` of the table that `join_positions` describes, without building it."""
    key, label = rows[:, 0], rows[:, -1]
    classes_by_key = np.zeros((key.max() + 1, label.max() + 1), np.int64)
    np.add.at(classes_by_key, (key, label), 1)
    features, feature_of_row = np.unique(rows[:, 1:-1], axis=0, return_inverse=True)
    counts = np.zeros((len(features), label.max() + 1), np.int64)
    np.add.at(counts, feature_of_row.ravel(), classes_by_key[key])
    feature, joined_label = np.nonzero(counts)
    codes = np.column_stack([features[feature], joined_label]).astype(np.int32)
    return codes, counts[feature, joined_label]
