"""Pickles that outlive a rearrangement of the library.

A pickle names each class by its module, so moving the module would break it. A `Pickled` class is
instead written as `e2m._unpickle("Mixture")`, and looked up by that name when it is read.

- To move such a class, change its row in `_PRIVATE` or `e2m._MODULES`. If a released pickle names
  the module that goes away, add it to `_RELEASED`.
- A new argument gets its default in old pickles. Give other new state a default in its class.
"""

import inspect
import sys
from dataclasses import MISSING, fields, is_dataclass
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any, SupportsIndex

# Where the classes live that pickles hold and `e2m` does not export.
_PRIVATE = {
    "Comparison": "estimators.lca",
    "Component": "model.mixture",
    "Encoding": "data.encoding",
    "Gaussians": "model.gaussians",
    "Grid": "data.grid",
    "Layout": "model.mixture",
    "LinearMember": "model.linear",
    "Lookup": "rules.kinds",
    "Mixture": "model.mixture",
    "OneTick": "rules.kinds",
    "Order": "rules.kinds",
    "Scale": "data.scales",
    "Sum": "rules.kinds",
    "Surprise": "model.surprise",
    "Tally": "fitting.streaming",
}
# Modules that are gone, but which the pickles of earlier releases name.
_RELEASED = [
    "auto.estimator",
    "classifier",
    "encoding",
    "estimator",
    "gaussian",
    "mixture",
    "streaming",
]


def _class_named(name: str) -> Any:
    return getattr(import_module(f"e2m.{_PRIVATE[name]}" if name in _PRIVATE else "e2m"), name)


def _unpickle(name: str) -> Any:
    """Return an empty object, which pickle then gives its state."""
    return object.__new__(_class_named(name))


_unpickle.__module__ = "e2m"


def alias_released_modules() -> None:
    """Let `e2m.estimator.E2M` and the like be found again, without importing anything yet."""

    def find(name: str) -> Any:
        if name.startswith("_"):  # tools that look through all modules ask for `__file__`
            raise AttributeError(name)
        return _class_named(name)

    for path in _RELEASED:
        sys.modules[f"e2m.{path}"] = module = ModuleType(f"e2m.{path}")
        vars(module)["__getattr__"] = find


class Pickled:
    """Is pickled by its name and without its caches, and loads if it has since gained arguments."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        kind = type(self)
        if not kind.__module__.startswith("e2m."):  # a user's subclass keeps its own path
            return super().__reduce_ex__(protocol)
        _class_named(kind.__name__)  # so that a class in neither table fails now, not on loading
        return _unpickle, (kind.__name__,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return self._without_caches(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(self._defaults() | self._without_caches(state))

    def _defaults(self) -> dict[str, Any]:
        if is_dataclass(self):  # whose plain defaults are attributes of the class
            made = {field.name: field.default_factory for field in fields(self)}
            return {name: make() for name, make in made.items() if make is not MISSING}
        return {}

    @classmethod
    def _without_caches(cls, state: dict[str, Any]) -> dict[str, Any]:
        return {
            name: value
            for name, value in state.items()
            if not isinstance(getattr(cls, name, None), cached_property)
        }


class PickledEstimator(Pickled):
    """Each argument of a scikit-learn estimator is an attribute."""

    def _defaults(self) -> dict[str, Any]:
        arguments = inspect.signature(type(self)).parameters.values()
        return {x.name: x.default for x in arguments if x.default is not x.empty}
