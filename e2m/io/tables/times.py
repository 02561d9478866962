"""Dates and times in a file, which are read if they are written as in ISO 8601."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from e2m.data.numbers import as_numbers

_ISO = r"^\s*\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?\s*$"
_CLOCKS = {16: "%H:%M", 19: "%H:%M:%S"}  # by the length of the text


def _are_iso(texts: pa.Array) -> np.ndarray:
    return pc.match_substring_regex(texts, _ISO).to_numpy(zero_copy_only=False)


def time_format(texts: pa.Array) -> str | None:
    """Return how these texts spell times, for `strftime`; None if most of them are no times."""
    times = [text.strip() for text in texts.filter(_are_iso(texts)).to_pylist()]
    if 2 * len(times) <= len(texts):
        return None
    longest = max(times, key=len)
    return "%Y-%m-%d" + (longest[10:] and longest[10] + _CLOCKS.get(len(longest), "%H:%M:%S.%f"))


def origin_for(spelling: str) -> Any:
    """Return the origin, as in `data.numbers`, of times with this `time_format`."""
    return pd.Timestamp("1970-01-01") if "%H" in spelling else dt.date(1970, 1, 1)


def parse_times(texts: pa.Array, origin: Any) -> np.ndarray:
    """Return the seconds that each text spells, or NaN."""
    words = pd.Index(pc.utf8_trim_whitespace(texts).to_pylist(), object)
    if isinstance(origin, dt.timedelta):
        return as_numbers(pd.to_timedelta(words, errors="coerce"), origin)
    local = pd.to_datetime(words.where(_are_iso(texts)), format="ISO8601", errors="coerce")
    seconds = as_numbers(local, origin)
    if getattr(origin, "tzinfo", None) is None:
        return seconds
    zoned = pd.to_datetime(words, format="ISO8601", errors="coerce", utc=True)
    return np.where(np.isnan(seconds), as_numbers(zoned, origin), seconds)
