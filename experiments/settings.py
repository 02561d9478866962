"""Turn the files in conf/ into plain dictionaries, with the budget's changes applied."""

import re
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any, cast

import yaml
from omegaconf import DictConfig, OmegaConf

from experiments.datasets.local import dataset_names
from experiments.paths import CONF, REFERENCE

Settings = dict[str, Any]


def own_conf() -> Path | None:
    """Return conf/ in the working folder, if it holds a user's methods and is not a checkout's."""
    folder = Path.cwd() / "conf"
    return folder if (folder / "method").is_dir() and not Path("experiments").is_dir() else None


def options(group: str) -> list[str]:
    """Return the names of the files in conf/<group>/."""
    return sorted(_files(group, CONF, own_conf()))


@cache
def _files(group: str, ours: Path, theirs: Path | None) -> dict[str, Path]:
    found = {path.stem: path for path in (ours / group).glob("*.yaml")}
    for path in (theirs / group).glob("*.yaml") if theirs else ():
        if found.setdefault(path.stem, path) != path:
            raise ValueError(f"The suite has a {group} called {path.stem}. Rename {path}.")
    return found


def reported_experiments() -> list[str]:
    return [name for name in options("exp") if name != "report"]


def option(group: str, name: str) -> Settings:
    """Return conf/<group>/<name>.yaml over the group's defaults in conf/config.yaml."""
    files = _files(group, CONF, own_conf())
    if name not in files:
        raise ValueError(f"There is no {group} {name!r}. Choose from {', '.join(sorted(files))}.")
    own = dict(_read(files[name]))
    if own.get("name") != name:
        raise ValueError(f"{files[name]} needs the line `name: {name}`.")
    # As in Hydra, `defaults: [Other, _self_]` builds on another file of the group.
    parent, *_ = own.pop("defaults", [None])
    base = option(group, parent) if parent else _read(CONF / "config.yaml").get(group) or {}
    return merged(base, own)


def from_hydra(config: DictConfig) -> Settings:
    """Return the settings of one Hydra run."""
    settings = cast(Settings, OmegaConf.to_container(config, resolve=True))
    if "exp" not in settings:
        raise ValueError(f"Name an experiment with +exp=, one of {', '.join(options('exp'))}.")
    class_column = None if settings["class_column"] is None else str(settings["class_column"])
    if not settings["whole"]:
        (settings["dataset"],) = dataset_names([str(settings["dataset"])], class_column)
    elif settings["datasets"]:
        settings["datasets"] = dataset_names(list(map(str, settings["datasets"])), class_column)
    settings["reuse"] = reuses(settings, fitting=settings["exp"]["name"] != "report")
    return _within_budget(settings)


def for_workflow(experiment: str, budget: str, **changes: Any) -> Settings:
    """Return the settings of `+exp=<experiment> budget=<budget> whole=true`, then `changes`."""
    root = {key: value for key, value in _read(CONF / "config.yaml").items() if key != "defaults"}
    chosen = {"exp": option("exp", experiment), "budget": option("budget", budget), "whole": True}
    return _within_budget(merged(root, chosen | changes))


def reuses(settings: Settings, *, fitting: bool) -> bool:
    """Say whether the committed fits count as done, in a run that fits or one that only draws."""
    if settings["reuse"] is None:
        return settings["budget"]["reuse"] in (("always",) if fitting else ("always", "figures"))
    answer = str(settings["reuse"]).lower()
    if answer not in ("true", "false"):
        raise ValueError(f"reuse must be true or false, not {settings['reuse']!r}.")
    return answer == "true"


def whole_number(name: str, value: Any, *, minimum: int) -> int:
    if not re.fullmatch(r"\d+", str(value)) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def revision(*configs: Settings) -> int:
    """Return the revision of results that depend on `configs`. It rises when any of theirs does."""
    return 1 + sum(
        whole_number("revision", each.get("revision", 1), minimum=1) - 1 for each in configs
    )


def results_folder(settings: Settings) -> Path:
    """Return the folder that a run writes to."""
    return Path(str(settings["results"])).expanduser() / settings["budget"]["name"]


def fit_folders(settings: Settings) -> list[Path]:
    """Return the folders that a run reads fits from: its own, and with `reuse` the committed."""
    return [results_folder(settings), *([REFERENCE] if settings["reuse"] else [])]


def merged(base: Settings, changes: Settings) -> Settings:
    """Return a copy of `base` with `changes`, merging nested dictionaries."""
    return thinned(base, base, changes)


def thinned(current: Settings, stock: Settings, changes: Settings) -> Settings:
    """Apply a budget's `changes`, except where the user has moved `current` away from `stock`."""
    result = deepcopy(current)
    for key, change in changes.items():
        value, original = current.get(key), stock.get(key)
        if all(isinstance(item, dict) for item in (change, value, original)):
            result[key] = thinned(current[key], stock[key], change)
        elif value == original:
            result[key] = deepcopy(change)
    return result


def _within_budget(settings: Settings) -> Settings:
    name = settings["exp"]["name"]
    changes = settings["budget"]["exp"].get(name, {})
    return settings | {"exp": thinned(settings["exp"], option("exp", name), changes)}


@cache
def _read(path: Path) -> Settings:
    try:
        found = OmegaConf.to_container(OmegaConf.load(path), resolve=True)
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(found, dict):
        raise ValueError(f"{path} must hold lines of the form `key: value`.")
    return cast(Settings, found)
