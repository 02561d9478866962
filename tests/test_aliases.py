"""Every path that a released module had still leads to it."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from e2m.aliases import current_path

RELEASED = (Path(__file__).parent / "data" / "modules-07d5c31.txt").read_text("utf-8").split()


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, cwd=Path(__file__).parents[1])


def test_an_old_path_gives_the_same_module_and_no_copy():
    for path in RELEASED:
        old, new = import_module(path), import_module(current_path(path))
        assert old is new or all(
            getattr(old, x) is getattr(new, x) for x in vars(new).get("__all__", ())
        )
        assert old is new or hasattr(new, "__path__"), path
        assert new.__spec__.name == current_path(path)


def test_attributes_and_from_imports_in_a_new_process():
    python(
        "-c",
        """
import e2m
e2m.model.algorithm.e2m, e2m.structures.base.Table, e2m.estimators.lca.Comparison, e2m.io.tables
from e2m.fitting import crew, search
from e2m.structures import *
import e2m.engine.toolkit
CP, e2m.engine.toolkit.jit, e2m.auto.AutoE2M
""",
    )


def test_run_as_a_script():
    python("-m", "e2m.model.algorithm")


def test_what_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"e2m\.model\.nothing"):
        import_module("e2m.model.nothing")
    assert not hasattr(import_module("e2m.model"), "nothing")
