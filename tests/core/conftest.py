"""The core's tests run as if the add-ons' folders had been deleted."""

import sys

import pytest

ADD_ONS = ["e2m.auto", "e2m.lca", "e2m.tables"]


@pytest.fixture(autouse=True)
def _no_add_ons(monkeypatch):
    loaded = [name for name in sys.modules if ".".join(name.split(".")[:2]) in ADD_ONS]
    for name in {*ADD_ONS, *loaded}:
        monkeypatch.setitem(sys.modules, name, None)  # which makes importing it an error
