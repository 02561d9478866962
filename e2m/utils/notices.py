"""Telling the user what was assumed about a table, and which option changes it."""

import json
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

# Control characters drive a terminal, and direction overrides reorder the text around them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SPELLING = ContextVar[Callable[[str, Any], str] | None]("spelling", default=None)


class Notice(UserWarning):
    """Something was assumed that the user may want otherwise."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


@contextmanager
def options_spelt(spell: Callable[[str, Any], str]) -> Iterator[None]:
    """Make `option` speak to a user who does not call Python."""
    token = _SPELLING.set(spell)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def options_as_flags() -> AbstractContextManager[None]:
    return options_spelt(_as_flag)


def option(name: str, value: Any = None) -> str:
    """Spell an option for a message, so that its reader can paste it.

    >>> option("header", False), option("ignore", ["id"])
    ('header=False', "ignore=['id']")
    >>> with options_as_flags():
    ...     option("header", False), option("missing_in", {"age": [98, 99]})
    ('--no-header', "--missing-in 'age' 98 --missing-in 'age' 99")
    """
    if spell := _SPELLING.get():
        return spell(name, value)
    literal = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
    return name if value is None else f"{name}={literal}"


def _as_flag(name: str, value: Any) -> str:
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return flag.replace("--", "--no-") if value is False else flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {_quoted(key)} {_quoted(x)}" for key in value for x in value[key])
    words = map(_quoted, value) if isinstance(value, list) else [shlex.quote(str(value))]
    return " ".join(f"{flag} {word}" for word in words)


def _quoted(value: Any) -> str:
    """Quote a column's name or a cell for a shell, even where it needs none, to set it off."""
    if not isinstance(value, str):
        return str(value)
    # -x would be taken for a flag. A space prevents that, and names and cells are trimmed again.
    return "'" + re.sub("^-(?=.)", " -", value).replace("'", r"'\''") + "'"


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
