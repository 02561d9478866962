"""Which of a run's tasks are still to do, and how long they should take."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from experiments import datasets
from experiments.paths import REFERENCE
from experiments.runner import messages
from experiments.runner.settings import Settings, results_folder
from experiments.runner.store import Store
from experiments.runner.study import find_study
from experiments.runner.task import Check, Task


def tasks_of(settings: Settings) -> Sequence[Task]:
    """Return the tasks that the run asks of one study."""
    name = settings["exp"]["name"]
    key = "tasks", name, *(str(settings[key]) for key in ("whole", "datasets", "methods"))
    return settings.suite.once(key, lambda: find_study(name).tasks(settings))


def is_due(task: Task, settings: Settings) -> bool:
    if settings["force"] or not settings.store.has(task):
        return True
    if not (settings.store.had_other_data(task) and (name := task.dataset)):
        return False
    return settings.suite.once(("as expected", name), lambda: datasets.is_as_expected(name))


def checks_due(stored: Iterable[Task], store: Store) -> list[Check]:
    """Return the checks of `stored` tasks that today's code has not been put to."""
    checks = {task.check.name: task.check for task in stored if task.check}
    return [check for check in checks.values() if not store.has(check)]


def protect_committed(settings: Settings) -> None:
    """Refuse a run that would put anything but the project's own among the committed results."""
    folder = results_folder(settings).resolve()
    if not folder.is_relative_to(REFERENCE):
        return
    advice = f"{REFERENCE} holds the committed results. Use budget=full, or another results=."
    if folder != REFERENCE:
        raise ValueError(advice)
    for task in tasks_of(settings):
        name = task.dataset
        if name and datasets.is_local(name):
            raise ValueError(f"{datasets.label(name)} is a table of your own, and {advice}")
        if task.source_digest:
            raise ValueError(f"{task.sources[0]} is not one of the project's methods, and {advice}")


class Clock:
    """The CPU times of tasks, as the committed fits or an earlier run in `folder` measured them."""

    def __init__(self, folder: Path) -> None:
        self._store = Store(folder, REFERENCE)
        self._known: dict[str, float | None] = {}

    def measured(self, task: Task) -> float | None:
        if task.name not in self._known:
            self._known[task.name] = (self._store.facts(task) or {}).get("cpu_seconds")
        return self._known[task.name]

    def expected(self, task: Task) -> float:
        """Return the measured seconds, or else the allowance of the task."""
        seconds = self.measured(task)
        return 60 * task.minutes if seconds is None else seconds


def announce(tasks: Sequence[Task], clock: Clock, cores: int = 1, longest: float = 0) -> str:
    """Say what will be fitted and about how long it takes. No job takes over `longest` seconds."""
    if not tasks:
        return "Every fit is stored, so there is nothing to fit."
    methods = list(dict.fromkeys(x.method or x.stem.partition("/")[0] for x in tasks))
    tables = list(dict.fromkeys(datasets.label(x.dataset) for x in tasks if x.dataset))
    text = f"To fit: {messages.plural(len(tasks), 'task')}, of {messages.listed(methods)}"
    text += f", on {messages.listed(tables)}." if tables else "."
    untimed = [task for task in tasks if clock.measured(task) is None]
    wall = messages.duration(max(sum(map(clock.expected, tasks)) / cores, longest))
    on = messages.plural(cores, "core")
    if not untimed:
        return f"{text} By their stored times, that takes about {wall} on {on}."
    return (
        f"{text} That may take up to about {wall} on {on}. It is a generous guess, since "
        f"{len(untimed):,} of them were never timed."
    )
