"""What a cell says: its text, its number, and which other spellings mean the same."""

import datetime as dt
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables.times import spell_time

# A column as it is in the file. A worksheet's is a list, since its cells may differ in type.
RawColumn: TypeAlias = pa.Array | list[Any]

_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad\u200e\u200f]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
GAPS = " \u00a0\u202f'’"  # between groups of thousands
LOOKS_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "nil", "?", "-", ".", "<na>", "\\n"}


@dataclass(frozen=True)
class FileCells:
    """One column of a chunk. Work is done once for each distinct text, not for each row."""

    ids: np.ndarray  # (rows,) positions in `texts`
    texts: pa.Array  # (distinct,)
    numbers: np.ndarray  # (distinct,) NaN for a text that is no number
    mark: str = "."  # the decimal mark and the unit with which the numbers were read
    unit: str = ""
    codes: pa.Array | None = None  # (distinct,) what is stored, if `texts` are value labels


def spell(value: Any) -> str:
    """Return a typed value as a text file would have it: 1.0 is "1", and None is blank."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        return spell_time(value, "%-H:%M:%S.%f").removesuffix(".000000")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def tidy(text: str) -> str:
    """Return a text without stray spaces or invisible characters, its accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def fold(text: str) -> str:
    """Return what is common to texts that differ only in case or spacing."""
    return tidy(text).translate(_FULL_WIDTH).casefold()


def stands_for_no_number(text: str) -> bool:
    """Whether it is what a program writes where it has no number, such as NA or #DIV/0!."""
    return fold(text) in LOOKS_MISSING or bool(re.fullmatch(r"#[\w/]+[!?]", text.strip()))


def unused(name: str, taken: Container[str], ending: str) -> str:
    while name in taken:
        name += ending
    return name


def is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def distinct(column: RawColumn) -> tuple[np.ndarray, pa.Array]:
    """Return each row's position among the column's distinct texts, and those texts."""
    if isinstance(column, pa.Array):
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        if is_numeric(column.type) or pa.types.is_large_string(column.type):
            column = column.cast(pa.string())
        if not pa.types.is_string(column.type):
            column = column.to_pylist()
    if isinstance(column, list):
        column = pa.array(map(spell, column), pa.string(), size=len(column))
    encoded = column.fill_null("").dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary


def parse_numbers(texts: pa.Array | list[str], mark: str) -> np.ndarray:
    """Return the number that each text spells with this decimal mark, or NaN.

    Codes are not numbers: 007, 2E5, and more digits than a float holds.
    """
    if isinstance(texts, list):
        texts = pa.array(texts, pa.string())
    gap = f"[{GAPS}{',' if mark == '.' else '.'}]"
    lakhs = r"|[1-9]\d?(,\d\d){1,4},\d{3}" if mark == "." else ""  # 12,34,567
    whole = rf"(0|[1-9]\d{{0,14}}|[1-9]\d{{0,2}}({gap}\d{{3}}){{1,4}}{lakhs})"
    fraction = rf"[{mark}]\d+([eE][-+]?\d{{1,3}})?"
    pattern = rf"^[-+−]?({whole}({fraction}|[eE][-+]\d{{1,3}})?|{fraction})$"
    texts = pc.utf8_trim_whitespace(texts)
    if pc.match_substring_regex(texts, "[０-９]").true_count:
        texts = pa.array([text.translate(_FULL_WIDTH) for text in texts.to_pylist()])
    matches = pc.match_substring_regex(texts, pattern)
    numbers = np.full(len(texts), np.nan)
    if matches.true_count:
        plain = pc.replace_substring_regex(texts.filter(matches), gap, "")
        plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "−", "-")
        numbers[matches.to_numpy(zero_copy_only=False)] = plain.cast(pa.float64()).to_numpy()
    return np.where(np.isinf(numbers), np.nan, numbers)


def evident_mark(texts: pa.Array) -> str | None:
    """Return the decimal mark with which more of the texts are numbers, if there is one."""
    point, comma = (np.isfinite(parse_numbers(texts, mark)).sum() for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def narrow(number: float) -> int | float:
    """Return a whole number as an int, so that 3.0 is written as 3."""
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)
