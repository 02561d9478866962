"""Take what the user passes as X for a table of labels."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from e2m.data.limits import MAX_COLUMNS, check_size
from e2m.data.notices import some

LabelTable: TypeAlias = pd.DataFrame | np.ndarray


def is_dask_frame(X: Any) -> bool:
    return hasattr(X, "map_partitions") and hasattr(X, "columns")


def as_table(X: Any) -> LabelTable:
    """Return X as a DataFrame or a 2-D array, without changing the type of any label."""
    if is_dask_frame(X):
        raise TypeError(
            "A Dask DataFrame works with E2M.fit and with scoring. For anything else, "
            "use its map_partitions, or compute it first."
        )
    if sparse.issparse(X):
        raise TypeError("Sparse input is not a table of labels; for counts, use fit_tensor.")
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    elif not isinstance(X, pd.DataFrame):
        X = np.asarray(X) if hasattr(X, "__array__") else np.array(X, dtype=object)
    if X.ndim != 2:
        raise ValueError(
            f"X must be a table with rows of equal length, got shape {X.shape}. "
            "Reshape your data: [row] for one row, or one label in each row for one column."
        )
    for size, what in zip(X.shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(f"X has 0 {what} (shape={X.shape}) while a minimum of 1 is required.")
    if isinstance(X, np.ndarray) and X.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must hold labels.")
    if isinstance(X, pd.DataFrame) and X.columns.has_duplicates:
        raise ValueError(f"X has two columns named {X.columns[X.columns.duplicated()][0]!r}.")
    check_size(X.shape[1], MAX_COLUMNS, "The table", "columns")
    return X


def check_width(table: LabelTable, n_columns: int, estimator: object) -> None:
    """Columns that are matched by position must be as many as in the fit."""
    if table.shape[1] != n_columns:
        raise ValueError(
            f"X has {table.shape[1]} features, but {type(estimator).__name__} is expecting "
            f"{n_columns} features as input."
        )


def stack_tables(top: LabelTable, bottom: LabelTable) -> LabelTable:
    """Return the rows of both. Two DataFrames' columns are matched by name."""
    if top.shape[1] != bottom.shape[1]:
        raise ValueError(f"The two tables have {top.shape[1]} and {bottom.shape[1]} columns.")
    if isinstance(top, np.ndarray):
        same = isinstance(bottom, np.ndarray) and bottom.dtype.kind == top.dtype.kind
        return np.concatenate([top, bottom], dtype=None if same else object)
    if isinstance(bottom, np.ndarray):
        bottom = pd.DataFrame(bottom, columns=top.columns)
    if absent := [name for name in top.columns if name not in bottom.columns]:
        raise ValueError(f"The second table lacks the columns {some(absent, 10)}.")
    return pd.concat([top, bottom[top.columns]], ignore_index=True)
