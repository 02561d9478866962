"""Run tasks and store their results.

`python -m experiments.jobs FOLDER TASKS [FETCHED]` is one job. TASKS is a JSON list or the path of
one, and FETCHED is the folder in which `experiments.fetch` notes the datasets that it cannot get.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from experiments import messages, store
from experiments.provenance import commit, provenance
from experiments.store import Result, Task


def resolve(path: str) -> Any:
    """Return the function or class at a dotted path."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def read_json(argument: str) -> Any:
    """Parse a command-line argument that is JSON, or the path of a JSON file."""
    return json.loads(argument if argument.startswith(("[", "{")) else Path(argument).read_bytes())


def run_task(task: Task, folder: Path) -> None:
    """Compute and store `task`, unless it is stored already."""
    if store.has(task, folder):
        return
    commit()  # Read now: the checkout may move on while a long task runs.
    function = resolve(task.function)
    start = time.process_time()
    table, facts = function(**task.arguments)
    seconds = round(time.process_time() - start, 3)
    store.save(task, folder, Result(table, {**facts, "cpu_seconds": seconds, **provenance()}))
    print(f"{task.name}: {seconds:.1f} CPU seconds", flush=True)


def run_job(tasks: list[Task], folder: Path) -> list[Task]:
    """Run every task, whatever happens to the others, and return those that failed."""
    failed = []
    for task in tasks:
        try:
            run_task(task, folder)
        except Exception as error:
            messages.failure(error)
            failed.append(task)
    return failed


def main(folder: str, tasks: str, fetched: str | None = None) -> None:
    lost = messages.lost_datasets(Path(fetched)) if fetched else {}
    todo = [task for fields in read_json(tasks) if (task := Task(**fields)).dataset not in lost]
    failed = run_job(todo, Path(folder))
    if failed:
        sys.exit("These tasks failed: " + ", ".join(task.name for task in failed))


if __name__ == "__main__":
    main(*sys.argv[1:])
