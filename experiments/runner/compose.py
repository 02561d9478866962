"""Read conf/ through Hydra. Snakemake and `experiments.run` both get their configs from here."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.paths import CONF
from experiments.runner.config import Config, nearest

if TYPE_CHECKING:
    from hydra.errors import HydraException

GROUPS = ("method", "table", "budget", "exp")


def own_conf() -> Path | None:
    """Return conf/ in the working folder, if it holds a user's configs and is not a checkout's."""
    folder = Path.cwd() / "conf"
    is_users = any((folder / group).is_dir() for group in GROUPS)
    return folder if is_users and not Path("experiments").is_dir() else None


def files(group: str) -> dict[str, Path]:
    """Return the files of conf/<group>/ by name: the suite's, and the user's."""
    found = {path.stem: path for path in (CONF / group).glob("*.yaml")}
    for path in (theirs / group).glob("*.yaml") if (theirs := own_conf()) else ():
        if found.setdefault(path.stem, path) != path:
            raise ValueError(f"The suite has a {group} called {path.stem}. Rename {path}.")
    return dict(sorted(found.items()))


def options(group: str) -> list[str]:
    """Return the names in conf/<group>/, less those of files that only others build on."""
    own = {name: as_written(path) for name, path in files(group).items()}
    entries = (entry for each in own.values() for entry in each.get("defaults", ()))
    parts = {entry.partition("@")[0] for entry in entries if isinstance(entry, str)}

    def is_whole(name: str) -> bool:
        has_class = group != "method" or not {"estimator", "defaults"}.isdisjoint(own[name])
        return own[name].get("name") == name and has_class

    return [name for name in own if name not in parts or is_whole(name)]


def as_written(path: Path) -> Config:
    try:
        return _parse(path.read_text("utf-8"))
    except (yaml.YAMLError, ValueError) as error:
        raise ValueError(f"{path} is not valid YAML of the form `key: value`: {error}") from None


@cache
def _parse(text: str) -> Config:
    return dict(yaml.safe_load(text) or {})


def compose(overrides: Sequence[str]) -> DictConfig:
    """Return what `python -m experiments.run <overrides>` starts from."""
    import hydra
    from hydra.core.global_hydra import GlobalHydra

    with ExitStack() as stack:
        stack.enter_context(composing())
        if not GlobalHydra.instance().is_initialized():
            stack.enter_context(hydra.initialize_config_dir(str(CONF), version_base="1.3"))
            if theirs := own_conf():
                overrides = [f"hydra.searchpath=[{quoted(f'file://{theirs}')}]", *overrides]
        return hydra.compose("config", list(overrides))


def compose_group(group: str, names: Sequence[str], root: Config) -> dict[str, Config]:
    """Return the config that `<group>=<name>` gives for each of `names`, within the run `root`."""
    paths = files(group)
    for name in names:
        if name not in paths:
            raise ValueError(f"There is no {group} {name!r}. {nearest(name, options(group))}")
        if as_written(paths[name]).get("name") != name:
            raise ValueError(f"{paths[name]} needs the line `name: {name}`.")
    found = _together(group, names) or [_alone(group, name) for name in names]
    # A config that serves every dataset cannot depend on one.
    context = OmegaConf.create(root | {"dataset": "???", "split": "???"})
    composed = {}
    for name, node in zip(names, found, strict=True):
        context[group] = merged(node, {"name": name})  # Under [_self_, Base] it would be Base.
        with composing(paths[name]):
            composed[name] = resolved(context[group])
    return composed


def _alone(group: str, name: str) -> Config:
    has_default = any(group in each for each in as_written(CONF / "config.yaml")["defaults"])
    return unresolved(compose([f"{'' if has_default else '+'}{group}={quoted(name)}"])[group])


def _together(group: str, names: Sequence[str]) -> list[Config] | None:
    """Return what `_alone` does for each name, ten times as fast; None where that is not sure."""
    paths = files(group)
    if len(names) < 2 or any("@" in path.read_text("utf-8") for path in paths.values()):
        return None  # A file may name a package of its own.
    with suppress(ValueError):  # `_alone` will tell which file is at fault.
        places = [f"+{group}@each.n{i}={quoted(name)}" for i, name in enumerate(names)]
        each = unresolved(compose(places).each)
        defaults = as_written(CONF / "config.yaml").get(group, {})
        return [merged(defaults, each[f"n{i}"]) for i in range(len(names))]
    return None


@contextmanager
def composing(source: Path | None = None) -> Iterator[None]:
    """Let a list replace a mapping while Hydra composes, and turn its errors into plain ones.

    An axis of a grid can be either, and OmegaConf refuses to merge the two.
    """
    from hydra.errors import HydraException

    merge_with = DictConfig.merge_with

    def replacing(self: DictConfig, *others: Any) -> None:
        for other in others:
            _clear_other_kinds(self, other)
        merge_with(self, *others)

    DictConfig.merge_with = replacing  # type: ignore[method-assign, assignment]
    try:
        yield
    except HydraException as error:
        raise ValueError(_explain(error)) from None
    except (OmegaConfBaseException, yaml.YAMLError) as error:
        raise ValueError(f"In {source or 'the config'}: {error}") from None
    finally:
        DictConfig.merge_with = merge_with  # type: ignore[method-assign]


def _clear_other_kinds(old: DictConfig, new: Any) -> None:
    if not OmegaConf.is_dict(new) or not (old and new):
        return
    before = dict(old.items_ex(resolve=False))
    for key, value in new.items_ex(resolve=False):
        if OmegaConf.is_dict(before.get(key)) and OmegaConf.is_dict(value):
            _clear_other_kinds(before[key], value)
        elif OmegaConf.is_config(before.get(key)) and OmegaConf.is_config(value):
            old[key] = None


def _explain(error: "HydraException") -> str:
    first, cause = str(error).splitlines()[0], error.__cause__
    if (known := getattr(error, "options", None)) is not None:
        name = str(getattr(error, "missing_cfg_file", "")).rpartition("/")[2]
        return f"{first}. {nearest(name, known)}"
    if isinstance(cause, OmegaConfBaseException) and isinstance(cause.parent_node, DictConfig):
        known = [key for key in cause.parent_node if key != "hydra"]
        if cause.key not in known:
            return (
                f"There is no key {cause.full_key!r}. {nearest(str(cause.key), map(str, known))} "
                "A + before an override adds an argument to `fixed` or `grid`."
            )
    return str(error)


def quoted(text: str) -> str:
    """Return `text` as one value of an override, since "=", "," and more have a meaning there."""
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(text, Quote.single).with_quotes()


def resolved(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True))


def unresolved(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config))


def merged(base: Config, changes: Config, keep: Sequence[str] = ()) -> Config:
    """Return a copy of `base` with `changes` merged in, except at the dotted keys in `keep`."""
    result = deepcopy(base)
    for key, change in changes.items():
        if key in keep:
            continue
        if isinstance(change, dict) and isinstance(base.get(key), dict):
            result[key] = merged(base[key], change, within(key, keep))
        elif not within(key, keep):
            result[key] = deepcopy(change)
    return result


def within(parent: str, keys: Sequence[str]) -> list[str]:
    """Return the dotted `keys` under `parent`, without it: ["seeds"] for "method.seeds"."""
    return [key.removeprefix(f"{parent}.") for key in keys if key.startswith(f"{parent}.")]


def overridden(overrides: Sequence[str]) -> list[str]:
    """Return the dotted keys that `overrides` set. A mapping counts as each of its keys."""
    from hydra.core.override_parser.overrides_parser import OverridesParser

    def leaves(key: str, value: Any) -> list[str]:
        if not (value and isinstance(value, dict)):
            return [key]
        return [leaf for name, each in value.items() for leaf in leaves(f"{key}.{name}", each)]

    parsed = OverridesParser.create().parse_overrides(list(overrides))
    return [key for each in parsed for key in leaves(each.key_or_group, each.value())]
