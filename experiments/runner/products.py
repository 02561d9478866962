"""Make tables and figures from stored results alone, and know when they are out of date.

Each product leaves a record, parts/<name>.json, with its part of the report and a digest of all
that it was made from. `python -m experiments.runner.products ORDER NAME` is a workflow's job.
"""

import gc
import sys
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from experiments.paths import REFERENCE
from experiments.runner import code, files, messages
from experiments.runner.settings import Settings, Suite, results_folder
from experiments.runner.study import Product, find_study, in_order
from experiments.runner.task import Task
from experiments.seeds import digest

Record = dict[str, Any]


class Item(NamedTuple):
    """A product, with the settings of its study."""

    product: Product
    settings: Settings

    @property
    def reads(self) -> list[Task]:
        product, settings = self
        key = "reads", product.name, str(settings["datasets"]), str(settings["methods"])
        return settings.suite.once(
            key, lambda: list({x.name: x for x in product.reads(settings)}.values())
        )


def items_of(settings: Settings) -> dict[str, Item]:
    products = find_study(settings["exp"]["name"]).products(settings)
    return {each.name: Item(each, settings) for each in products}


def all_items(suite: Suite, restricted: Iterable[str] = ()) -> dict[str, Item]:
    """Return every study's products. Only the `restricted` studies get `datasets` and `methods`."""
    found: dict[str, Item] = {}
    for name in in_order(suite.group("exp")):
        settings = suite.settings(name)
        found |= items_of(settings if name in restricted else settings.of(name))
    return found


def with_needs(names: Iterable[str], items: dict[str, Item]) -> list[str]:
    """Return `names` and all that they come after, in an order in which they can be made."""
    graph: dict[str, Sequence[str]] = {}
    waiting = list(names)
    for name in waiting:
        if name not in graph:
            graph[name] = items[name].product.after
            waiting += graph[name]
    return list(TopologicalSorter(graph).static_order())


def record_path(name: str, folder: Path) -> Path:
    return folder / "parts" / f"{name}.json"


def read_record(name: str, folder: Path) -> Record | None:
    try:
        return files.read_json(record_path(name, folder))
    except (FileNotFoundError, files.DamagedError):
        return None


def state(item: Item, folder: Path) -> str:
    """Return a digest of all that the product would be made from now."""
    product, settings = item.product, item.settings
    checks = {task.check.name: task.check for task in item.reads if task.check}
    tasks = [*item.reads, *checks.values()]
    basis = " ".join(sorted(f"{task.name}:{settings.store.signature(task)}" for task in tasks))
    basis += str([(read_record(name, folder) or {}).get("state") for name in product.after])
    shared = [settings[key] for key in ("budget", "splits")], settings.suite.groups.get("exp")
    return digest(basis, shared, product.files, product.shows, code.drawing_digest())


def make(item: Item, folder: Path, *, report: bool = True) -> Record:
    """Write the product's files. With `report`, also its part of the report and its record."""
    product, settings = item.product, item.settings
    record: Record = {"state": state(item, folder) if report else None}
    notes = resolve_name(product.draw)(settings, folder) if product.draw else None
    if report and product.describe:
        record["part"] = resolve_name(product.describe)(settings, folder)
    if report:
        record["usage"] = _usage(item)
    stores = settings.suite.stores.values()
    record |= {
        "study": settings["exp"]["name"],
        "sources": _sources(item),
        "notes": list(notes or ()),
        "doubts": sorted(text for store in stores for text in store.doubts),
        "problems": sorted(text for store in stores for text in store.damaged),
    }
    if report:
        files.write_json(record_path(product.name, folder), record)
    return record


def last_lines(records: Iterable[Record]) -> tuple[list[str], list[str]]:
    """Return what the products have to tell, and their problems, each once."""
    found = list(records)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for record in found:
        counts[record["study"]].update(record["sources"])
    where = {k: " and ".join(f"{n:,} from {x}" for x, n in v.items()) for k, v in counts.items()}
    notes = [f"Files of fits used for {study}: {text}." for study, text in where.items() if text]
    notes += [text for record in found for text in record["notes"]]
    # Several products may have one doubt, each of its own methods.
    doubts = {x.rpartition(": ")[2]: x for record in found[::-1] for x in record["doubts"]}
    notes += [f"warning: {text}" for text in doubts.values()]
    return list(dict.fromkeys(notes)), [text for record in found for text in record["problems"]]


def _sources(item: Item) -> dict[str, int]:
    """Return how many of the product's fits came from each folder."""
    own = {task.name for task in item.reads}
    return {
        "the committed results" if folder == REFERENCE else str(folder): count
        for folder, names in item.settings.store.used.items()
        if (count := len(names & own))
    }


def _usage(item: Item) -> Record:
    """Return the times of the product's fits by job and by method, their machines and warnings."""
    jobs: dict[str, float | None] = defaultdict(float)
    seconds: dict[str, list[float]] = defaultdict(list)
    machines, warnings, counts = set(), set(), Counter({"tasks": 0, "absent": 0})
    for task in item.reads:
        facts, so_far = item.settings.store.facts(task), jobs[task.job]
        counts.update(tasks=1, absent=int(not facts))
        jobs[task.job] = None if not facts or so_far is None else so_far + facts["cpu_seconds"]
        if facts:
            seconds[task.stem.rpartition("/")[2] if task.method else ""].append(
                facts["cpu_seconds"]
            )
            machines.add(facts["machine"])
            warnings.update(facts.get("warnings", ()))
    return {
        "jobs": jobs,
        "families": {name: [len(each), sum(each)] for name, each in seconds.items()},
        "machines": sorted(machines),
        "warnings": sorted(warnings),
        **counts,
    }


def main(order: str, name: str) -> None:
    gc.set_threshold(500_000)  # Reading fits makes millions of objects, and none is in a cycle.
    run = files.read_json(Path(order))
    suite = Suite(run["config"], run["groups"])
    study = run["studies"][name]
    settings = suite.settings(study)
    try:
        item = items_of(settings if study in run["restricted"] else settings.of(study))[name]
        make(item, results_folder(settings))
    except Exception as error:
        if not isinstance(error, files.DamagedError):
            traceback.print_exception(error)
        sys.exit(messages.ERROR + messages.cause(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
