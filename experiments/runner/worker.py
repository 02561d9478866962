"""Run tasks in a child process, so that one which exits or crashes takes nothing else with it."""

import faulthandler
import multiprocessing
import signal
import sys
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from experiments.runner import behaviour, code, messages, store
from experiments.runner.provenance import commit, provenance
from experiments.runner.task import Result, Task


def run_task(task: Task, folder: Path) -> None:
    """Compute and store `task` in this process. Its check must be stored already."""
    commit()  # Read now: the checkout may move on while a long task runs.
    function = resolve_name(task.function)
    start = time.process_time()
    table, facts = function(**task.arguments)
    facts = {**facts, "cpu_seconds": round(time.process_time() - start, 3), **provenance()}
    if task.sources and code.current_digest(task.sources) != code.source_digest(task.sources):
        raise ValueError("Its code was edited during the run, so the result is not kept.")
    if task.check:
        facts["check"] = behaviour.summary(task.check, store.read(task.check.path(folder)))
    store.save(task, folder, Result(table, facts))


class Worker:
    """One child serves many tasks, since imports and kernels take seconds to load."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._child: Any = None

    def run(self, task: Task) -> str | None:
        """Run `task`, and return the cause if it fails."""
        if self._child is None:
            # A fork needs no second start of Python, but is safe only on Linux.
            context: Any = multiprocessing.get_context(
                "fork" if sys.platform == "linux" else "spawn"
            )
            self._line, theirs = context.Pipe()
            self._child = context.Process(target=_serve, args=(theirs, self._line, self._folder))
            self._child.start()
            theirs.close()
        try:
            self._line.send(task)
            return self._line.recv()
        except (EOFError, ConnectionError):
            return _crash(self.close())

    def close(self) -> int:
        """Stop the child, and return its exit code."""
        child, self._child = self._child, None
        if child is None:
            return 0
        self._line.close()
        child.join(timeout=5)
        child.kill()
        child.join()
        return child.exitcode


def _serve(line: Connection, parents_end: Connection, folder: Path) -> None:
    parents_end.close()  # So the line breaks if the parent is killed, and this process ends too.
    faulthandler.enable(2)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            task, cause = line.recv(), None
            try:
                run_task(task, folder)
            except (Exception, SystemExit) as error:
                traceback.print_exception(error)
                cause = messages.cause(error)
            line.send(cause)


def _crash(exit_code: int) -> str:
    if exit_code >= 0:
        return f"It ended the process, with status {exit_code}."
    hint = ", as happens when memory runs out" if -exit_code == signal.SIGKILL else ""
    return f"The process crashed with {signal.Signals(-exit_code).name}{hint}."
