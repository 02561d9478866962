"""The wording of a run's first and last lines."""

from collections.abc import Iterable, Sequence
from pathlib import Path

LOST = ".failed"  # the suffix of a file that says why a dataset cannot be had
ERROR = "error: "
_MOST_SHOWN = 10


def cause(error: BaseException) -> str:
    """Return what went wrong on one line, with the notes that were added to `error`."""
    if isinstance(error, SystemExit):
        text = f"It called sys.exit({'' if error.code is None else repr(error.code)})."
    else:
        text = ("" if type(error) is ValueError else f"{type(error).__name__}: ") + str(error)
    return " ".join(" ".join([text, *getattr(error, "__notes__", ())]).split())


def lost_datasets(fetched: Path) -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted(fetched.glob(f"*{LOST}"))}


def errors(problems: Iterable[str]) -> str:
    """Return the last lines of a run that had these problems."""
    lines = [ERROR + text for text in dict.fromkeys(problems)]
    more = len(lines) - _MOST_SHOWN
    return "\n".join(lines[:_MOST_SHOWN] + ([f"There are {more} more."] if more > 0 else []))


def listed(names: Sequence[str], most: int = 4) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return plural(max(round(seconds), 1), "second")
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
