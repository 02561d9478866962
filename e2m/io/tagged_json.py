"""Labels and settings as JSON that keeps their types; docs/model-format.md lists the tags.

None, booleans, integers, finite floats, strings and lists stand for themselves. Anything else is
an object with one key, its tag.
"""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.core.structures import Structure
from e2m.tabular.labels import as_levels

_PLAIN_KINDS = "biuf"


def _timestamp(value: dt.datetime) -> list[Any]:
    """A zone is kept by its name; without one, the offset in the text stands in."""
    return [value.isoformat(), getattr(value.tzinfo, "key", None)]


def _in_zone(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


def _index(dtype: str, labels: list[Any]) -> pd.Index:
    index = pd.Index(labels, dtype=object, tupleize_cols=False)
    if dtype.startswith(("datetime64[", "interval")) and "," in dtype and labels:
        return pd.Index(labels)  # the labels carry the zone, which the dtype's name may not give
    # pandas cannot read every name that it writes, such as that of an Arrow dictionary.
    kind = None if dtype.endswith("[pyarrow]") else _dtype(dtype)
    return as_levels(labels) if kind is None else index.astype(kind)


def _dtype(name: str) -> Any:
    try:
        return pd.api.types.pandas_dtype(name)
    except (TypeError, ValueError, NotImplementedError):
        return None


def _categorical(categories: pd.Index, dtype: Any, ordered: bool) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(categories if dtype is None else categories.astype(dtype), ordered)


def _arrow_schema(dtype: pd.ArrowDtype) -> list[bytes]:
    return [pa.schema([("", dtype.pyarrow_dtype)]).serialize().to_pybytes()]


def _arrow_dtype(schema: bytes) -> pd.ArrowDtype:
    return pd.ArrowDtype(pa.ipc.read_schema(pa.py_buffer(schema)).types[0])


def _dtype_name(dtype: Any) -> list[str]:
    nullable_text = isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA
    return [f"string[{dtype.storage}]" if nullable_text else str(dtype)]


def _array(dtype: str, shape: list[int], items: list[Any]) -> np.ndarray:
    if np.dtype(dtype).kind not in _PLAIN_KINDS:
        raise ValueError(f"an array has the dtype {dtype}")
    return np.array(items, dtype).reshape(shape)


class UnknownStructureError(LookupError):
    """No imported class has the name of a saved structure."""


def _structure(name: str, settings: dict[str, Any]) -> Structure:
    if name not in Structure.by_name:
        raise UnknownStructureError(name)
    return Structure.by_name[name](**settings)


# tag: (type, its parts, the value from those parts). A subclass comes before its base.
_TAGS: dict[str, tuple[Any, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "float": (float, lambda x: [repr(x)], float),
    "complex": (complex, lambda x: [x.real, x.imag], complex),
    "na": (type(pd.NA), lambda x: [], lambda: pd.NA),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
    "tuple": (tuple, list, lambda *items: items),
    "range": (range, lambda x: [x.start, x.stop, x.step], range),
    "set": (frozenset | set, lambda x: sorted(x, key=repr), lambda *items: frozenset(items)),
    "dict": (Mapping, lambda x: [list(item) for item in x.items()], lambda *items: dict(items)),
    "decimal": (Decimal, lambda x: [str(x)], Decimal),
    "fraction": (Fraction, lambda x: [x.numerator, x.denominator], Fraction),
    "uuid": (UUID, lambda x: [str(x)], UUID),
    "timestamp": (pd.Timestamp, _timestamp, _in_zone),
    "datetime": (dt.datetime, _timestamp, lambda *parts: _in_zone(*parts).to_pydatetime()),
    "date": (dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda x: [x.isoformat()], dt.time.fromisoformat),
    "duration": (pd.Timedelta, lambda x: [x.isoformat()], pd.Timedelta),
    "timedelta": (dt.timedelta, lambda x: [x.days, x.seconds, x.microseconds], dt.timedelta),
    "period": (
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda n, f: pd.Period(ordinal=n, freq=f),
    ),
    "interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "index": (pd.Index, lambda x: [str(x.dtype), x.tolist()], _index),
    "array": (np.ndarray, lambda x: [x.dtype.str, list(x.shape), x.ravel().tolist()], _array),
    "categorical": (
        pd.CategoricalDtype,
        lambda x: [x.categories, x.categories.dtype, x.ordered],
        _categorical,
    ),
    "arrow": (pd.ArrowDtype, _arrow_schema, _arrow_dtype),
    "dtype": (np.dtype | pd.api.extensions.ExtensionDtype, _dtype_name, _dtype),
    "frame": (pd.DataFrame, lambda x: [x.to_dict("list")], pd.DataFrame),
    "structure": (
        Structure,
        lambda x: [type(x).__name__, {f.name: getattr(x, f.name) for f in fields(x)}],
        _structure,
    ),
}


def encode(value: Any) -> Any:
    """Return `value` in the types that `json.dumps` takes."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, np.ndarray) and value.dtype.kind not in _PLAIN_KINDS:
        value = list(value)
    elif isinstance(value, pd.Series | pd.Categorical | pd.CategoricalIndex):
        value = value.tolist()
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    for tag, (kind, parts, _) in _TAGS.items():
        if isinstance(value, kind):
            return {tag: encode(parts(value))}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [encode(item) for item in value]
    raise ValueError(
        f"Cannot save {value!r}, of type {type(value).__name__}. Convert such labels to str first."
    )


def decode(value: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if isinstance(value, dict):
        ((tag, parts),) = value.items()
        return _TAGS[tag][2](*decode(parts))
    return value
