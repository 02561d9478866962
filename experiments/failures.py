"""Carry the cause of a failure from a job's log to the terminal, where it is said once."""

import sys
import traceback
from pathlib import Path

LOST = ".failed"  # the suffix of a note that says why a dataset cannot be had
_MARK = "error: "
_MOST_SHOWN = 10


def log(error: Exception) -> None:
    """Print the traceback, and then the cause on one line that `causes` finds."""
    traceback.print_exception(error)
    kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
    print(_MARK + kind + " ".join(str(error).split()), file=sys.stderr, flush=True)


def lost_datasets(fetched: Path) -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted(fetched.glob(f"*{LOST}"))}


def causes(logs: Path) -> list[str]:
    """Return each distinct cause in the logs of one run, with the first log that has it."""
    found: dict[str, Path] = {}
    for path in sorted(logs.rglob("*.log")):
        for line in path.read_text("utf-8", errors="replace").splitlines():
            if line.startswith(_MARK):
                found.setdefault(line, path)
    lines = [f"{line} (from {path})" for line, path in found.items()]
    more = len(lines) - _MOST_SHOWN
    return lines[:_MOST_SHOWN] + ([f"The logs hold {more} more."] if more > 0 else [])
