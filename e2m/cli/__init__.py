"""The `e2m` command. Each subcommand's module is imported when it runs, so --help is quick."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from e2m.cli.arguments import UsageError, parse
from e2m.cli.paths import check_output
from e2m.io.atomic import naming
from e2m.utils.notices import Notice, options_as_flags, printable


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 1 for bad input, 2 for bad usage."""
    _collect_garbage_seldom()
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        check_output(arguments)
        command = importlib.import_module(f"e2m.cli.{arguments.command}")
        with options_as_flags(), _notices_as_lines(getattr(arguments, "quiet", False)):
            status = command.run(arguments)
        with naming("Standard output"):
            sys.stdout.flush()
        return status or 0
    except SystemExit as finished:  # --help and --version
        return int(finished.code or 0)
    except UsageError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except KeyboardInterrupt:
        return _fail("Interrupted.", 128 + signal.SIGINT)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("Out of memory. Use smaller ranks, or fit with --stream.")
    except (ValueError, ImportError) as error:
        return _fail(str(error))


@cache
def _collect_garbage_seldom() -> None:
    """Imports and Numba make millions of objects, which each garbage collection would rescan."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)


def _fail(message: str, status: int = 1) -> int:
    print(f"e2m: error: {printable(message.strip())}", file=sys.stderr)
    return status


@contextmanager
def _notices_as_lines(quiet: bool) -> Iterator[None]:
    """Show each notice and warning once, on one line, and so the compiler's log messages."""
    shown = set()

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            kind = "notice" if category is Notice else "warning"
            print(f"e2m: {kind}: {printable(message)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if quiet else "always", Notice)
        warnings.showwarning = show
        compiler, handler = logging.getLogger("e2m.compiler"), _AsNotice(show)
        compiler.setLevel(logging.WARNING if quiet else logging.INFO)
        compiler.addHandler(handler)
        try:
            yield
        finally:
            compiler.removeHandler(handler)


class _AsNotice(logging.Handler):
    def __init__(self, show: Callable[..., None]) -> None:
        super().__init__()
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        # Not through `warn`: Numba holds back the warnings of a compilation until it is over.
        self._show(record.getMessage(), Notice)
