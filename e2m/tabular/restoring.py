"""From codes and numbers back to the user's labels, in the user's dtypes."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.tabular.encoding import Encoding
from e2m.tabular.factorised import Factorised
from e2m.tabular.labels import as_levels, in_dtype, is_dictionary
from e2m.tabular.numbers import as_labels


def decode(
    encoding: Encoding, codes: np.ndarray, numbers: Mapping[int, np.ndarray]
) -> pd.DataFrame:
    """Return the labels of complete rows of codes (n, D), with `numbers` for the bins."""
    columns = (
        _new_column(encoding, d, codes[:, d], numbers.get(d)).reset_index(drop=True)
        for d in range(codes.shape[1])
    )
    header = encoding.header or [None]
    names = (
        pd.MultiIndex.from_tuples(encoding.names, names=header)
        if len(header) > 1
        else as_levels(encoding.names).rename(header[0])
    )
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis="columns")


def fill(
    encoding: Encoding,
    column: pd.Series,
    d: int,
    where: np.ndarray,
    codes: np.ndarray,
    numbers: np.ndarray | None,
) -> pd.Series:
    """Return `column` with these codes and numbers at `where`, in its dtype if that holds them.

    A column of nothing but NaN, None or null has no type of its own, and gets the fitted one.
    """
    kind, levels = getattr(column.dtype, "pyarrow_dtype", None), encoding.levels[d]
    untyped = column.dtype in (np.float64, object) or kind == pa.null()
    if where.all() and (untyped or (column.dtype.kind, levels.dtype.kind) == ("f", "b")):
        return _new_column(encoding, d, codes, numbers).set_axis(column.index)
    if numbers is None and _takes_levels(column.dtype, encoding.typed_levels[d].dtype):
        cells = column.array.copy()
        cells[where] = encoding.typed_levels[d].array.take(codes)
        return pd.Series(cells, column.index, dtype=column.dtype, copy=False)
    if numbers is not None:
        values = _values(encoding, d, codes, numbers, column.dtype)
        if isinstance(column.dtype, np.dtype) and values.dtype == column.dtype:
            cells = column.to_numpy(copy=True)
            cells[where] = values
            return pd.Series(cells, column.index, dtype=column.dtype)
        picks, labels = pd.factorize(values)
    elif is_dictionary(column.dtype):
        picks, labels = codes, levels  # so that an ordered dictionary keeps every level, in order
    else:
        fillers, picks = np.unique(codes, return_inverse=True)
        labels = levels.take(fillers)
    # Convert each distinct label once, old or new, and then let every cell pick its own.
    own = Factorised.of(column.to_frame(), 0)
    places = {label: at for at, label in enumerate(labels.tolist())}
    ids = [places.setdefault(x, len(places)) for x in as_levels(own.labels).tolist()]
    ids = np.array([*ids, 0])[own.ids]
    ids[where] = picks
    filled = in_dtype(as_levels(list(places)), column.dtype).take(ids).set_axis(column.index)
    # Equal labels of different types, such as 1 and 1.0, stay as they were.
    return column.where(~where, filled) if column.dtype == object else filled


def _takes_levels(dtype: Any, fitted: Any) -> bool:
    """Whether a column can simply be assigned the levels, which is the usual and quick case."""
    return isinstance(dtype, np.dtype | pd.StringDtype | pd.CategoricalDtype) and dtype == fitted


def _new_column(
    encoding: Encoding, d: int, codes: np.ndarray, numbers: np.ndarray | None
) -> pd.Series:
    if numbers is None:
        return encoding.typed_levels[d].take(codes)
    dtype = encoding.dtypes[d] if encoding.dtypes else None
    values = _values(encoding, d, codes, numbers, dtype)
    if dtype is None or values.dtype == dtype:
        return pd.Series(values, dtype=values.dtype)
    picks, labels = pd.factorize(values)
    return in_dtype(labels, dtype).take(picks)


def _values(
    encoding: Encoding, d: int, codes: np.ndarray, numbers: np.ndarray, dtype: Any
) -> pd.Index:
    """Return a numeric column's cells, as values that `dtype` holds: a number, or else a word."""
    grid = encoding.grids[d]
    is_word = codes >= len(grid)
    numbers = numbers[~is_word]
    if dtype in (None, object) and grid.decimals == 0 and not (numbers % 1).any():
        dtype = np.dtype(np.int64) if abs(numbers).max(initial=0) < 2**53 else dtype
    values = as_labels(numbers, grid.origin, dtype)
    if grid.is_decimal and dtype in (None, object):
        values = pd.Index([Decimal(str(x)) for x in values.tolist()], object)
    if not is_word.any():
        return values
    cells = encoding.levels[d].take(codes).to_numpy(object, copy=True)
    cells[~is_word] = values.astype(object)
    return pd.Index(cells, object)
