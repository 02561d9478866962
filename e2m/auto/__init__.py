"""AutoE2M, an add-on: a search over structures and ranks, and an ensemble of what it finds."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name != "AutoE2M":
        raise AttributeError(name)
    return import_module("e2m.auto.estimator").AutoE2M
