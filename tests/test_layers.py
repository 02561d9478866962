"""Imports point one way: down the layers of docs/architecture.md."""

import ast
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import e2m
from e2m.engine.kernels import compiler

ROOT = Path(__file__).parents[1]
LAYERS = [
    "benchmarks", "experiments", "baselines", "e2m.__main__", "e2m.cli", "e2m.auto", "e2m.plots",
    "e2m.divergences", "e2m.estimators", "e2m.io", "e2m.fitting", "e2m.model", "e2m.structures",
    "e2m.engine", "e2m.data",
]  # fmt: skip


def imports(path):
    """Yield the dotted name of all that a file imports, also inside its functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                lazy = node.module == "e2m" and e2m._MODULES.get(alias.name)
                yield f"e2m.{lazy}" if lazy else f"{node.module}.{alias.name}"


def depth(name):
    return next((i for i, layer in enumerate(LAYERS) if f"{name}.".startswith(f"{layer}.")), None)


def test_no_module_imports_from_a_layer_above_it():
    paths = [path for top in ("e2m", *LAYERS[:3]) for path in (ROOT / top).rglob("*.py")]
    paths.remove(ROOT / "e2m" / "__init__.py")
    upwards = []
    for path in paths:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        assert depth(module) is not None, f"{module} is in no layer"
        upwards += [(module, x) for x in imports(path) if depth(x) in range(depth(module))]
    assert upwards == []


def test_baselines_use_the_public_names_and_the_toolkit_alone():
    used = {name for path in (ROOT / "baselines").rglob("*.py") for name in imports(path)}
    allowed = {f"e2m.{module}" for module in e2m._MODULES.values()}
    allowed |= {f"e2m.engine.toolkit.{x}" for x in import_module("e2m.engine.toolkit").__all__}
    assert {name for name in used if name.startswith("e2m.")} <= allowed


def test_few_modules_are_loose():
    assert len(list((ROOT / "e2m").glob("*.py"))) <= 6


@pytest.mark.parametrize(
    "path",
    [
        *(f"e2m:{name}" for name in e2m.__all__),
        *(f"e2m.structures:{name}" for name in ("CP", "TT", "Tucker", "Tree", "Background")),
        *(f"e2m.structures.base:{name}" for name in ("ROOT", "Structure", "Table")),
        "e2m.auto:AutoE2M",
        "e2m.cli:main",
    ],
)
def test_public_paths(path):
    module, name = path.split(":")
    assert hasattr(import_module(module), name)


@pytest.mark.parametrize("version", ["0.60.0", "0.61.0", "0.68.1", "0.69.0", "1.0.0"])
def test_the_kernels_accept_the_declared_versions_of_numba_alone(version):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (numba,) = (Requirement(text) for text in listed if text.startswith("numba"))
    if version in numba.specifier:
        compiler.check_numba(version)
    else:
        with pytest.raises(ImportError, match=f"work with Numba .* but {version} is installed"):
            compiler.check_numba(version)
