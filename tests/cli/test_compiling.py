import logging

import pytest

from e2m.cli import main, show
from e2m.core.engine.kernels import compiler, portable
from tests.core.test_compiler import fresh  # noqa: F401


@pytest.mark.parametrize("backend", [compiler.backend, portable])
@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_the_command_line_says_that_it_compiles(fresh, monkeypatch, caplog, capsys, quiet, backend):  # noqa: F811
    monkeypatch.setattr(compiler, "backend", backend)
    monkeypatch.setattr(show, "run", lambda _: fresh()(0))
    with caplog.at_level(logging.INFO, "e2m.compiler"):
        assert main(["show", "model.e2m", *quiet]) == 0
    assert capsys.readouterr().err.count("e2m: notice: Compiling") == (0 if quiet else 1)
