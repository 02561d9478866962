"""Snakemake's `--config`, turned into the Hydra overrides of the same run."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.runner import plan
from experiments.runner.compose import quoted
from experiments.runner.config import nearest, one_of
from experiments.runner.settings import Suite, load_suite, refuse_idle_keys, results_folder, reuses
from experiments.runner.study import find_study, in_order

_LISTS = ("experiments", "datasets", "methods")
_KEYS = ("budget", "results", "reuse", "force", "tolerance", "splits", "class_column", *_LISTS)


def folders(config: dict[str, Any], typed: Sequence[str] = ()) -> tuple[Path, Path]:
    """Return the folders of results and of logs. A cluster's job needs no more of the config."""
    asked = _as_typed(config, typed)
    budget = str(asked.get("budget", "full"))
    return Path(str(asked.get("results", "results"))).expanduser() / budget, Path("logs", budget)


class Request:
    """What `snakemake --config ...` asks for. `typed` are those words as the user gave them."""

    def __init__(self, config: dict[str, Any], typed: Sequence[str] = ()) -> None:
        if unknown := [key for key in config if key not in _KEYS]:
            raise ValueError(f"Unknown --config key {unknown[0]!r}. {nearest(unknown[0], _KEYS)}")
        asked = _as_typed(config, typed)
        asked |= {key: _names(key, asked[key]) for key in _LISTS if key in asked}
        chosen = asked.pop("experiments", None)
        self._suite = load_suite("whole=true", *(_override(*each) for each in asked.items()))
        self.folder, self.logs = folders(config, typed)
        if self.folder != results_folder(self._suite.config):
            raise ValueError(f"The budget's file needs the line `name: {self.folder.name}`.")
        self.resources = self._suite.config["budget"]["resources"]
        known = in_order(self._suite.group("exp"))
        one_of("experiments", chosen or (), known)
        one_of("methods", asked.get("methods", ()), self._suite.group("method"))
        self._suites: dict[bool, Suite] = {}
        suite = self.suite(fitting=True)
        if not chosen and not {"datasets", "methods"}.isdisjoint(asked):
            # On top of the committed fits, even one new method makes a whole report.
            when = ("always", "with reuse") if suite.config["reuse"] else ("always",)
            chosen = [name for name in known if find_study(name).when_restricted in when]
        self.studies = [name for name in known if name in (chosen or known)]
        studies = [suite.settings(name) for name in self.studies]
        refuse_idle_keys(studies)
        for settings in studies:
            plan.protect_committed(settings)

    def suite(self, *, fitting: bool) -> Suite:
        reuse = reuses(self._suite.config, fitting=fitting)
        if reuse not in self._suites:
            self._suites[reuse] = self._suite.with_config(reuse=reuse)
        return self._suites[reuse]


def _as_typed(config: dict[str, Any], typed: Sequence[str]) -> dict[str, Any]:
    """Take back the text of each number, since Snakemake reads the column `1.10` as 1.1."""
    texts = dict(str(word).partition("=")[::2] for word in typed)
    return {
        key: texts.get(key, value) if isinstance(value, int | float) else value
        for key, value in config.items()
    }


def _override(key: str, value: Any) -> str:
    if value is None or value == "":
        raise ValueError(f"--config {key}= needs a value.")
    if isinstance(value, list):
        return f"{key}=[{','.join(map(quoted, value))}]"
    return f"{key}={quoted(str(value))}"  # The dataclasses give it its type.


def _names(key: str, value: Any) -> list[str]:
    if isinstance(value, str) and "," in value and os.path.isfile(value):  # noqa: PTH113
        return [value]  # Unlike Path, os.path does not fail on a list too long for a file's name.
    items = value if isinstance(value, list) else str(value or "").split(",")
    names = list(dict.fromkeys(str(item).strip() for item in items if item))
    if not names:
        raise ValueError(f"{key}= needs at least one name.")
    return names
