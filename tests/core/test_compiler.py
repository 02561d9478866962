"""A cache that cannot be used, or a Numba that is not known, costs time and nothing else."""

import logging
import os
import subprocess
import sys
from inspect import signature

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from e2m.core.engine.kernels import compiler, portable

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

    tried = []

    def refuse(self, key, data):
        tried.append(key)
        raise OSError(28, "No space left on device")

    assert signature(refuse) == signature(IndexDataCacheFile.save)
    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    assert fresh()(2) == 4 and tried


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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_broken_file_on_an_unknown_numba(fresh, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(compiler, "backend", portable)
    assert fresh()(2) == 4
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:20])
    assert fresh()(2) == 4


@pytest.mark.parametrize("backend", [compiler.backend, portable])
def test_code_for_other_types_is_never_loaded(fresh, tmp_path, monkeypatch, backend):
    """Each process finds the index empty, as when two compile at once, and takes the same file."""
    monkeypatch.setattr(compiler, "backend", backend)
    assert fresh()(2.25) == 4.5
    (index,) = tmp_path.rglob("*.nbi")
    saved_last = index.read_bytes()
    index.unlink()
    assert fresh()(2) == 4
    index.write_bytes(saved_last)
    assert fresh()(2.25) == 4.5


def run(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True)


UNKNOWN = "import sys, numba; numba.__version__ = '0.69.0'"
# Between them, these kernels use structs, vectors, pointers and inlined calls.
KERNELS = """
import numpy as np
from e2m.core.engine.kernels import combinations, loop, passes
ones, out = np.ones(8), np.zeros(8)
found = [*passes.weigh(8, np.arange(1, 9) / 10, 0 * ones, ones / 8, -ones, 0.3, 0.0, out), *out]
arrays = ["pseudo_counts", "params", "update", "previous", "counts", "floor"]
state = loop.State(
    n_components=1, n_parameters=4, n_matrices=2, printed_rule=False, smoothed=False,
    shapes=np.int32([2, 1, 2, 1]), **{name: np.zeros(4) for name in arrays},
)
loop._normalise(state, np.arange(1.0, 5), ones, out, 1.0, False)
found += [*out, *combinations.join(np.int32([0, 1, 0]), np.int32([2, 2, 2]), 3)[0]]
"""
FIT = """
from e2m import CP, E2M, TT
model = E2M([CP(2), TT(2)], alpha=0.7, tol=1e-4).fit([[0, 0, 1], [1, 1, 0], [1, 0, 0], [1, 1, 0]])
found = [model.objective_[5], *model.conditional([[1, None, 0]], 1).iloc[0]]
"""
slow = pytest.mark.skipif("E2M_SLOW_TESTS" not in os.environ, reason="set E2M_SLOW_TESTS=1")


@pytest.mark.parametrize("script", [KERNELS, pytest.param(FIT, marks=slow)], ids=["kernels", "fit"])
def test_an_unknown_numba_gives_the_same_results_without_the_shortcuts(script):
    check = "assert 'e2m.core.engine.kernels.shortcuts' not in sys.modules; print(*found)"
    unknown = run(f"{UNKNOWN}{script}{check}")
    assert unknown.returncode == 0, unknown.stderr
    exec(script, known := {})
    assert list(map(float, unknown.stdout.split())) == pytest.approx(known["found"], rel=1e-9)


def test_a_disabled_jit_is_named():
    last = run("from e2m import E2M", NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last.startswith("ImportError") and "NUMBA_DISABLE_JIT is set" in last
