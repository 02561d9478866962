"""What the Snakefile asks for: its jobs, their files, and which of them are due.

The store decides what is due, and never a file's time. One input of every job is a file that each
start of Snakemake writes anew. That makes a due job run; for the others, all inputs are `ancient`.

A fit job runs many tasks and stores each in a file of its own. Its output is the last of those
files. Snakemake deletes a job's outputs, so declaring them all would lose the finished ones.
"""

import math
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from experiments import warm_up
from experiments.runner import files, jobs, messages, plan, products
from experiments.runner.request import Request
from experiments.runner.store import Store, failure_path
from experiments.runner.task import Check, Task

_STARTUP_MINUTES = 5
_SKIPPED = (
    "The fits on these datasets were skipped, and the results show them as missing. Give the same "
    "command again to add them."
)


class Job(NamedTuple):
    tasks: Sequence[Task]
    due: bool  # If not, its tasks are stored, and it runs only when Snakemake is made to.


class Inputs(NamedTuple):
    fresh: Sequence[str] = ()
    ancient: Sequence[str] = ()  # Snakemake ignores their times. No job of this run may make one.


class Workflow:
    """The work of one start of Snakemake.

    `asked` returns Snakemake's settings of the DAG, which exist only once the rules are defined.
    """

    def __init__(self, request: Request, asked: Callable[[], Any], cores: int = 1) -> None:
        self.request, self._asked, self._cores = request, asked, cores
        self.folder, self.logs = request.folder, request.logs
        self._announced = False
        self._jobs: dict[str, Job] = {}  # by output
        self._outputs: dict[str, dict[str, str]] = {}  # by study and task
        self._due: dict[str, bool] = {}
        self._running: list[Job] = []
        self._making: list[str] = []

    @cached_property
    def declared(self) -> dict[str, products.Item]:
        """Every product, for the rules. Their files are the same whether or not the run fits."""
        return products.all_items(self.request.suite(fitting=True), self.request.studies)

    def files_of(self, name: str) -> list[str]:
        paths = [self.folder / file for file in self.declared[name].product.files]
        return [str(path) for path in (*paths, products.record_path(name, self.folder))]

    @cached_property
    def _fitting(self) -> bool:
        return "figures" not in self._asked().targets or "all" in self._asked().targets

    @cached_property
    def suite(self) -> Any:
        suite = self.request.suite(fitting=self._fitting)
        suite.config["force"] |= self._asked().forceall
        return suite

    @cached_property
    def items(self) -> dict[str, products.Item]:
        return products.all_items(self.suite, self.request.studies)

    @cached_property
    def _clock(self) -> plan.Clock:
        return plan.Clock(self.folder)

    @cached_property
    def _stamp(self) -> str:
        files.write_text(path := self.logs / "started.txt", datetime.now(UTC).isoformat())
        return str(path)

    def targets(self) -> list[str]:
        """Return the files of the rules `all` and `figures`."""
        names = [
            name
            for name, (product, settings) in self.items.items()
            if settings["exp"]["name"] in self.request.studies
            and (self._fitting or not product.closing)
            and not product.for_report
        ]
        fits = [x for study in self.request.studies for x in self._outputs_of(study).values()]
        self._announce(self._jobs[output] for output in dict.fromkeys(fits))
        names = products.with_needs(names, self.items)
        if not any(map(self._is_due, names)):  # Snakemake will have nothing to do, nor to say.
            self._say(names, doubts_only=True)
        # A product's record stands for all its files, which keeps the log short.
        due = (output for output in fits if self._jobs[output].due)
        return list(dict.fromkeys([*due, *(self.files_of(name)[-1] for name in names)]))

    def _outputs_of(self, study: str) -> dict[str, str]:
        """Plan the jobs of `study`, and return the output that stands for each task."""
        if study in self._outputs or not self._fitting or study not in self.request.studies:
            return self._outputs.get(study, {})
        settings = self.suite.settings(study)
        groups: dict[tuple[str, bool], list[Task]] = defaultdict(list)
        stored = []
        for task in plan.tasks_of(settings):
            if due := plan.is_due(task, settings):
                groups[task.job, due].append(task)
                continue
            stored.append(task)
            # A packed or committed fit is no file of this run.
            place = settings.store.find(task)
            if place and place.folder == self.folder and place.packed is None:
                groups[task.job, due].append(task)
        groups |= {(x.name, True): [x] for x in plan.checks_due(stored, settings.store)}
        found = self._outputs[study] = {}
        for (_, due), tasks in groups.items():
            output = str(tasks[-1].path(self.folder))
            self._jobs[output] = Job(tasks, due)
            found |= {task.name: output for task in tasks}
        return found

    def job(self, output: str) -> Job:
        """Return the job that makes the stored result at `output`, which any fit can be."""
        for study in () if output in self._jobs else self.request.studies:
            settings = self.suite.settings(study)
            for task in plan.tasks_of(settings):
                if output.endswith(f"/{task.name}.csv.gz"):
                    self._jobs[output] = Job(
                        [task], plan.is_due(task, settings) or not Path(output).exists()
                    )
        if output not in self._jobs:
            raise ValueError(f"{output} is not a fit of this run.")
        return self._jobs[output]

    def job_inputs(self, output: str) -> Inputs:
        tasks, due = self.job(output)
        tables = sorted({task.dataset for task in tasks if task.dataset})
        kernels = [] if isinstance(tasks[0], Check) else [str(self.logs / "kernels.txt")]
        paths = [self._stamp, *kernels, *(f"{self.logs}/datasets/{name}.txt" for name in tables)]
        if due:
            _backdate(output)
            return Inputs(paths)
        return Inputs(ancient=[x for x in paths if Path(x).exists() and self._idle])

    @cached_property
    def _idle(self) -> bool:
        outputs = (x for study in self.request.studies for x in self._outputs_of(study).values())
        return not any(self._jobs[output].due for output in outputs)

    def minutes(self, output: str, attempt: int = 1) -> int:
        """Return a job's time limit: twice its measured time, or its tasks' allowances."""
        clock = self._clock
        each = (clock.expected(x) * (1 + bool(clock.measured(x))) for x in self.job(output).tasks)
        needed = (_STARTUP_MINUTES + sum(each) / 60) * attempt
        return min(math.ceil(needed), self.request.resources["runtime"])

    def preparation_inputs(self) -> Inputs:
        """Return the input of a job that prepares for fits. It runs if a due one needs it."""
        return Inputs(ancient=[self._stamp]) if self._idle else Inputs([self._stamp])

    def _fits_for(self, name: str) -> list[str]:
        """Return the outputs of the jobs whose results the product reads."""
        reads = self.items[name].reads
        names = {x.name for x in reads} | {x.check.name for x in reads if x.check}
        outputs = self._outputs_of(self.items[name].settings["exp"]["name"]).items()
        return list(dict.fromkeys(output for task, output in outputs if task in names))

    def product_inputs(self, name: str) -> Inputs:
        due = {self.files_of(x)[-1]: self._is_due(x) for x in self.items[name].product.after}
        due |= {output: self._jobs[output].due for output in self._fits_for(name)}
        if self._asked().forcerun or self._asked().forcetargets:
            due = dict.fromkeys(due, True)  # It follows whatever Snakemake is made to run.
        due[self._stamp] = self._is_due(name)
        if self._is_due(name):
            _backdate(self.files_of(name)[-1])
            for path in due:  # Snakemake fails a job whose output is older than an input.
                _backdate(path, newer_than=time.time())
        return Inputs([x for x in due if due[x]], [x for x in due if not due[x]])

    def _is_due(self, name: str) -> bool:
        if name not in self._due:
            item, record = self.items[name], products.read_record(name, self.folder)
            self._due[name] = (
                not record
                or not all(Path(file).exists() for file in self.files_of(name))
                or bool(record["problems"])  # to be told again
                or any(self._jobs[output].due for output in self._fits_for(name))
                or any(map(self._is_due, item.product.after))
                or record["state"] != products.state(item, self.folder)
            )
        return self._due[name]

    def _announce(self, planned: Iterable[Job]) -> None:
        if self._fitting and not self._announced:
            self._announced, clock = True, self._clock
            due = [job.tasks for job in planned if job.due and not isinstance(job.tasks[0], Check)]
            longest = max((sum(map(clock.expected, tasks)) for tasks in due), default=0)
            text = plan.announce([x for tasks in due for x in tasks], clock, self._cores, longest)
            print(text, file=sys.stderr, flush=True)

    def start(self, outputs: Iterable[str]) -> None:
        """Write the order of each job that will make one of `outputs`. A job reads only its own."""
        made = set(outputs)
        running = {output: job for output, job in self._jobs.items() if output in made}
        self._running = list(running.values())
        self._announce(job._replace(due=True) for job in self._running)
        stored = Store(self.folder)
        for output, (tasks, _) in running.items():
            order = {"folder": str(self.folder), "fetched": str(self.logs / "datasets")}
            name = Path(output).relative_to(self.folder).as_posix().removesuffix(".csv.gz")
            again = [task.name for task in tasks if stored.has(task)]
            listed = {"again": again, "tasks": list(map(asdict, tasks))}
            files.write_json(self.logs / f"{name}.json", order | listed)
            for task in tasks:
                failure_path(task, self.folder).unlink(missing_ok=True)
        for path in self.logs.glob(f"datasets/*{messages.LOST}"):
            path.unlink()
        tasks = [x for job in self._running for x in job.tasks if not isinstance(x, Check)]
        files.write_json(self.logs / "kernels.json", warm_up.needed(tasks))
        in_order = products.with_needs(self.items, self.items)
        self._making = [name for name in in_order if self.files_of(name)[-1] in made]
        for name in self._making:
            products.record_path(name, self.folder).unlink(missing_ok=True)
            (self.logs / "products" / f"{name}.log").unlink(missing_ok=True)
        studies = {name: item.settings["exp"]["name"] for name, item in self.items.items()}
        run = {"config": self.suite.config, "groups": self.suite.groups, "studies": studies}
        files.write_json(self.logs / "products.json", run | {"restricted": self.request.studies})

    def finish(self, *, succeeded: bool) -> None:
        """Say the run's last lines, and end it with status 1 if anything went wrong."""
        tasks = [task for job in self._running for task in job.tasks]
        lost = messages.lost_datasets(self.logs / "datasets")
        problems = [*lost.values(), *([_SKIPPED] if lost else [])]
        problems += jobs.failures(tasks, self.folder)
        stored = Store(self.folder)
        unfinished = [
            x for x in tasks if not (stored.has(x) or stored.failure(x) or x.dataset in lost)
        ]
        if problems and not unfinished:  # Snakemake draws nothing after a job that failed.
            self._make_the_rest()
        for name in self._making:
            log = self.logs / "products" / f"{name}.log"
            lines = log.read_text("utf-8", errors="replace").splitlines() if log.exists() else []
            causes = (x.removeprefix(messages.ERROR) for x in lines if x.startswith(messages.ERROR))
            problems += [f"{cause} (from {log})" for cause in causes]
        if not succeeded and (unfinished or not problems):
            problems.append(
                f"The run did not finish. See the logs in {self.logs}. Finished fits are kept: the "
                "same command goes on from them, and `snakemake figures` shows them."
            )
        print(f"The results are in {self.folder}", flush=True)
        problems += self._say(self._making)
        if problems:
            sys.exit(messages.errors(problems))

    def _make_the_rest(self) -> None:
        for name in self._making:
            if not products.read_record(name, self.folder):
                (log := self.logs / "products" / f"{name}.log").parent.mkdir(exist_ok=True)
                command = [sys.executable, "-m", products.__name__, self.logs / "products.json"]
                with log.open("w") as file:
                    subprocess.run([*map(str, command), name], stdout=file, stderr=file)

    def _say(self, names: Iterable[str], *, doubts_only: bool = False) -> list[str]:
        """Print what these products have to tell, and return their problems."""
        closing_last = sorted(names, key=lambda name: self.items[name].product.closing)
        records = filter(None, (products.read_record(x, self.folder) for x in closing_last))
        notes, problems = products.last_lines(
            each | {"notes": [], "sources": {}} if doubts_only else each for each in records
        )
        for text in notes:
            print(text, file=sys.stderr if doubts_only else sys.stdout, flush=True)
        return problems


def _backdate(path: str, newer_than: float | None = None) -> None:
    """Make a file older than the start of the run, even if it came from another clock."""
    before_the_run = time.time() - 60
    with suppress(FileNotFoundError):
        if Path(path).stat().st_mtime > (newer_than or before_the_run):
            os.utime(path, (before_the_run,) * 2)
