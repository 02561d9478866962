"""Carry a job's notes and the cause of its failure from its log to the terminal, each once."""

import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

LOST = ".failed"  # the suffix of a file that says why a dataset cannot be had
_ERROR, _NOTE = "error: ", "note: "
_MOST_SHOWN = 10


def note(text: str) -> None:
    print(_NOTE + text, flush=True)


def error(text: str) -> None:
    print(_ERROR + " ".join(text.split()), file=sys.stderr, flush=True)


def failure(cause: Exception) -> None:
    """Print the traceback, and then the cause on one line that `causes` finds."""
    traceback.print_exception(cause)
    error(("" if type(cause) is ValueError else f"{type(cause).__name__}: ") + str(cause))


def lost_datasets(fetched: Path) -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted(fetched.glob(f"*{LOST}"))}


def notes(logs: Path) -> list[str]:
    """Return the notes of one run, in the order in which their jobs ended."""
    return list(_marked(sorted(logs.glob("*.log"), key=lambda path: path.stat().st_mtime), _NOTE))


def causes(logs: Path, known: Iterable[str] = ()) -> list[str]:
    """Return each distinct cause in the logs of one run, with the first log that has it."""
    found = _marked(sorted(logs.rglob("*.log")), _ERROR)
    lines = [f"{_ERROR}{text} (from {path})" for text, path in found.items()]
    lines += [_ERROR + text for text in sorted(known) if " ".join(text.split()) not in found]
    more = len(lines) - _MOST_SHOWN
    return lines[:_MOST_SHOWN] + ([f"The logs hold {more} more."] if more > 0 else [])


def _marked(logs: Iterable[Path], mark: str) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in logs:
        for line in path.read_text("utf-8", errors="replace").splitlines():
            if line.startswith(mark):
                found.setdefault(line.removeprefix(mark), path)
    return found
