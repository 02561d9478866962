"""What `lint-imports` does not check: circles, names, and what a plain fit needs and loads."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import e2m
from tests.core.conftest import ADD_ONS

ROOT = Path(__file__).parents[1]
PACKAGES = ["e2m", "baselines", "experiments", "benchmarks"]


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
    assert circle_among(PACKAGES) == []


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


def test_no_two_classes_of_the_library_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "e2m").rglob("*.py"))
    names = Counter(x.name for tree in trees for x in ast.walk(tree) if isinstance(x, ast.ClassDef))
    assert len(names) > 100 and [name for name, n in names.items() if n > 1] == []


def without_add_ons(program):
    start = f"import sys; sys.modules.update(dict.fromkeys({ADD_ONS}))\n"
    command = [sys.executable, "-c", start + program]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_a_fit_loads_little_and_the_cores_tests_import_no_add_on():
    """tests/core/conftest.py keeps the add-ons out while those tests run."""
    files = without_add_ons("""
from e2m import E2M
E2M().fit([[0, 1], [1, 0]])
own = [x for name, x in sys.modules.items() if x and name.split(".")[0] == "e2m"]
print(*(x.__file__ for x in own), sep="\\n")
import contextlib, pytest, e2m.plots
from e2m import E2MClassifier, E2MImputer, E2MOutlierDetector, load
with contextlib.redirect_stdout(sys.stderr):
    sys.exit(pytest.main(["--collect-only", "-qq", "tests/core"]))
""")
    assert 5_000 < sum(Path(x).read_bytes().count(b"\n") for x in files.splitlines()) < 10_500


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
