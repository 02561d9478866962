"""Numbers, dates and durations as floats, and back in the dtype that they came in.

A time is its seconds from an `origin`, which also tells its type. Plain numbers have none.
"""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.tabular.labels import as_levels

_SKETCH = 20_000  # distinct values
_MOST_DIGITS = 13
_SMALLEST_ROUNDED = 1e-30  # a column of smaller numbers is taken to have all its digits
_FEW_ZEROS = 10  # so many different values may be errors of rounding, as 0.1 + 0.2 − 0.3 is


def origin_of(labels: pd.Index) -> Any:
    """Return the zero of these labels if they are times, and None otherwise."""
    for label in labels[:11]:  # a few words may come first
        if isinstance(label, dt.datetime):
            return pd.Timestamp("1970-01-01", tz=label.tzinfo)
        if isinstance(label, dt.date):
            return dt.date(1970, 1, 1)
        if isinstance(label, dt.timedelta):
            return pd.Timedelta(0)
    return None


def as_numbers(labels: pd.Index, origin: Any) -> np.ndarray:
    """Return each label's number, and NaN for a word: any label that is not of the right type."""
    if origin is None and labels.dtype.kind in "iuf":
        return labels.to_numpy(float, na_value=np.nan)
    duration = isinstance(origin, dt.timedelta)
    kind: Any = Real | Decimal if origin is None else dt.timedelta if duration else dt.date
    if origin is not None and labels.dtype.kind == ("m" if duration else "M"):
        right = np.ones(len(labels), bool)
    else:
        right = np.array([isinstance(x, kind) and not isinstance(x, bool) for x in labels], bool)
    numbers = np.full(len(labels), np.nan)
    if origin is None:
        numbers[right] = [float(x) for x in labels[right]]
    elif duration:
        numbers[right] = pd.to_timedelta(labels[right]) / pd.Timedelta(seconds=1)
    elif right.any():
        zoned = getattr(labels[right][0], "tzinfo", None) is not None
        times = pd.to_datetime(labels[right], utc=zoned)
        if zoned:  # by the clock on the wall, so that midnights lie whole days apart
            times = times.tz_convert(getattr(origin, "tzinfo", None)).tz_localize(None)
        numbers[right] = (times.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return numbers


def as_labels(numbers: np.ndarray, origin: Any, dtype: Any = None) -> pd.Index:
    """The inverse of `as_numbers`, moved to the nearest values that `dtype` holds."""
    arrow = getattr(dtype, "pyarrow_dtype", None)
    if origin is not None:
        return _as_times(numbers, origin, getattr(arrow or dtype, "unit", None) or _unit(dtype))
    if arrow is not None and pa.types.is_decimal(arrow):
        return pd.Index([Decimal(f"{x:.{max(arrow.scale, 0)}f}") for x in numbers], object)
    plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    if isinstance(plain, np.dtype) and plain.kind in "iu":
        limits = np.iinfo(plain)
        return pd.Index(
            np.clip(np.rint(numbers), limits.min, np.nextafter(limits.max + 1.0, 0)).astype(plain)
        )
    is_float = isinstance(plain, np.dtype) and plain.kind == "f"
    return as_levels(numbers.astype(plain) if is_float else numbers)


def _unit(dtype: Any) -> str:
    is_time = isinstance(dtype, np.dtype) and dtype.kind in "mM"
    return np.datetime_data(dtype)[0] if is_time else "us"


def _as_times(seconds: np.ndarray, origin: Any, unit: str) -> pd.Index:
    if type(origin) is dt.date:
        return pd.Index(np.rint(seconds / 86400).astype("datetime64[D]").tolist(), object)
    unit, per_second = (unit, {"s": 1, "ms": 1e3}[unit]) if unit in ("s", "ms") else ("us", 1e6)
    ticks = np.rint(seconds * per_second)
    if isinstance(origin, dt.timedelta):
        return pd.Index(ticks.astype(f"timedelta64[{unit}]"))
    return pd.DatetimeIndex(ticks.astype(f"datetime64[{unit}]")).tz_localize(
        origin.tzinfo, ambiguous=np.ones(len(ticks), bool), nonexistent="shift_forward"
    )


def precision_of(values: np.ndarray) -> tuple[int | None, float]:
    """Return the decimals of sorted values, and the step between them.

    >>> precision_of(np.array([0.25, 0.75, 1.75])), precision_of(np.array([1 / 3, 1.0]))
    ((2, 0.5), (None, 0.0))
    """
    largest = max(abs(values[0]), abs(values[-1])) or 1.0
    if not _SMALLEST_ROUNDED <= largest < 2**52:
        return None, 0.0
    single = values.astype(np.float32)
    for decimals in range(max(_MOST_DIGITS - int(np.log10(largest)), 1)):
        rounded = values.round(decimals)
        if np.count_nonzero(rounded == 0) > max(_FEW_ZEROS, len(values) / 4):
            continue  # such as p-values near 1e-50, beside one of 0.5
        if (abs(rounded - values) <= 4e-16 * largest).all() or (
            (single == values).all() and (rounded.astype(np.float32) == single).all()
        ):
            ticks = np.rint(rounded * 10.0**decimals).astype(np.int64)
            return decimals, max(int(np.gcd.reduce(np.diff(ticks))), 1) / 10.0**decimals
    return None, 0.0


@dataclass(frozen=True)
class Sketch:
    """A column's distinct numbers in order. Once they are many, neighbours are pooled."""

    values: np.ndarray
    counts: np.ndarray  # of rows
    mass: np.ndarray  # their weight

    @classmethod
    def of(cls, values: np.ndarray, counts: np.ndarray, mass: np.ndarray) -> Self:
        """Take numbers in any order, and with repeats."""
        values, at = np.unique(values, return_inverse=True)
        counts, mass = (np.bincount(at, x).astype(float) for x in (counts, mass))
        if len(values) <= _SKETCH:
            return cls(values, counts, mass)
        total = np.cumsum(mass)
        # The most extreme values are not pooled: in a long tail, neighbours lie far apart.
        ends = np.arange(_SKETCH // 20)
        last = np.searchsorted(total, np.linspace(0, total[-1], _SKETCH // 2))
        last = np.unique(np.r_[last, ends, len(values) - 1 - ends])
        pooled = (np.diff(x[last], prepend=0) for x in (np.cumsum(counts), total))
        return cls(values[last], *pooled)

    @classmethod
    def joined(cls, *parts: "Sketch") -> Self:
        return cls.of(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))
