"""Run a schedule's jobs side by side, so that the outcome is the same for any number of threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

from e2m.auto.search.schedule import Job, Result


def dispatch(
    choose: Callable[[Sequence[Result], Sequence[Job]], list[Job]],
    run: Callable[[Job], Result],
    pool: Executor | None,
) -> Iterator[Result]:
    """Yield each result, and start what `choose(history, running)` then asks for.

    Results are taken in the order in which they would arrive if every job had its own core and
    took just its expected work. So the choices never depend on which thread was really first.
    """
    history, now = list[Result](), 0.0
    due: dict[Job, float] = {}
    fetch: dict[Job, Callable[[], Result]] = {}
    while True:
        for job in choose(history, list(due)):
            due[job] = now + job.work
            fetch[job] = pool.submit(run, job).result if pool else partial(run, job)
        if not due:
            return
        job = min(due, key=due.__getitem__)
        now = due.pop(job)
        history.append(fetch.pop(job)())
        yield history[-1]
