"""Run a list of tasks, tell of their progress, and keep the cause of each failure.

`python -m experiments.runner.jobs ORDER` is one job of the workflow. ORDER is the JSON file that
`Workflow.start` wrote for it.
"""

import os
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from experiments.runner import files, messages
from experiments.runner.store import Store, failure_path
from experiments.runner.task import Task, from_json
from experiments.runner.worker import Worker


def run_job(tasks: Sequence[Task], folder: Path, seconds: Sequence[float] = ()) -> list[Task]:
    """Run every task, whatever happens to the others, and return those that failed.

    `seconds` are their expected times, by which the time that is left is estimated.
    """
    failed, causes, start = [], {}, time.monotonic()
    shares = seconds or [1.0] * len(tasks)
    with closing(Worker(folder)) as worker:
        for done, task in enumerate(tasks, start=1):
            if (check := task.check) and check.name not in causes:
                causes[check.name] = None if check.path(folder).exists() else worker.run(check)
            cause = (check and causes[check.name]) or worker.run(task)
            if cause:
                files.write_text(failure_path(task, folder), cause)
                failed.append(task)
            spent = time.monotonic() - start
            left = spent * sum(shares[done:]) / max(sum(shares[:done]), 1e-9)
            to_go = f"; about {messages.duration(left)} to go" if done < len(tasks) else ""
            outcome = "failed" if cause else "stored"
            print(f"[{done}/{len(tasks)}] {task.name} {outcome}{to_go}", flush=True)
    return failed


def failures(tasks: Iterable[Task], folder: Path) -> list[str]:
    """Return a line for each method and cause among the failures of `tasks`."""
    stored = Store(folder)
    groups: dict[tuple[str, str], list[Task]] = {}
    for task in tasks:
        if cause := stored.failure(task):
            groups.setdefault((task.method or task.stem, cause), []).append(task)
    lines = []
    for (method, cause), group in groups.items():
        tables = list(dict.fromkeys(x.dataset.partition("@")[0] for x in group if x.dataset))
        where = f" on {messages.listed(tables)}" if tables else ""
        lines.append(f"{method} failed{where}: {cause}")
    return lines


def main(order: str) -> None:
    os.environ["E2M_OFFLINE"] = "1"  # A cluster's nodes may have no network, so none is used.
    os.environ["NUMBA_NUM_THREADS"] = "1"  # Snakemake limits the other libraries' threads.
    job = files.read_json(Path(order))
    folder, tasks = Path(job["folder"]), [from_json(each) for each in job["tasks"]]
    lost, stored = messages.lost_datasets(Path(job["fetched"])), Store(folder)
    again = set(job["again"])  # Of the others, a second attempt skips those that the first stored.
    left = [x for x in tasks if x.dataset not in lost and (x.name in again or not stored.has(x))]
    if run_job(left, folder) or any(task.dataset in lost for task in tasks):
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
