"""Dates, times of day and durations as text: reading any usual spelling, and writing in one.

A time is read as seconds from an origin, as in `tabular.numbers`. A time of day is a duration.
The patterns here only tell which field stands where; pandas parses the values.
"""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.tabular.numbers import as_labels, as_numbers, precision_of

DATE, MOMENT, DURATION = dt.date(1970, 1, 1), pd.Timestamp("1970-01-01"), pd.Timedelta(0)  # origins
FIRST_SHORT_YEAR = 1940  # so 40 is 1940, and 39 is 2039
AS_INTEGERS = ("%Y%m%d", "%Y%m")  # the spellings that a file may store as numbers
_EXAMPLES = 200  # from which a spelling is learned

# A group is named after its `strftime` directive, except for q, a quarter, and o, the th of 4th.
_PARTS = {
    "year": r"(?P<Y>\d{4})",
    "any_year": r"(?P<Y>\d{4}|\d\d)",
    "month": r"(?P<m>\d\d?)",
    "name": "(?P<b>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?",
    "day": r"(?P<d>\d\d?)(?P<o>st|nd|rd|th)?",
    "gap": "(?:[-/.,] ?| )",
    "seconds": r"(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?",
}
_CLOCK = r"(?P<H>\d\d?)[:.](?P<M>\d\d)(?:[:.]{seconds})?(?: ?(?P<p>[ap]m))?"
_ZONE = r"(?P<zone> ?(?:(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|(?-i:Z|UTC|[A-Z]{{2,3}}T)))"
_WEEKDAY = r"(?:(?P<a>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\.?,? )?"
_ANY_ORDER = (
    r"{year}{gap}{month}{gap}{day}\.?",  # 1999-04-20
    r"{day}(?:{gap}| of )?{name}{gap}?{any_year}",  # 20 April 1999, 20APR99
    r"{name}{gap}?{day}{gap}{any_year}",  # April 20th, 1999
    r"{year}{gap}?{name}{gap}?{day}",
    r"{year}[年년] ?{month}[月월] ?{day}[日일]",
    r"{year}(?P<m>\d\d)(?P<d>\d\d)",  # 19990420
)
ORDERS = {
    "dmy": r"{day}{gap}{month}{gap}{any_year}\.?",
    "mdy": r"{month}{gap}{day}{gap}{any_year}",
    "ymd": r"(?P<Y>\d\d){gap}{month}{gap}{day}",
}
_WHOLE = (
    r"{year}(?P<m>\d\d)(?P<d>\d\d)T(?P<H>\d\d)(?P<M>\d\d){seconds}" + _ZONE + "?",
    _WEEKDAY + "{name} {day} " + _CLOCK + " {year}",  # Tue Apr 20 09:30:00 1999
    r"{year}(?:[-/]?(?=\d\d)|m|年){month}月?",  # 1999-04, 199904, and Stata's 1999m4
    r"{month}[-/]{year}",
    r"{name}(?:{gap}?(?=\d{{4}})|-| ?'){any_year}",  # April 1999, Apr-99; but Apr 20 is a day
    r"{year}{gap}?{name}",
    r"{year}[- ]?Q(?P<q>\d)",
    r"Q(?P<q>\d)[-/ ]?{year}",
    r"(?P<H>\d\d?):(?P<M>\d\d)(?::{seconds})? ?(?P<p>[ap]m)",
    r"-?(?:(?P<d>\d+) days?,? \+?)?(?P<H>\d+):(?P<M>\d\d)(?::{seconds})?",  # 25:00
    r"-?(?P<M>\d+):(?P<S>\d\d)[.,](?P<f>\d{{1,9}})",  # 1:23.45
    r"(?=P?T?\d)(?:P?(?P<d>\d+)d ?)?(?:P?T)?(?:(?P<H>\d+) ?h ?)?(?:(?P<M>\d+) ?m(?:in)? ?)?"
    r"(?:(?P<S>\d+) ?s)?",  # 1h 30m, PT1H30M
)
_NO_TIME = re.compile(r"(?!(19|20)(\d\d){2,3}$)-?\d*[.,]?\d*|\D*")  # words, and most numbers
_ZEROS = str.maketrans("123456789", "0" * 9)
_DIRECTIVE = re.compile(r"%(?P<flag>[-^#\d]?)(?P<field>[A-Za-z])")


@cache
def _forms(order: str | None) -> list[re.Pattern[str]]:
    dates = [*_ANY_ORDER, *([ORDERS[order]] if order else [])]
    forms = [f"{_WEEKDAY}{date}(?:(?:[T:_]|,? +| at ){_CLOCK}{_ZONE}?)?" for date in dates]
    return [re.compile(form.format(**_PARTS), re.I) for form in (*forms, *_WHOLE)]


def _match(text: str, order: str | None) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _forms(order))), None)


def _fields(found: re.Match[str]) -> dict[str, str]:
    return {name: text for name, text in found.groupdict().items() if text}


def looks_like_time(text: str) -> bool:
    """Whether a text has the form of a date or a duration."""
    return bool(_match(text, "dmy"))


