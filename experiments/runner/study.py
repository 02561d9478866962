"""What the runner asks of a study, and how it finds one.

A study is a package experiments/studies/<group>/<name>/ that has a `STUDY`, with a config
conf/exp/<name>.yaml. Every run imports it, so it names its slow functions by their paths.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from experiments.runner.task import Task

Settings = Any  # runner.settings.Settings, whose module imports this one

_PACKAGE = Path(__file__).resolve().parents[1]


def _nothing(settings: Settings) -> tuple[Any, ...]:
    return ()


@dataclass(frozen=True)
class Product:
    """Files that one job makes from stored fits. Both functions take `(settings, folder)`."""

    name: str
    files: Sequence[str] = ()  # all that they write, within the folder
    draw: str | None = None  # the path of a function for tables and figures
    describe: str | None = None  # of one that returns the product's part of the report
    after: Sequence[str] = ()  # products whose files it reads
    reads: Callable[[Settings], Iterable[Task]] = _nothing  # the tasks whose results it reads
    shows: Any = None  # any other settings that change it, as JSON
    closing: bool = False  # It judges a run that fitted, and so has the last word.
    for_report: bool = False  # It is made only with the report, as it needs other studies too.


def figure_files(*names: str) -> list[str]:
    return [f"figures/{name}.{kind}" for name in names for kind in ("png", "pdf")]


def table_files(*names: str) -> list[str]:
    return [f"tables/{name}.{kind}" for name in names for kind in ("csv", "md", "tex")]


@dataclass(frozen=True)
class Benchmark:
    """The tables on which a study scores methods, for the commands that read its stored fits."""

    name: str  # of all its `tables` together
    tables: Callable[[Settings], Sequence[str]]
    others: Callable[[Settings], Sequence[str]]  # further ones, which must be named
    # For a table and a method's name: a `harness.cases.Case` for each split, with its tasks.
    grids: Callable[[Settings, str, str], Sequence[tuple[Any, list[Task]]]]


@dataclass(frozen=True, kw_only=True)
class Study:
    config: type | None  # the dataclass of conf/exp/<name>.yaml
    products: Callable[[Settings], Sequence[Product]]
    # It runs whenever Snakemake starts, so it must read no data.
    tasks: Callable[[Settings], Sequence[Task]] = _nothing
    # An override is refused unless it is in `uses` (of `STUDY_KEYS`), and if it is in `ignores`.
    uses: Callable[[Settings], Collection[str]] = _nothing
    ignores: Callable[[Settings], Collection[str]] = _nothing
    # Whether Snakemake runs it when given `datasets` or `methods`, but no `experiments`.
    when_restricted: Literal["always", "with reuse", "never"] = "never"
    benchmark: Benchmark | None = None
    gathers: bool = False  # It fits nothing, and needs the other studies' parts of the report.
    place: int = 100  # The report has the studies in this order.
    # The paper's figures and tables: for each, its subject and the names of ours that answer it.
    answers: Mapping[str, tuple[str, Sequence[str]]] = field(default_factory=dict)
    bears_on: Mapping[str, str] = field(default_factory=dict)  # others of ours, and on what


def find_study(name: str) -> Study:
    folders = _PACKAGE.glob(f"studies/*/{name}/__init__.py") if name.isidentifier() else ()
    paths = [f"experiments.studies.{path.parts[-3]}.{name}" for path in folders]
    path = paths[0] if paths else f"experiments.{name}"
    if not name.isidentifier() or not find_spec(path):
        raise ValueError(f"The experiment {name!r} needs a folder experiments/studies/*/{name}/.")
    module = import_module(path)
    return getattr(module, "STUDY", None) or _of_one_file(name, module.tasks)


def all_studies() -> list[Study]:
    return [
        find_study(path.parent.name) for path in sorted(_PACKAGE.glob("studies/*/*/__init__.py"))
    ]


def _of_one_file(name: str, tasks: Callable[[Settings], Sequence[Task]]) -> Study:
    """A study may also be experiments/<name>.py, with its figures in experiments/figures/."""
    product = Product(name, draw=f"{__name__}.draw_one_file", reads=tasks)
    return Study(config=None, tasks=tasks, products=lambda settings: [product])


def draw_one_file(settings: Settings, folder: Path) -> None:
    name = settings["exp"]["name"]
    if summarise := getattr(import_module(f"experiments.{name}"), "summarise", None):
        summarise(settings, folder)
    if find_spec(f"experiments.figures.{name}"):
        import_module(f"experiments.figures.{name}").draw(settings, folder / "figures")


def in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (find_study(name).place, name))
