"""Find a method's stored fits on a table by their names, for commands that fit no grid."""

import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from experiments import datasets
from experiments.harness.cases import Case
from experiments.runner.compose import quoted
from experiments.runner.config import nearest
from experiments.runner.settings import Settings, load_suite, reuses
from experiments.runner.study import Benchmark, find_study, in_order
from experiments.runner.task import Task


class Place(NamedTuple):
    """A table, and the study that scores methods on it."""

    dataset: str
    settings: Settings
    benchmark: Benchmark

    def grids(self, method: str) -> Sequence[tuple[Case, list[Task]]]:
        return self.benchmark.grids(self.settings, self.dataset, method)


class Stored:
    """The fits in <results>/<budget>/ and, unless the budget is a miniature, the committed ones."""

    def __init__(self, budget: str, results: str) -> None:
        suite = load_suite("whole=true", f"budget={quoted(budget)}", f"results={quoted(results)}")
        self.suite = suite = suite.with_config(reuse=reuses(suite.config, fitting=False))
        self.methods = list(suite.group("method"))
        self._places: dict[str, Place] = {}
        self._groups: dict[str, list[str]] = {}
        for name in in_order(suite.group("exp")):
            if benchmark := find_study(name).benchmark:
                settings = suite.settings(name)
                usual = benchmark.tables(settings)
                self._groups[benchmark.name] = list(map(datasets.label, usual))
                for dataset in (*usual, *benchmark.others(settings)):
                    self._places[datasets.label(dataset)] = Place(dataset, settings, benchmark)

    def method(self, name: str) -> str:
        if name not in self.methods:
            raise ValueError(f"There is no method {name!r}. {nearest(name, self.methods)}")
        return name

    def places(self, names: Iterable[str]) -> dict[str, Place]:
        """Return the tables of these `names`, of which some may stand for a whole benchmark."""
        listed = [each for name in names for each in self._groups.get(name, [name])]
        for name in listed:
            if name not in self._places:
                known = [*self._groups, *self._places]
                raise ValueError(f"There is no dataset {name!r}. {nearest(name, known)}")
        return {name: self._places[name] for name in listed}

    def commands(self, absent: Iterable[tuple[Place, str]]) -> list[str]:
        """Return the commands that fit each method on each table, which skip what is stored."""
        by_method: dict[tuple[str, str], dict[str, None]] = {}
        for place, method in absent:
            key = place.settings["exp"]["name"], method
            by_method.setdefault(key, {})[datasets.label(place.dataset)] = None
        by_tables: dict[tuple[str, ...], list[str]] = {}
        for (study, method), tables in by_method.items():
            by_tables.setdefault((study, *tables), []).append(method)
        return [self._command(study, names, x) for (study, *names), x in by_tables.items()]

    def _command(self, study: str, tables: list[str], methods: list[str]) -> str:
        config = self.suite.config
        words = ["e2m", "reproduce", "--budget", config["budget"]["name"], "--cores", "all"]
        words += ["--config", f"experiments={study}", f"methods={','.join(methods)}"]
        words += [] if tables in self._groups.values() else [f"datasets={','.join(tables)}"]
        words += ["reuse=true"] if config["reuse"] else []
        words += [] if config["results"] == "results" else [f"results={config['results']}"]
        return shlex.join(words)