def _directive(field: str, fields: dict[str, str]) -> str:
    """Return what `spell_time` needs to write a field as it stands here."""
    text = fields[field]
    if field == "zone":
        return text
    if field == "Y":
        return "%Y" if len(text) == 4 else "%y"
    if field == "f":
        return f"%{len(text)}f"
    if field in "abp":
        is_full = text.lower().endswith("day") or (field == "b" and len(text.rstrip("tT")) > 3)
        case = "^" if text.isupper() else "#" if text.islower() else ""
        return f"%{case}{field.upper() if is_full else field}"
    return f"%{'-' * (len(text) == 1)}{'I' if field == 'H' and 'p' in fields else field}"


def _format(found: re.Match[str], literal: str = "") -> str:
    """Return the text with a directive for each field, but those that stay `literal`."""
    text, fields = found.string, _fields(found)
    for field in sorted(fields.keys() - set(literal), key=found.start, reverse=True):
        text = text[: found.start(field)] + _directive(field, fields) + text[found.end(field) :]
    return text


@cache
def _zone(text: str) -> dt.timezone | None:
    """Return the offset at the end of a text. A name such as EST has several, so it has none."""
    if found := re.search(r"([-+])([01]\d):?(\d\d)?$", text):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(-offset if found[1] == "-" else offset)
    return dt.UTC if text.endswith(("Z", "UTC", "GMT")) else None


def parse_times(texts: pa.Array, origin: Any, order: str | None = None) -> np.ndarray:
    """Return the seconds that each text spells, or NaN. 04/05/1999 needs one of the `ORDERS`.

    >>> parse_times(pa.array(["2 Jan 1970", "03.01.70", "soon"]), DATE, "dmy") / 86400
    array([ 1.,  2., nan])
    """
    cells = pd.Series(_tidied(texts), dtype=object)
    seconds, is_duration = np.full(len(cells), np.nan), isinstance(origin, dt.timedelta)
    # Texts that differ only in their digits have one format, and are parsed together.
    for shape, at in cells.groupby(cells.str.translate(_ZEROS)).indices.items():
        found = _match(shape, order)
        if found and is_duration != ("Y" in _fields(found)):
            alike = pd.Index(cells.iloc[at], object)
            seconds[at] = _durations(alike, found) if is_duration else _dates(alike, found, origin)
    return seconds


def _strptime(texts: pd.Index, found: re.Match[str]) -> pd.DatetimeIndex:
    """Parse all but the zone. Sept is given to pandas as Sep, and Q2 as the month 4."""
    fields = _fields(found)
    spelling, zone = _format(found, literal="ao"), fields.get("zone", "")
    spelling = _DIRECTIVE.sub(r"%\g<field>", spelling.removesuffix(zone)).replace("%q", "%m")
    if "b" in fields or "q" in fields:
        texts = texts.str.replace(r"(?i)(?<=sep)t(?!e)", "", regex=True)
        texts = texts.str.replace(r"(?<=[Qq])\d", lambda x: str(3 * int(x[0]) - 2), regex=True)
    texts = texts.str[: -len(zone)] if zone else texts
    return pd.to_datetime(texts, format=spelling, errors="coerce")


def _dates(texts: pd.Index, found: re.Match[str], origin: Any) -> np.ndarray:
    fields, times = _fields(found), _strptime(texts, found)
    if len(fields["Y"]) == 2:
        times = times.where(times.year < FIRST_SHORT_YEAR + 100, times - pd.DateOffset(years=100))
    if found.string.isdigit():  # most numbers of six or eight digits are no dates
        times = times.where((times.year >= 1900) & (times.year < 2100))
    seconds = as_numbers(times, origin)
    if "zone" in fields and getattr(origin, "tzinfo", None):
        zones = texts.str[found.start("zone") :]
        for zone in zones[times.notna()].unique():
            at = (zones == zone) & times.notna()
            seconds[at] = as_numbers(times[at].tz_localize(_zone(zone)), origin)
    return seconds


def _durations(texts: pd.Index, found: re.Match[str]) -> np.ndarray:
    fields = _fields(found)
    if "p" in fields:
        return as_numbers(_strptime(texts, found), MOMENT) % 86400
    if ":" in found.string:  # pandas needs hours, minutes and seconds
        texts = texts.str.replace(r",(?=\d)", ".", regex=True) + ":00" * ("S" not in fields)
        texts = texts if "H" in fields else texts.str.replace(r"^(-?)", r"\g<1>0:", regex=True)
    elif found.string[0].isdigit():
        texts = texts.str.lower().str.replace("d", "days")
    return as_numbers(pd.to_timedelta(texts, errors="coerce"), DURATION)


