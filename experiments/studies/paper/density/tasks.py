"""Which methods run on which splits of which tables."""

from collections.abc import Iterator
from itertools import product

from experiments import datasets
from experiments.harness.cases import Case, blocks, covers, is_held_back, make_case
from experiments.harness.own_tables import is_current, local_versions
from experiments.runner import files
from experiments.runner.compose import within
from experiments.runner.config import Config
from experiments.runner.settings import Settings, results_folder
from experiments.runner.store import Task

SCORE_TABLES = ("full", "full_wide", "ablation", "ablation_printed", "ablation_wide", "non_tensor")

Grid = tuple[Case, list[Task]]


def tasks(settings: Settings) -> list[Task]:
    """Return the blocks of fits that `settings` asks for. A block of two methods comes once."""
    found: dict[str, Task] = {}
    for case in cases(settings):
        for task in () if is_held_back(case, settings) else _blocks(case, settings):
            found.setdefault(task.name, task)
    return list(found.values())


def cases(settings: Settings) -> Iterator[Case]:
    budget = settings["budget"]
    if not settings["whole"]:
        keep = within("method", settings["overridden"])
        yield make_case(settings["dataset"], settings["split"], settings["method"], budget, keep)
        return
    extra, suite = budget["extra_splits"], settings.suite
    methods = [suite.option("method", x) for x in settings["methods"] or suite.group("method")]
    names = settings["datasets"] or budget["datasets"] or datasets.NAMES
    for dataset, method in product(names, methods):
        more = extra["splits"] if extra and covers(extra, dataset, method) else 0
        splits = 1 if datasets.has_fixed_split(dataset) else max(settings["splits"], more)
        case = make_case(dataset, 0, method, budget)
        yield from (case._replace(split=split) for split in range(splits))


def grids(settings: Settings, *, of_the_paper: bool | None = None) -> list[Grid]:
    """Return the cases that scores.csv has with their tasks: all, the paper's, or the others.

    For a whole run, those are the budget's, however the run is restricted, and any others that
    were asked for or have all their fits.
    """
    key = "cases", *(str(settings[key]) for key in ("datasets", "methods", "reuse"))
    whole = settings["whole"]
    listed = settings.suite.once(key, lambda: _whole_budget(settings)) if whole else cases(settings)
    return [
        (case, _blocks(case, settings))
        for case in listed
        if of_the_paper in (None, case.dataset in datasets.NAMES and in_the_paper(case.method))
    ]


def in_the_paper(method: Config) -> bool:
    """Say whether the paper's tables, or the means shown beside them, have the method."""
    return not {*SCORE_TABLES, "auto"}.isdisjoint(method["tables"])


def grids_on(settings: Settings, dataset: str, method: str) -> list[Grid]:
    """Return the splits that the budget plans for `method` on `dataset`, and the next stored."""
    planned = cases(settings | {"datasets": [dataset], "methods": [method]})
    found = [(case, _blocks(case, settings)) for case in planned]
    while True:
        case = found[-1][0]._replace(split=len(found))
        if not all(map(settings.store.find, grid := _blocks(case, settings))):
            return found
        found.append((case, grid))


def usual_tables(settings: Settings) -> list[str]:
    return list(settings["budget"]["datasets"] or datasets.PAPER_NAMES)


def other_tables(settings: Settings) -> list[str]:
    return [*datasets.NAMES, *local_versions(settings).values()]


def _whole_budget(settings: Settings) -> list[Case]:
    store, budget = settings.store, settings["budget"]
    found = {
        (case.dataset, case.split, case.method["name"]): case
        for each in (settings | {"datasets": None, "methods": None}, settings)
        for case in cases(each)
    }
    versions = local_versions(settings)
    for path in sorted(store.folder.glob("fits/density/*/split*")):
        dataset = path.parent.name
        if not is_current(dataset, versions):
            continue
        split = int(path.name.removeprefix("split").removesuffix(files.PACK))
        for name, method in settings.suite.group("method").items():
            if (dataset, split, name) not in found:
                case = make_case(dataset, split, method, budget)
                if all(map(store.find, blocks(case, budget))):
                    found[dataset, split, name] = case
    return list(found.values())


def _blocks(case: Case, settings: Settings) -> list[Task]:
    if not settings["whole"]:
        return list(blocks(case, settings["budget"]))
    key = "blocks", case.dataset, case.split, case.method["name"]
    return settings.suite.once(key, lambda: list(blocks(case, settings["budget"])))


def own_tables(settings: Settings) -> list[str]:
    """Return the names of the tables in scores.csv that are not the paper's."""
    folders, versions = results_folder(settings).glob("fits/density/*/"), local_versions(settings)
    fitted = [x.name for x in folders if is_current(x.name, versions)]
    named = [*(settings["datasets"] or ()), *(settings["budget"]["datasets"] or ())]
    found = map(datasets.label, [*fitted, *named])
    return sorted(set(found) - set(datasets.NAMES))
