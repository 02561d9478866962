"""Pickles that outlive a rearrangement of the library.

A pickle names each class by its module, so moving the module would break it. A `Pickled` class is
instead written as `e2m._unpickle("Mixture")`, and looked up by that name when it is read.

- To move or rename such a class, change its row in `_PRIVATE` or `e2m._MODULES`. The earliest
  pickles do name modules, and `aliases.py` finds those.
- A new argument gets its default in old pickles. Give other new state a default in its class.
"""

import inspect
from dataclasses import MISSING, fields, is_dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, SupportsIndex

# The classes that pickles hold and `e2m` does not export: by their names in pickles, their paths.
_PRIVATE = {
    "Chain": "auto.associations.chain.Chain",
    "Comparison": "lca.Comparison",
    "Component": "core.component.Component",
    "Encoding": "tabular.encoding.Encoding",
    "Ensemble": "core.density.Ensemble",
    "Forest": "auto.sheet.forest.Forest",
    "Gaussians": "auto.gaussian.classes.Gaussians",
    "Grid": "tabular.grid.Grid",
    "Layout": "core.mixture.Layout",
    "LinearMember": "auto.gaussian.density.ConditionalGaussian",
    "Lookup": "auto.rules.kinds.Lookup",
    "Mixture": "core.mixture.Mixture",
    "OneTick": "auto.rules.kinds.OneTick",
    "Order": "auto.rules.kinds.Order",
    "Scale": "auto.gaussian.scales.Scale",
    "Sheet": "auto.sheet.density.Sheet",
    "Sum": "auto.rules.kinds.Sum",
    "Surprise": "estimators.surprise.Surprise",
    "Tally": "core.fitting.streaming.Tally",
    "Terms": "auto.associations.terms.Terms",
}
# Attributes that earlier releases pickled under another name.
_RENAMED = {("Gaussians", "chances"): "probabilities"}
_PICKLED_AS = {path.rpartition(".")[2]: name for name, path in _PRIVATE.items()}


def _class_named(name: str) -> Any:
    module, _, name = f"e2m.{_PRIVATE.get(name, name)}".rpartition(".")
    return getattr(import_module(module), name)


def _unpickle(name: str) -> Any:
    """Return an empty object, which pickle then gives its state."""
    return object.__new__(_class_named(name))


_unpickle.__module__ = "e2m"


class Pickled:
    """Is pickled by its name and without its caches, and loads if it has since gained arguments."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        kind = type(self)
        if not kind.__module__.startswith("e2m."):  # a user's subclass keeps its own path
            return super().__reduce_ex__(protocol)
        name = _PICKLED_AS.get(kind.__name__, kind.__name__)
        _class_named(name)  # so that a class in neither table fails now, not on loading
        return _unpickle, (name,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return self._without_caches(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {_RENAMED.get((type(self).__name__, x), x): value for x, value in state.items()}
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
