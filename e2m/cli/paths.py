"""Refusing an output that would destroy an input, or be too large, before any work is done."""

import os
import shutil
import stat
import sys
from argparse import Namespace
from pathlib import Path
from typing import IO

from e2m.cli.memory import available_memory
from e2m.utils.limits import check_size

# The most rows and columns.
_EXTENTS = {"xlsx": (2**20, 2**14), "sav": (2**31 - 1, 2**31), "dta": (2**63, 120_000)}
_CELL_BYTES = 64  # of memory, in a format that is written all at once
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".dta", ".sas7bdat"}


def _identity(name: str, standard: IO[str]) -> tuple[int, int] | None:
    """Return what a regular file has in common under all its names, links included."""
    try:
        found = os.fstat(standard.fileno()) if name == "-" else Path(name).resolve().stat()
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _nearest(path: Path) -> Path:
    return path if path.exists() else next(p for p in path.resolve().parents if p.exists())


def has_limits(kind: str) -> bool:
    return kind in _EXTENTS


def check_extent(output: str, kind: str, rows: int, columns: int) -> None:
    """Refuse a table that its format, the memory or the disk cannot hold."""
    if has_limits(kind):
        advice = "Write CSV or Parquet instead."
        check_size(rows, _EXTENTS[kind][0], output, "rows", advice)
        check_size(columns, _EXTENTS[kind][1], output, "columns", advice)
        if kind != "xlsx":
            most = int(min(available_memory() / _CELL_BYTES, 2**62))
            check_size(rows * columns, most, output, "cells to hold in memory", advice)
    nearest = _nearest(Path(output))
    if output != "-" and (nearest.is_file() or nearest.is_dir()):
        # Text takes a byte for each cell at the least, and other formats a bit for each row.
        size = rows * columns if kind == "text" and not output.endswith(".gz") else rows // 8
        check_size(size, shutil.disk_usage(nearest).free, output, "bytes or more on its disk")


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
    nearest = _nearest(path)
    if path.is_dir():
        raise ValueError(f"{output or '.'} is a folder. Name a file to write.")
    if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
        raise ValueError(f"Cannot write {output}: {nearest} is read-only, or not a folder.")
