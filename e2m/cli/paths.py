"""Refusing an output that would destroy an input, before any work is done."""

import os
import stat
import sys
from argparse import Namespace
from pathlib import Path
from typing import IO

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".dta", ".sas7bdat"}


def _identity(name: str, standard: IO[str]) -> tuple[int, int] | None:
    """Return what a regular file has in common under all its names, links included."""
    try:
        found = os.fstat(standard.fileno()) if name == "-" else Path(name).resolve().stat()
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def check_output(arguments: Namespace) -> None:
    output = getattr(arguments, "output", None)
    if output is None:
        return
    written = _identity(output, sys.stdout)
    for role in ("table", "model"):
        name = getattr(arguments, role, None)
        if written and name is not None and _identity(name, sys.stdin) == written:
            shown = "Standard output" if output == "-" else output
            raise ValueError(f"{shown} is the {role} that is being read. Write to another file.")
    path = Path(output)
    if arguments.command in ("fit", "show") and path.suffix.lower() in _TABLE_SUFFIXES:
        raise ValueError(f"{output} is named like a table, which this command does not write.")
    if output == "-":
        if arguments.command == "fit" and sys.stdout.isatty():
            raise ValueError("A model is not text. Name a file for it with -o.")
        return
    nearest = path if path.exists() else next(p for p in path.resolve().parents if p.exists())
    if path.is_dir():
        raise ValueError(f"{output or '.'} is a folder. Name a file to write.")
    if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
        raise ValueError(f"Cannot write {output}: {nearest} is read-only, or not a folder.")
