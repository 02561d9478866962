"""Labels of any type as a pandas Index, and back in the dtype that they came in."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


def as_levels(labels: Any) -> pd.Index:
    """Return labels as an Index, with a dtype other than object only if all share that type."""
    if isinstance(labels, range):
        return pd.RangeIndex(labels.start, labels.stop, labels.step)
    dtype = getattr(labels, "dtype", np.dtype(object))
    if isinstance(dtype, pd.ArrowDtype):
        labels = (
            pa.array(pa.array(labels).to_pylist()) if is_dictionary(dtype) else pa.array(labels)
        )
        return as_levels(labels.to_pandas().rename(None))
    if isinstance(dtype, pd.SparseDtype | pd.CategoricalDtype):
        return as_levels(list(labels))
    if dtype != object:  # noqa: E721
        return pd.Index(labels.astype(np.float32) if dtype == np.float16 else labels)
    items = [item.item() if isinstance(item, np.number | np.bool_) else item for item in labels]
    one_type = len(set(map(type, items))) == 1
    return pd.Index(items, dtype=None if one_type else object, tupleize_cols=False)


def sort_levels(levels: pd.Index) -> pd.Index:
    try:
        return levels.sort_values()
    except TypeError:  # labels of several types: numbers first, then by type and spelling
        return as_levels(
            sorted(
                levels,
                key=lambda x: ("", x) if isinstance(x, Real) else (type(x).__name__, repr(x)),
            )
        )


def name_key(name: Hashable) -> Hashable:
    """Return a column's name as a dict's key; NaN, which equals nothing, gets a stand-in."""
    if isinstance(name, tuple):
        return tuple(map(name_key, name))
    return ... if name is pd.NA or name != name else name


def own_name(name: Any, names: list[Hashable], known: set[Hashable], argument: str) -> Hashable:
    """Return the column that an argument names; among text names, a number is a position."""
    if (
        isinstance(name, Integral)
        and 0 <= int(name) < len(names)
        and set(map(type, names)) == {str}
    ):
        return names[int(name)]
    if not isinstance(name, Hashable) or name not in known:
        raise ValueError(f"{argument} names the column {name!r}, which X does not have.")
    return name


def is_dictionary(dtype: Any) -> bool:
    """Whether this is Arrow's counterpart of a Categorical."""
    return isinstance(dtype, pd.ArrowDtype) and pa.types.is_dictionary(dtype.pyarrow_dtype)


def in_dtype(labels: pd.Index, dtype: Any) -> pd.Series:
    """Return distinct labels in `dtype` if it holds them unchanged, and else in their own.

    A categorical dtype gains the labels that it lacks.
    """
    own, wanted = pd.Series(labels, dtype=labels.dtype), labels.tolist()
    if dtype is None:
        return own
    if isinstance(dtype, pd.CategoricalDtype):
        known = set(dtype.categories)
        if new := [label for label in wanted if label not in known]:
            dtype = pd.CategoricalDtype(as_levels([*dtype.categories, *new]), dtype.ordered)
        codes = {label: code for code, label in enumerate(dtype.categories)}
        return pd.Series(pd.Categorical.from_codes([codes[x] for x in wanted], dtype=dtype))
    try:
        if is_dictionary(dtype):
            kind = dtype.pyarrow_dtype
            ids, values = (
                pa.array(range(len(own)), kind.index_type),
                pa.array(wanted, kind.value_type),
            )
            typed = pd.Series(
                pa.DictionaryArray.from_arrays(ids, values, ordered=kind.ordered), dtype=dtype
            )
        else:
            typed = pd.Series(wanted, dtype=object).astype(dtype)
        return typed if typed.tolist() == wanted else own
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return own
