"""Digests of source code, found without running any of it."""

import ast
import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from baselines.trials import TRIALS

_DOTTED = re.compile(r"[^\W\d]\w*(?:\.\w+)*")
_PATH_IN_JSON = re.compile(r'"([^\W\d]\w*(?:\.\w+)+)"')
_SUITE = ("e2m", "experiments")
_INSTALLED = {"site-packages", "dist-packages"}
_PACKAGES = Path(__file__).resolve().parents[2]


def users_paths(arguments: str) -> tuple[str, ...]:
    """Return the dotted paths in some JSON that may name code which is not the project's own."""
    paths = _PATH_IN_JSON.findall(arguments)
    return tuple(x for x in paths if x not in TRIALS and x.partition(".")[0] not in _SUITE)


@cache
def source_digest(paths: tuple[str, ...]) -> str:
    """Return `current_digest` as this process first saw it, which is when it imports the code."""
    return current_digest(paths)


def current_digest(paths: tuple[str, ...]) -> str:
    """Return a digest of the modules at `paths` and all local ones that they import; else ""."""
    found: set[Path] = set()
    for path in paths:
        for file in _files_of(path):
            if _INSTALLED.isdisjoint(file.parts):
                _add_with_imports(file, found)
            else:
                found.update(file.parent.rglob("*.py") if file.stem == "__init__" else [file])
    return _digest(found) if found else ""


@cache
def project_digest(function: str) -> str:
    """Return a digest of the code that computes the numbers of a task with this `function`."""
    folders = [_PACKAGES / "e2m", _PACKAGES / "baselines", _files_of(function)[-1].parent]
    return _digest(file for folder in folders for file in folder.rglob("*.py"))


@cache
def drawing_digest() -> str:
    """Return a digest of the code and the published figures that tables and figures rest on."""
    from experiments.paths import DATA

    sources = (_PACKAGES / "experiments").rglob("*.*")
    return _digest([*(x for x in sources if x.suffix in (".py", ".html")), *DATA.glob("*.*")])


def _digest(files: Iterable[Path]) -> str:
    """Neither the folder that holds the files, nor their line ends, change it."""
    texts = (file.name.encode() + file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    each = sorted(hashlib.sha256(text).digest() for text in texts)
    return hashlib.sha256(b"".join(each)).hexdigest()[:12]


def _add_with_imports(file: Path, found: set[Path]) -> None:
    if file in found or not _INSTALLED.isdisjoint(file.parts):
        return
    found.add(file)
    for name, level, is_import in _names_in(file):
        if level:
            targets = _files_under(name.split("."), [str(file.parents[level - 1])])
        elif name.partition(".")[0] in (*_SUITE, *sys.stdlib_module_names):
            continue
        else:
            targets = _files_of(name) or (_nearby(name, file) if is_import else [])
        for target in targets:
            _add_with_imports(target, found)


def _names_in(file: Path) -> Iterator[tuple[str, int, bool]]:
    """Yield each name that may be a module's, with its leading dots, and if it is surely one."""
    with suppress(SyntaxError, ValueError):  # The fit will tell of it.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((alias.name, 0, True) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                prefix = f"{node.module}." if node.module else ""
                yield from ((prefix + alias.name, node.level, True) for alias in node.names)
            elif isinstance(node, ast.Call):  # such as import_module("helper")
                texts = (x.value for x in node.args if isinstance(x, ast.Constant))
                names = (x for x in texts if isinstance(x, str) and _DOTTED.fullmatch(x))
                yield from ((name, 0, False) for name in names)


def _files_of(path: str) -> list[Path]:
    """Return the files that importing the dotted `path` runs. Jobs look in the working folder."""
    top, *rest = path.split(".")
    if found := _files_under([top, *rest], [str(Path.cwd())]):
        return found
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
        if spec and not str(spec.origin).startswith(sysconfig.get_path("stdlib") + f"/{top}"):
            own = [Path(spec.origin)] if spec.has_location and spec.origin else []
            return own + _files_under(rest, list(spec.submodule_search_locations or ()))
    return []


def _files_under(parts: list[str], folders: list[str]) -> list[Path]:
    found = []
    for part in parts:
        PathFinder.invalidate_caches()
        if not folders or not (spec := PathFinder.find_spec(part, folders)):
            break
        found += [Path(spec.origin)] if spec.origin else []
        folders = [str(path) for folder in folders if (path := Path(folder, part)).is_dir()]
    return found


def _nearby(name: str, file: Path) -> list[Path]:
    """Look around `file` for a module that it can import only by adding a folder to `sys.path`."""
    folders = [file.parent, *file.parent.glob("[!.]*/"), *file.parent.glob("[!.]*/*/")]
    folders += [file.parent.parent, *Path.cwd().glob("[!.]*/")]
    return [x for folder in folders for x in _files_under(name.split("."), [str(folder)])]
