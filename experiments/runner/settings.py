"""A run's settings: its checked config, and through `suite` every other config and the store."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from omegaconf import DictConfig

from experiments import datasets
from experiments.paths import REFERENCE
from experiments.runner import compose
from experiments.runner.compose import merged, options, within
from experiments.runner.config import (
    BudgetConfig,
    Config,
    MethodConfig,
    RunConfig,
    checked,
    nearest,
    one_of,
)
from experiments.runner.store import Store
from experiments.runner.study import find_study

__all__ = ["Settings", "Suite", "fit_folders", "merged", "option", "options", "results_folder"]

_T = TypeVar("_T")
_TYPES = {"method": MethodConfig, "budget": BudgetConfig, "table": datasets.TableConfig}
_TEXTS_OF_READ = (
    *("missing", "missing_in", "blank_is_level", "ignore", "categorical", "continuous"),
    *("sheet", "weights"),
)
# Each of these keys counts only for the studies that list it.
STUDY_KEYS = (
    *("dataset", "class_column", "split", "method"),
    *("splits", "datasets", "methods", "tolerance"),
)


@dataclass
class Suite:
    """What all the studies of one run share. `config` and `groups` are JSON, to hand to a job.

    `config` is the checked conf/config.yaml, and `groups` has the files that were composed so far.
    """

    config: Config
    groups: dict[str, dict[str, Config]] = field(default_factory=dict)
    stores: dict[tuple[Path, ...], Store] = field(default_factory=dict)
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def group(self, group: str) -> dict[str, Config]:
        """Return every config of conf/<group>/ by name."""
        if group not in self.groups:
            self.groups[group] = self._composed(group, options(group))
        return self.groups[group]

    def option(self, group: str, name: str) -> Config:
        """Return conf/<group>/<name>.yaml. Do not change it: others share it."""
        if name in self.groups.get(group, ()):
            return self.groups[group][name]
        return self.once((group, name), lambda: self._composed(group, [name])[name])

    def _composed(self, group: str, names: Sequence[str]) -> dict[str, Config]:
        found, paths = compose.compose_group(group, names, self.config), compose.files(group)
        if group == "exp":  # It is checked once the budget has changed it.
            return found
        return {name: checked(_TYPES[group], found[name], str(paths[name])) for name in names}

    def settings(self, study: str, **changes: Any) -> "Settings":
        """Return the settings of `study` in this run, and then `changes`."""
        exp = self.once(("settings", study), lambda: self._exp(study))
        return Settings(self.config | {"exp": exp} | changes, self)

    def _exp(self, name: str) -> Config:
        chosen, budget = self.config["exp"], self.config["budget"]
        is_chosen = chosen and chosen.get("name") == name
        exp = dict(chosen if is_chosen else self.option("exp", name))
        keep = within("exp", self.config["overridden"]) if is_chosen else []
        for changes in exp.pop("sizes", {}).get(budget["size"]), budget["exp"].get(name):
            exp = merged(exp, changes or {}, keep)
        kind = find_study(name).config
        return checked(kind, exp, f"exp ({name})") if kind else exp

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return `compute()`, which is called only the first time that `key` is asked for."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def with_config(self, **changes: Any) -> "Suite":
        return Suite(self.config | changes, self.groups)


class Settings(Config):
    """The keys of conf/config.yaml, with a study's own under "exp"."""

    def __init__(self, values: Config, suite: Suite) -> None:
        super().__init__(values)
        self.suite = suite

    def __or__(self, changes: Config) -> "Settings":  # type: ignore[override]
        return Settings({**self, **changes}, self.suite)

    @property
    def store(self) -> Store:
        """The fits that count: the run's own, and with `reuse` the committed ones."""
        folders = (results_folder(self), *([REFERENCE] if self["reuse"] else []))
        if folders not in self.suite.stores:
            self.suite.stores[folders] = Store(*folders)
        return self.suite.stores[folders]

    def of(self, study: str) -> "Settings":
        """Return the settings of all of `study`, however this run is restricted."""
        shared = {key: self[key] for key in ("results", "splits", "reuse")}
        return self.suite.settings(study, whole=True, datasets=None, methods=None, **shared)


