"""A cache that cannot be used, or a Numba that is not known, costs time and nothing else."""

import logging
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from e2m import CP, E2M, TT
from e2m.cli import main, show
from e2m.engine.kernels import compiler, portable

needs_shortcuts = pytest.mark.skipif(compiler.backend is portable, reason="an unknown Numba")


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a maker of one and the same kernel, as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        return compiler.kernel(double)

    return make


@pytest.mark.parametrize("backend", [compiler.backend, portable])
def test_a_full_disk(fresh, monkeypatch, backend):
    monkeypatch.setattr(compiler, "backend", backend)

    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    assert fresh()(2) == 4


@needs_shortcuts
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_broken_file_is_replaced(fresh, tmp_path, caplog, suffix):
    def compiles():
        caplog.clear()
        with caplog.at_level(logging.INFO, "e2m.compiler"):
            assert fresh()(2) == 4
        return "Compiling" in caplog.text

    assert compiles() and not compiles()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:20])
    assert compiles() and not compiles()


@needs_shortcuts
@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_the_command_line_says_that_it_compiles(fresh, monkeypatch, caplog, capsys, quiet):
    monkeypatch.setattr(show, "run", lambda _: fresh()(0))
    with caplog.at_level(logging.INFO, "e2m.compiler"):
        assert main(["show", "model.e2m", *quiet]) == 0
    assert capsys.readouterr().err.count("e2m: notice: Compiling") == (0 if quiet else 1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_broken_file_on_an_unknown_numba(fresh, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(compiler, "backend", portable)
    assert fresh()(2) == 4
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:20])
    assert fresh()(2) == 4


def run(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_an_unknown_numba_fits_and_answers_without_the_shortcuts():
    script = """
import sys, numba
numba.__version__ = "0.69.0"
from e2m import CP, E2M, TT
model = E2M([CP(2), TT(2)], alpha=0.7, tol=1e-4).fit([[0, 0, 1], [1, 1, 0], [1, 0, 0], [1, 1, 0]])
print(model.objective_[5], *model.conditional([[1, None, 0]], 1).iloc[0])
assert "e2m.engine.kernels.shortcuts" not in sys.modules
"""
    unknown = run(script)
    assert unknown.returncode == 0, unknown.stderr
    model = E2M([CP(2), TT(2)], alpha=0.7, tol=1e-4)
    model.fit([[0, 0, 1], [1, 1, 0], [1, 0, 0], [1, 1, 0]])
    expected = [model.objective_[5], *model.conditional([[1, None, 0]], 1).iloc[0]]
    assert list(map(float, unknown.stdout.split())) == pytest.approx(expected, rel=1e-9)


def test_a_disabled_jit_is_named():
    last = run("from e2m import E2M", NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last.startswith("ImportError") and "NUMBA_DISABLE_JIT is set" in last
