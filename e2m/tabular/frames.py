"""Take what the user passes as X for a table of labels, and answer in its kind of frame."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from e2m.utils.limits import MAX_CELLS, MAX_COLUMNS, check_size
from e2m.utils.notices import notice, some


class OtherFrame(Protocol):
    """A frame of Polars, PyArrow, Dask or another library, none of which need be installed."""

    @property
    def columns(self) -> Iterable[object]: ...


# The types of the public methods. An answer is a pandas frame unless the user's was of another
# kind, and the `Any` in `Frame` stands for those.
TableLike: TypeAlias = (
    pd.DataFrame | OtherFrame | np.ndarray | sparse.sparray | Sequence[Sequence[object]]
)
Frame: TypeAlias = pd.DataFrame | Any
ColumnNames: TypeAlias = Hashable | Sequence[Hashable]
Categories: TypeAlias = Sequence[Iterable[Hashable] | None] | Mapping[Any, Iterable[Hashable]]

LabelTable: TypeAlias = pd.DataFrame | np.ndarray
LIBRARY = "e2m.library"  # the key in `attrs` that says where a converted frame came from
UNTYPED = "e2m.untyped"  # the key in `attrs` of a frame whose dtypes are not the user's own
_MANY_CELLS = 10**7
_EAGER = ("polars", "pyarrow", "modin", "cudf")


def is_dask_frame(X: Any) -> bool:
    return hasattr(type(X), "map_partitions") and hasattr(X, "columns")


def _foreign(X: Any) -> Any:
    """Return X as a narwhals frame if it is a frame of a library other than pandas, else None."""
    if isinstance(X, pd.DataFrame | np.ndarray | list):
        return None
    if isinstance(X, pa.RecordBatch):
        X = pa.table(X)
    if isinstance(X, pa.Table) and len(set(X.column_names)) < X.num_columns:
        raise ValueError(f"X has two columns with the same name, among {some(X.column_names)}.")
    frame = nw.from_native(X, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame | nw.LazyFrame) else None


def library_of(X: Any) -> str:
    """Name the library whose frames answer X. For a query engine, such as DuckDB, it is Arrow."""
    if (frame := _foreign(X)) is None or frame.implementation.is_pandas():
        return "pandas"
    return name if (name := frame.implementation.value) in _EAGER else "pyarrow"


def in_library(frame: pd.DataFrame, library: str) -> Any:
    """Return the frame as that library's, if it is installed. Its names become text."""
    if library not in _EAGER or find_spec(library) is None:
        return frame
    columns = [pa.array(frame.iloc[:, d], from_pandas=True) for d in range(frame.shape[1])]
    table = pa.table(columns, list(map(str, frame.columns)))
    converted = nw.from_arrow(table, backend=import_module(library))
    if library == "polars":  # which calls an ordered dictionary an Enum
        converted = converted.with_columns(
            converted[name]
            .cast(nw.String)
            .cast(nw.Enum(column.combine_chunks().dictionary.to_pylist()))
            for name, column in zip(table.column_names, table.columns, strict=True)
            if getattr(column.type, "ordered", False) and len(column)
        )
    return converted.to_native()


def _as_pandas(frame: Any) -> pd.DataFrame:
    """Arrow-backed columns keep every type exactly, also whole numbers beside nulls."""
    table = (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_arrow()
    converted = table.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    # The index that pandas stores in an Arrow table is no column of the user's.
    converted = converted.drop(
        columns=[x for x in table.column_names if x.startswith("__index_level_")]
    )
    converted.attrs[LIBRARY] = library_of(frame)
    return converted


def as_table(X: Any) -> LabelTable:
    """Return X as a DataFrame or a 2-D array, without changing the type of any label."""
    if is_dask_frame(X):
        raise TypeError(
            "A Dask DataFrame works with E2M.fit and with scoring. For anything else, "
            "use its map_partitions, or compute it first."
        )
    if sparse.issparse(X):
        X = _made_dense(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    elif (frame := _foreign(X)) is not None:
        X = _as_pandas(frame)
    elif not isinstance(X, pd.DataFrame):
        X = np.asarray(X) if hasattr(X, "__array__") else np.array(X, dtype=object)
    check_table(X)
    return X


def _made_dense(X: Any) -> np.ndarray:
    check_table(X)
    advice = "Only E2M.fit and the scores keep a sparse matrix sparse."
    check_size(size := math.prod(X.shape), MAX_CELLS, "The dense form of X", "cells", advice)
    if size > _MANY_CELLS:
        notice(f"X is made dense, with {size:,} cells. {advice}")
    return X.toarray()


def check_table(X: Any) -> None:
    if X.ndim != 2:
        raise ValueError(
            f"X must be a table with rows of equal length, got shape {X.shape}. "
            "Reshape your data: [row] for one row, or one label in each row for one column."
        )
    for size, what in zip(X.shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(f"X has 0 {what} (shape={X.shape}) while a minimum of 1 is required.")
    if not isinstance(X, pd.DataFrame) and X.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must hold labels.")
    if isinstance(X, pd.DataFrame) and X.columns.has_duplicates:
        raise ValueError(f"X has two columns named {X.columns[X.columns.duplicated()][0]!r}.")
    check_size(X.shape[1], MAX_COLUMNS, "The table", "columns")


def index_of(table: LabelTable) -> pd.Index:
    return table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))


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
    both = pd.concat([top, bottom.reindex(columns=top.columns)], ignore_index=True)
    both.attrs = top.attrs
    return both
