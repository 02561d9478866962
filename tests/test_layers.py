"""Imports point one way: down the layers of docs/architecture.md, and never in a circle."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import e2m

ROOT = Path(__file__).parents[1]
LAYERS = [
    "benchmarks", "experiments", "baselines", "e2m.__main__", "e2m.cli", "e2m",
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


def circle_among(packages, root=ROOT):
    """Return modules that import each other in a circle, also inside functions or for types."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in packages
        for path in (root / package).rglob("*.py")
    }
    paths.pop("e2m", None)  # which imports its names only when they are asked for

    def module_of(name):
        return name if name in paths else name.rpartition(".")[0]

    try:
        TopologicalSorter({x: map(module_of, imports(path)) for x, path in paths.items()}).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert circle_among(["e2m", *LAYERS[:3]]) == []


def test_a_circle_would_be_found(tmp_path):
    (tmp_path / "p").mkdir()
    for name, text in {
        "a": "from p import b",
        "b": "def f(): from p.c import x",
        "c": "import p.a",
    }.items():
        (tmp_path / "p" / f"{name}.py").write_text(text)
    assert set(circle_among(["p"], tmp_path)) == {"p.a", "p.b", "p.c"}


def test_baselines_use_the_public_names_and_the_toolkit_alone():
    used = {name for path in (ROOT / "baselines").rglob("*.py") for name in imports(path)}
    allowed = {f"e2m.{module}" for module in e2m._MODULES.values()}
    allowed |= {
        f"e2m.core.engine.toolkit.{x}" for x in import_module("e2m.core.engine.toolkit").__all__
    }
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
