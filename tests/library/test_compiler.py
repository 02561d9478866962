"""A cache that cannot be written or read costs time, and nothing else."""

import logging

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from e2m.cli import main, show
from e2m.engine.kernels.compiler import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a maker of one and the same kernel, as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        return kernel(double)

    return make


def test_a_full_disk(fresh, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    assert fresh()(2) == 4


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


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_the_command_line_says_that_it_compiles(fresh, monkeypatch, caplog, capsys, quiet):
    monkeypatch.setattr(show, "run", lambda _: fresh()(0))
    with caplog.at_level(logging.INFO, "e2m.compiler"):
        assert main(["show", "model.e2m", *quiet]) == 0
    assert capsys.readouterr().err.count("e2m: notice: Compiling") == (0 if quiet else 1)
