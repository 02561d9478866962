"""Telling the user what was assumed about a file."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

# Control characters drive a terminal, and direction overrides reorder the text around them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Notice(UserWarning):
    """Something was assumed that the user may want otherwise."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def printable(value: Any, width: int | None = None) -> str:
    """Return one line of at most `width` characters, with control characters spelt out."""
    text = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(value))
    if width is None or len(text) <= width:
        return text
    # Long labels often differ only at one end, so both ends stay.
    return text[: width // 2] + "…" + text[len(text) - (width - 1) // 2 :]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Iterable[Any], most: int = 6) -> str:
    """Quote the first few items."""
    items = list(items)
    shown = ", ".join(printable(repr(item), 50) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
