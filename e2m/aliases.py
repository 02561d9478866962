"""The paths that modules had in earlier releases, which programs and pickles still use.

To move a module or a folder, add a row to `MOVED`. The old path then gives the same module.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import InspectLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# From the old path to the new, both within `e2m`. A folder's row covers all that it held, except
# for what has a row of its own.
MOVED = {
    "classifier": "estimators.classifier",
    "data": "tabular",
    "data.dependence": "core.dependence",
    "data.limits": "utils.limits",
    "data.notices": "utils.notices",
    "data.scales": "auto.gaussian.scales",
    "data.validation": "utils.validation",
    "encoding": "tabular.encoding",
    "engine": "core.engine",
    "estimator": "estimators.e2m",
    "estimators.auto": "auto.estimator",
    "estimators.lca": "lca",
    "estimators.lca.climbing": "lca.optimiser",
    "estimators.lca.people": "lca.observations",
    "fitting": "core.fitting",
    "fitting.crew": "core.fitting.pool",
    "fitting.gaussians": "auto.gaussian.em",
    "fitting.linear": "auto.gaussian.search",
    "fitting.search": "auto.search",
    "fitting.updates": "auto.m_steps",
    "gaussian": "estimators.gaussian",
    "io.tables": "tables",
    "mixture": "core.mixture",
    "model": "core.queries",
    "model.algorithm": "core.algorithm",
    "model.gaussians": "auto.gaussian.classes",
    "model.linear": "auto.gaussian.density",
    "model.many_body": "core.many_body",
    "model.mixture": "core.mixture",
    "model.sampling": "core.queries.conditions",
    "model.surprise": "estimators.surprise",
    "plots.classes": "lca.plots",
    "rules": "auto.rules",
    "rules.scales": "tabular.axes",
    "streaming": "core.fitting.streaming",
    "structures": "core.structures",
}


def current_path(path: str, package: str = "e2m", moved: dict[str, str] = MOVED) -> str:
    """Return the path that a module has today, such as e2m.core.mixture for e2m.model.mixture."""
    top, *parts = path.split(".")
    for n in range(len(parts) if top == package else 0, 0, -1):
        if (old := ".".join(parts[:n])) in moved:
            return ".".join([top, moved[old], *parts[n:]])
    return path


def submodules(package: str, otherwise: ModuleType | None = None) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package, which finds its modules by old names as well as new."""

    def find(name: str) -> Any:
        if hasattr(otherwise, name) and not hasattr(otherwise, "__path__"):
            return getattr(otherwise, name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        if otherwise is not None:
            return getattr(otherwise, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


class _OldPaths(InspectLoader):
    """Finds and loads a module by its old path."""

    def __init__(self, package: str, moved: dict[str, str]) -> None:
        self._package, self._moved = package, moved

    def _now(self, path: str) -> str:
        return current_path(path, self._package, self._moved)

    def _was_split(self, old: str) -> bool:
        """Say whether a folder's modules went separate ways, so that no package stands for it."""
        return any(f"{self._package}.{path}".startswith(f"{old}.") for path in self._moved)

    def find_spec(self, path: str, *_: Any) -> ModuleSpec | None:
        if (new := self._now(path)) == path or (spec := find_spec(new)) is None:
            return None
        is_package = spec.submodule_search_locations is not None or self._was_split(path)
        return ModuleSpec(path, self, origin=spec.origin, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        old, real = module.__name__, import_module(self._now(module.__name__))
        if self._was_split(old):
            vars(module)["__getattr__"] = submodules(old, real)
        else:
            sys.modules[old] = real

    def get_source(self, path: str) -> str | None:  # for `python -m`
        spec: Any = find_spec(self._now(path))
        return spec.loader.get_source(spec.name)


def install(package: str = "e2m", moved: dict[str, str] = MOVED) -> None:
    # In first place, or Python would load e2m.engine.dense again from e2m/core/engine/dense.py.
    sys.meta_path.insert(0, _OldPaths(package, moved))
