"""Tables as integer codes: distinct rows, their counts and the fingerprint."""

import hashlib
from dataclasses import dataclass

import numpy as np

PARTS = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class CountedTable:
    """A table as its distinct rows, with the class last if it has one.

    `codes` (N, D) is int32 and sorted, and `counts` (N,) is int64. Column d is called `columns[d]`
    and has `levels[d]` levels, whose texts are `labels[d]`. In a user's table, `blanks[d]` is the
    level that stands for a missing cell, or −1.
    """

    name: str
    codes: np.ndarray
    counts: np.ndarray
    levels: tuple[int, ...]
    fingerprint: str
    source: str
    warnings: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()
    blanks: tuple[int, ...] = ()


def fingerprint(values: np.ndarray) -> str:
    """The first 16 hex digits of the SHA-256 of `values` as little-endian int32, row by row."""
    return hashlib.sha256(values.astype("<i4").tobytes(order="C")).hexdigest()[:16]


def count_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in sorted order, and how often each occurs."""
    codes, counts = np.unique(rows, axis=0, return_counts=True)
    return codes.astype(np.int32), counts.astype(np.int64)


def count_parts(
    rows: np.ndarray, parts: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows (N, D) in sorted order, and their counts (3, N) in each of `PARTS`.

    `rows` holds integers of at least 0, and `parts` each row's position in `PARTS`.
    """
    # As big-endian bytes, rows sort as they do by number, and far faster if they are wide.
    narrow = np.ascontiguousarray(rows, np.min_scalar_type(rows.max()).newbyteorder(">"))
    keys = narrow.view(f"V{narrow.itemsize * rows.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    counts = np.zeros((len(PARTS), len(first)), np.int64)
    np.add.at(counts, (parts, inverse), 1 if weights is None else weights)
    return rows[first], counts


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