def from_hydra(config: DictConfig, overrides: Sequence[str]) -> Suite:
    """Check what Hydra composed from `overrides`. A table of the user's is read into the cache."""
    with compose.composing():
        values = compose.resolved(config)
    for key in ("datasets", "methods"):
        if isinstance(values[key], str):
            values[key] = [values[key]]
    values = checked(RunConfig, values, "the run's config")
    values["overridden"] = compose.overridden(overrides)
    values["budget"] = budget = checked(BudgetConfig, values["budget"], "budget")
    values["method"] = checked(MethodConfig, values["method"], "method")
    one_of("budget.exp", budget["exp"], options("exp"))
    for entry in filter(None, [*budget["thin"], budget["extra_splits"], budget["finer_blocks"]]):
        named = [*(entry["methods"] or ()), *entry["except_methods"]]
        one_of("A budget's methods", named, compose.files("method"))
    suite = Suite(values)
    key = "datasets" if values["whole"] else "dataset"
    asked = (values["datasets"] or []) if values["whole"] else [values["dataset"]]
    tables = {x: _table(suite, x, path) for x, path in compose.files("table").items() if x in asked}
    if ids := datasets.dataset_names(asked, values["class_column"], tables):
        values[key] = ids if values["whole"] else ids[0]
    return suite


def _table(suite: Suite, name: str, path: Path) -> datasets.TableConfig:
    """Take names and cells as they are written, since YAML reads 1.10 as 1.1, and no as False."""

    def as_written(typed: Config, text: Config, keys: Sequence[str]) -> Config:
        own = [x for x in keys if x in text and typed[x] is not None and "${" not in str(text[x])]
        return typed | {key: text[key] for key in own}

    config, text = suite.option("table", name), yaml.load(path.read_bytes(), yaml.BaseLoader)
    read = as_written(config["read"], text.get("read") or {}, _TEXTS_OF_READ)
    return datasets.TableConfig(**as_written(config, text, ["class_column"]) | {"read": read})


def reuses(config: Config, *, fitting: bool) -> bool:
    """Say whether the committed fits count as done, in a run that fits or one that only draws."""
    if config["reuse"] is None:
        return config["budget"]["reuse"] in (("always",) if fitting else ("always", "figures"))
    return config["reuse"]


def refuse_idle_keys(studies: Sequence[Settings], idle: Sequence[str] = ()) -> None:
    """Refuse an override that none of `studies` obeys, or that is `idle` or under such a key."""
    found = [(each, find_study(each["exp"]["name"])) for each in studies]
    if any(study.config is None for _, study in found):
        return  # A study with no type does not say what it reads.
    used = {key for each, study in found for key in study.uses(each)}
    idle = [*idle, *(key for each, study in found for key in study.ignores(each))]
    idle += [key for key in STUDY_KEYS if key not in used]
    first = studies[0]
    for key in first["overridden"]:
        if any(f"{key}.".startswith(f"{each}.") for each in idle):
            own = [f"exp.{name}" for name in first["exp"] if not first["whole"]]
            others = [each for each in (*sorted(used), *own) if each not in idle]
            hint = nearest(key, others) if others and "." not in key else ""
            mode = "whole=true" if first["whole"] else "whole=false"
            names = ", ".join(each["exp"]["name"] for each in studies)
            raise ValueError(f"{key} has no effect on this run ({names}, {mode}). {hint}".strip())


def results_folder(config: Config) -> Path:
    """Return the folder that a run writes to."""
    return Path(config["results"]).expanduser() / config["budget"]["name"]


def fit_folders(settings: Settings) -> Store:
    """Return `settings.store`, for a study that calls `store.load(task, fit_folders(settings))`."""
    return settings.store


def revision(*configs: Config) -> int:
    """Return the revision of results that depend on `configs`. It rises when any of theirs does."""
    return 1 + sum(each.get("revision", 1) - 1 for each in configs)


def load_suite(*overrides: str) -> Suite:
    """Return the suite of a run with these Hydra overrides."""
    return from_hydra(compose.compose(overrides), overrides)


def for_workflow(experiment: str, budget: str, **changes: Any) -> Settings:
    """Return the settings of `+exp=<experiment> budget=<budget> whole=true`, then `changes`."""
    return load_suite(f"budget={budget}", "whole=true").with_config(**changes).settings(experiment)


def option(group: str, name: str) -> Config:
    """Return conf/<group>/<name>.yaml, as a run with no overrides has it."""
    return load_suite().option(group, name)