def spell_time(time: Any, spelling: str) -> str:
    """Like `strftime`, on any system. %-d has no leading 0, %^b is upper case and %#b lower case.

    >>> spell_time(dt.date(1999, 4, 2), "%-d%o %^b %y"), spell_time(dt.timedelta(1.5), "%H:%M")
    ('2nd APR 99', '36:00')
    """
    sign, own = "", dict[str, Any]()
    if isinstance(time, dt.timedelta):
        fields = {found["field"] for found in _DIRECTIVE.finditer(spelling)}
        if time < DURATION and "d" not in fields:  # with days it is "-1 days 23:00:00"
            sign, time = "-", -time
        rest = time // dt.timedelta(seconds=1)
        for field, length in {"d": 86400, "H": 3600, "M": 60, "S": 1}.items():
            if field in fields and "I" not in fields:  # the largest field has no upper limit
                count, rest = divmod(rest, length)
                own[field] = f"{count:02}"
        time = MOMENT + time % dt.timedelta(days=1)
    else:
        if getattr(time, "tzinfo", None) and (zone := _zone(spelling)):
            time = time.astimezone(zone)
        ending = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}
        own = {"Y": f"{time.year:04}", "q": (time.month + 2) // 3, "o": ending.get(time.day, "th")}

    def written(found: re.Match[str]) -> str:
        flag, field = found.groups()
        text = str(own[field]) if field in own else time.strftime(f"%{field}")
        if flag.isdigit():
            return text.ljust(9, "0")[: int(flag)]
        return {"-": text.lstrip("0") or "0", "^": text.upper(), "#": text.lower()}.get(flag, text)

    return sign + _DIRECTIVE.sub(written, spelling)


@dataclass(frozen=True)
class TimeStyle:
    """How a column spells its times, and how fine they are."""

    spelling: str | None = None  # for `spell_time`
    order: str | None = None  # among the `ORDERS`, if its dates need one
    months: int = 0  # 1, 3 or 12 if every date begins a month, a quarter or a year
    start: float = 0.0  # every time is this many seconds, and some steps
    step: float = 0.0

    @classmethod
    def candidates(cls, texts: pa.Array) -> list[Self]:
        """Return each way in which most of these distinct texts may be times."""
        examples = _examples(texts)
        if 2 * sum(bool(_NO_TIME.fullmatch(x)) for x in examples) >= len(examples):
            return []
        ordered = any(_match(text, "dmy") and not _match(text, None) for text in examples)
        styles = [cls(order=order).like(texts) for order in (ORDERS if ordered else [None])]
        return [style for style in styles if style.spelling]

    def like(self, texts: pa.Array) -> Self:
        """Take the spelling that gives back most of these texts, if most of them are times."""
        examples = _examples(texts)
        matches = list(filter(None, (_match(text, self.order) for text in examples)))
        # One field alone, as in 45 min, is an amount with a unit.
        seen = Counter(_format(x).lstrip("-") for x in matches if len(_fields(x)) > 1)
        if 2 * len(matches) <= len(examples) or not seen:
            return self
        usual = [spelling for spelling, _ in seen.most_common(20)]
        origin = replace(self, spelling=usual[0]).origin
        usual = [x for x in usual if _has_year(x) == _has_year(usual[0])]
        usual += [re.sub("%([mdHI])", r"%-\1", x) for x in usual]  # 4/25 may imply 4/5, not 4/05
        seconds = parse_times(pa.array(examples), origin, self.order)
        known = np.isfinite(seconds)
        times = as_labels(seconds[known], MOMENT if origin is DATE else origin)
        pairs = list(zip(times, np.array(examples)[known], strict=True))
        best = max(usual, key=lambda x: sum(spell_time(time, x) == text for time, text in pairs))
        return replace(self, spelling=best) if pairs else self

    @property
    def origin(self) -> Any:
        spelling = self.spelling or ""
        if not _has_year(spelling):
            return DURATION
        return MOMENT.tz_localize(_zone(spelling)) if "M" in spelling else DATE

    def as_fine_as(self, seconds: np.ndarray) -> Self:
        """Learn the step from a column's distinct times, in order."""
        months = 0
        if self.origin is not DURATION:
            months = next((n for n in (12, 3, 1) if (_to_months(seconds, n) == seconds).all()), 0)
        step = precision_of(seconds)[1] if len(seconds) > 1 else 0.0
        return replace(self, months=months, start=float(seconds[0]), step=float(step))

    def rounded(self, seconds: np.ndarray) -> np.ndarray:
        """Return the nearest times that the column could hold."""
        if self.months:
            return _to_months(seconds, self.months)
        if not self.step:
            return seconds
        return self.start + self.step * np.rint((seconds - self.start) / self.step)


def _has_year(spelling: str) -> bool:
    return "%y" in spelling.lower()


def _tidied(texts: pa.Array) -> list[str]:
    return [" ".join(text.split()).strip("\u200b\u200e\u200f\ufeff") for text in texts.to_pylist()]


def _examples(texts: pa.Array) -> list[str]:
    return list(filter(None, _tidied(texts[:: len(texts) // _EXAMPLES + 1])))


def _to_months(seconds: np.ndarray, months: int) -> np.ndarray:
    """Return the nearest start of a period of this many months."""
    middle = (seconds + months * 15 * 86400).astype("datetime64[s]")
    count = middle.astype("datetime64[M]").astype(np.int64) // months * months
    return count.astype("datetime64[M]").astype("datetime64[s]").astype(float)
