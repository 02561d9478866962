"""What was not filled stays as it was, and a failed write names its file."""

import errno
from pathlib import Path

import pandas as pd
import pytest

from e2m.cli import answers
from e2m.tables import text

# Each file has § where the cell after it is to be filled in.
FILES = [
    ('"x","y"\r\n"a","p"\r\n"b","q"\r\n"a",§', '"p"'),
    ("\ufeffx,y\ra,p\ra,§\r", "p"),
    ("x, y\na, p\n\n,\nb, q\na,§\n,\n\n", " p"),
    ("Title\n\nx;y;\na;P;\r\na;§;\n\x1a", "P"),
    ('x,y,z\na,p,"two\r\nlines"\na,§,"say ""a, b"""\n', "p"),
    ('x , y\n"a" , "p" \n"a" ,§\n', ' "p" '),
    ('"x" "y"\n"1" "a" "p"\n"2" "b" "q"\n"3" "a" §\n', '"p"'),
    ('sep=|\nx|y\n"a"|§\n', '"p"'),
]


@pytest.fixture
def _model(e2m):
    Path("fit.csv").write_text("x,y\n" + "a,p\nb,q\n" * 5)
    e2m("fit fit.csv -o m.e2m --cp 2 --n-init 3")


@pytest.mark.usefixtures("_model")
@pytest.mark.parametrize(("content", "cell"), FILES)
def test_only_the_filled_cell_changes(e2m, monkeypatch, content, cell):
    whole = content.replace("§", cell).encode()
    for before, block in [(content.replace("§", "").encode(), text.BLOCK), (whole, 1)]:
        monkeypatch.setattr(text, "BLOCK", block)
        Path("t.csv").write_bytes(before)
        e2m("impute m.e2m t.csv -o o.csv")
        assert Path("o.csv").read_bytes() == whole


@pytest.mark.usefixtures("_model")
def test_an_empty_row_keeps_its_place(e2m, monkeypatch):
    monkeypatch.setattr(answers, "_ANSWER_CELLS", 1)
    Path("t.csv").write_text("x,y\na,p\n,\nb,q\n,\n")
    for suffix, read in [
        ("csv", pd.read_csv),
        ("parquet", pd.read_parquet),
        ("tsv", pd.read_table),
    ]:
        e2m(f"score m.e2m t.csv -o o.{suffix}")
        assert read(f"o.{suffix}").count(axis=1).tolist() == [3, 0, 3, 0]


@pytest.mark.usefixtures("_model")
def test_formulas_are_escaped_wherever_they_stand(e2m):
    Path("t.csv").write_text('=title\n\nx,y,"@z"\na,p,"=1,\r2"\na,p,\'=3\na,p,-$4\n')
    assert (
        e2m("impute m.e2m t.csv").out
        == "'=title\n\nx,y,\"'@z\"\na,p,\"'=1,\r2\"\na,p,'=3\na,p,-$4\n"
    )


@pytest.mark.usefixtures("_model")
@pytest.mark.parametrize("name", ["o.csv", "o.xlsx", "o.parquet", "o.sav"])
def test_a_failed_write_names_its_file(e2m, monkeypatch, name):
    def disk_full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    for line in (f"sample m.e2m -o {name}", "fit fit.csv --cp 1 -o new.e2m"):
        assert f"{line.split()[-1]}: No space" in e2m(line, status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["fit.csv", "m.e2m"]
