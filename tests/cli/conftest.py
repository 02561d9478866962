import csv
import io
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

from e2m.cli import main
from e2m.tables import batches
from e2m.tables.choices import Choices
from e2m.tables.preparation import Preparation
from e2m.tables.reader import open_table
from e2m.tables.table import Dialect
from e2m.utils.notices import options_as_flags


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def e2m(capsys):
    """Run a command, check its status unless that is None, and return what it printed."""

    def run(line, *more, status=0):
        actual = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert status in (actual, None), err
        if actual:
            assert err.splitlines()[-1].startswith("e2m: error: ")
        return SimpleNamespace(out=out, err=err, rows=list(csv.DictReader(io.StringIO(out))))

    return run


@pytest.fixture
def read():
    """Read a file, or text or bytes, as `fit` does; missing cells come back as None."""

    def run(source, choices=None, **dialect):
        if not isinstance(source, Path):
            data, source = source, Path("table")
            source.write_bytes(data.encode() if isinstance(data, str) else data)
        with warnings.catch_warnings(record=True) as caught, options_as_flags():
            warnings.simplefilter("always")
            with open_table(str(source), Dialect(**dialect)) as table:
                preparation = Preparation.learn(table, Choices(**choices or {}))
                frame, weights = batches.whole(table, preparation)
        cells = frame.astype(object).where(frame.notna(), None).to_dict("list")
        notices = "\n".join(str(warning.message) for warning in caught)
        return SimpleNamespace(
            cells=cells, notices=notices, preparation=preparation, weights=weights
        )

    return run
