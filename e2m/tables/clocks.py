"""Times as files store them: numbers on the scale of SPSS, Stata or SAS, or typed cells."""

import datetime as dt
import re
from typing import Any, NamedTuple

import pandas as pd

_DAY = dt.timedelta(days=1)
_SECOND, _MILLISECOND = dt.timedelta(seconds=1), dt.timedelta(milliseconds=1)
_SPSS_ZERO, _ZERO = dt.datetime(1582, 10, 14), dt.datetime(1960, 1, 1)
# A date may be displayed as its time of day alone. It is told from a duration by being this late.
_RECENT = dt.datetime(1970, 1, 1)


def as_time(value: Any, kind: type) -> Any:
    """Return a time, or its ISO text, as a date, datetime, time or timedelta if it can be one."""
    if isinstance(value, str):
        try:
            if re.fullmatch(r"\d{4}-\d\d-\d\d.*", value):
                value = dt.datetime.fromisoformat(value)
            elif re.fullmatch(r"-?\d+:\d\d:[\d.]+", value):
                value = pd.Timedelta(value).to_pytimedelta()
        except ValueError:
            return value
    if isinstance(value, dt.time) and kind is dt.timedelta:
        return dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta) and kind is dt.time and value // _DAY == 0:
        return (dt.datetime.min + value).time()
    if type(value) is dt.date and kind is dt.datetime:
        return dt.datetime.combine(value, dt.time())
    return value.date() if isinstance(value, dt.datetime) and kind is dt.date else value


class Clock(NamedTuple):
    """What a stored number counts, and from when."""

    kind: type  # date, datetime or timedelta
    unit: dt.timedelta = _SECOND
    zero: dt.datetime = _ZERO
    per_year: int = 0  # Stata counts weeks (52), months (12), quarters (4) or halves (2)

    def read(self, number: float) -> Any:
        """Return the time that a number stands for, or the number if no calendar reaches it."""
        try:
            if self.per_year:
                years, part = divmod(int(number // 1), self.per_year)
                if self.per_year == 52:
                    return dt.date(1960 + years, 1, 1) + 7 * part * _DAY
                return dt.date(1960 + years, 1 + part * 12 // self.per_year, 1)
            span = number * self.unit
            if self.kind is dt.timedelta and span < _RECENT - self.zero:
                return as_time(span, dt.time)
            return as_time(self.zero + span, self.kind)
        except (OverflowError, ValueError):
            return number

    def count(self, value: Any) -> Any:
        """The inverse of `read`. What is no time of this kind is returned as it is."""
        time = as_time(value, self.kind)
        if self.kind is dt.timedelta and isinstance(time, dt.timedelta):
            return time / self.unit
        when = as_time(time, dt.datetime)
        if not isinstance(when, dt.datetime):
            return value
        if not self.per_year:
            return (when.replace(tzinfo=None) - self.zero) / self.unit
        week = min((when.timetuple().tm_yday - 1) // 7, 51)
        part = week if self.per_year == 52 else (when.month - 1) * self.per_year // 12
        return (when.year - 1960) * self.per_year + part


# A display format is all that marks a number as a time. The first pattern that matches counts.
_SPSS = {
    r"(DATETIME|YMDHMS)[\d.]*": Clock(dt.datetime, zero=_SPSS_ZERO),
    r"([AEJS]?DATE|MOYR|QYR|WKYR)[\d.]*": Clock(dt.date, zero=_SPSS_ZERO),
    r"[DM]?TIME[\d.]*": Clock(dt.timedelta, zero=_SPSS_ZERO),
}
_STATA = {
    r"%-?t[cC]([Hh][^YyNnDd]*)": Clock(dt.timedelta, _MILLISECOND),
    r"%-?t[cC].*": Clock(dt.datetime, _MILLISECOND),
    r"%-?t?d.*": Clock(dt.date, _DAY),
    **{
        f"%-?t{x}.*": Clock(dt.date, per_year=n)
        for x, n in {"w": 52, "m": 12, "q": 4, "h": 2}.items()
    },
}
_SAS = {
    r"(DATETIME|DATEAMPM|MDYAMPM|NLDATM|DTDATE|(IS|[EB])8601D[TN])[\d.]*": Clock(dt.datetime),
    r"(DATE|NLDATE|WEEKDAT[EX]|WORDDAT[EX]|JULIAN|MONYY|YYMON|(IS|[EB])8601DA"
    r"|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQ)[BCDNPS]?)[\d.]*": Clock(dt.date, _DAY),
    r"(TIME|TIMEAMPM|HHMM|MMSS|TOD|(IS|[EB])8601TM)[\d.]*": Clock(dt.timedelta),
}
_CLOCKS = {"sav": _SPSS, "por": _SPSS, "dta": _STATA, "sas7bdat": _SAS, "xport": _SAS}
# For times that come from another format. A datetime is also a date, so it comes first.
USUAL_DISPLAYS: dict[str, dict[Any, str]] = {
    "sav": {dt.datetime: "DATETIME20", dt.date: "DATE11", (dt.time, dt.timedelta): "TIME11"},
    "dta": {dt.datetime: "%tc", dt.date: "%td", (dt.time, dt.timedelta): "%tcHH:MM:SS"},
}


def clock_of(package: str | None, display: str | None) -> Clock | None:
    clocks = _CLOCKS.get(package or "", {})
    return next((x for pattern, x in clocks.items() if re.fullmatch(pattern, display or "")), None)
