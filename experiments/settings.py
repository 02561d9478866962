"""Turn the files in conf/ into plain dictionaries, with the budget's changes applied."""

import re
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from experiments.paths import CONF

Settings = dict[str, Any]


def options(group: str) -> list[str]:
    """Return the names of the files in conf/<group>/."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def reported_experiments() -> list[str]:
    return [name for name in options("exp") if name != "report"]


def option(group: str, name: str) -> Settings:
    """Return conf/<group>/<name>.yaml over the group's defaults in conf/config.yaml."""
    if name not in options(group):
        raise ValueError(f"There is no {group} {name!r}. Choose from {', '.join(options(group))}.")
    own = dict(_read(CONF / group / f"{name}.yaml"))
    # As in Hydra, `defaults: [Other, _self_]` builds on another file of the group.
    parent, *_ = own.pop("defaults", [None])
    base = option(group, parent) if parent else _read(CONF / "config.yaml").get(group) or {}
    return merged(base, own)


def from_hydra(config: DictConfig) -> Settings:
    """Return the settings of one Hydra run."""
    settings = cast(Settings, OmegaConf.to_container(config, resolve=True))
    if "exp" not in settings:
        raise ValueError(f"Name an experiment with +exp=, one of {', '.join(options('exp'))}.")
    return _within_budget(settings)


def for_workflow(experiment: str, budget: str, **changes: Any) -> Settings:
    """Return the settings of `+exp=<experiment> budget=<budget> whole=true`, then `changes`."""
    root = {key: value for key, value in _read(CONF / "config.yaml").items() if key != "defaults"}
    chosen = {"exp": option("exp", experiment), "budget": option("budget", budget), "whole": True}
    return _within_budget(merged(root, chosen | changes))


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
    return Path(str(settings["results"])).expanduser() / settings["budget"]["name"]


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
    return cast(Settings, OmegaConf.to_container(OmegaConf.load(path), resolve=True))
