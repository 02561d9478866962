"""Files as people save them give the clean file's values, or an error that names the way out."""

import csv
import datetime as dt
import gzip
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from e2m.tables import formulas, text
from e2m.tables.reader import open_table
from e2m.tables.table import Dialect
from e2m.tables.writer import write_table

CLEAN = "town,code,dose\nZürich,007,1.5\nBern,7,2\nZürich,None,\nBern,NA,1.5\nBern,007,2\n"
RIGHT = {
    "town": ["Zürich", "Bern", "Zürich", "Bern", "Bern"],
    "code": ["007", "7", "None", "NA", "007"],
    "dose": [1.5, 2, None, 1.5, 2],
}
ROWS = [list(RIGHT), *map(list, zip(*RIGHT.values(), strict=True))]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "spaces around quotes": CLEAN.replace(",7,", ', "7" ,'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Doses\n\n" + CLEAN,
    "padded title": "Doses,,\n,,\n" + CLEAN,
    "title with a comma": "Doses, by town\n" + SEMICOLONS,
    "total": CLEAN + "Total,,7\n",
    "footnote": CLEAN + "\nFrom us\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "case": CLEAN.replace("Bern,NA", "BERN,NA"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "full width": CLEAN.replace("Bern,7,2", "Ｂｅｒｎ,7,２"),
    "2.0": CLEAN.replace("7,2\n", "7,2.0\n", 1),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name):
    assert read(SAME[name]).cells == RIGHT


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (CLEAN.replace("None,", "None"), "Line 4 .*--pad-rows", {"pad_rows": True}),
        (CLEAN.encode("cp850"), "Line 2 .*--encoding", {"encoding": "cp850"}),
    ],
)
def test_an_option_settles_what_is_refused(read, content, message, option):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **option).cells == RIGHT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Bern,7,2,9\n", "Line 7 .* 4 cells"),
        (CLEAN.replace(",7,2", ',7,"2'), "Line 3 has a quote"),
        (CLEAN + CLEAN, "Line 7 repeats the header"),
        (CLEAN.replace("NA", "N\0A"), "Line 5 has a NUL"),
        ("town,x\nŁódź,a\nŁódź,b\n".encode("cp1250"), "--encoding"),
        ("town,x\nМосква,a\nМосква,b\n".encode("cp1251"), "--encoding"),
        ("a;b\nx;1,234\nx;2,500\n", "'1,234' .*--decimal"),
        ("dose\n1,5\n2,5\n1,5\n2,5\n", "line 1 .* title or a header .*--delimiter"),
        ("", "empty"),
        ("a,b\n", "no rows"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
        (b"PK\x03\x04 cut short", "damaged"),
        (SAME["gzip"][:-12], "damaged"),
    ],
)
def test_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_no_header(read):
    found = read(CLEAN.split("\n", 1)[1])
    assert found.cells == {f"column {d}": cells for d, cells in enumerate(RIGHT.values(), 1)}
    assert "--header" in found.notices


def test_headers_that_look_like_data(read):
    assert list(read("who,2019,2020\nx,1,2\nx,2,1\n").cells) == ["who", "2019", "2020"]
    assert list(read("smoker,a,b\nsmoker,x,y\nno,x,y\n").cells) == ["smoker", "a", "b"]
    assert read("0,1,2\n1,0,0\n0,1,1\n").cells == {"0": [1, 0], "1": [0, 1], "2": [0, 1]}


def test_blank_and_repeated_headings(read):
    found = read("a,,a,a (2)\nx,y,z,w\nx,y,z,w\n")
    assert list(found.cells) == ["a", "column 2", "a (3)", "a (2)"]
    assert found.cells["a (3)"] == ["z", "z"]


def test_thousands(read):
    assert read('a,b\n"1,234.5",x\n"2,000",x\n').cells["a"] == [1234.5, 2000]
    assert read("a;b\n1.234;0,5\n2.000;1,5\n").cells["a"] == [1234, 2000]
    assert read("a;b\n1,234;x\n2,500;x\n", decimal=",").cells["a"] == [1.234, 2.5]
    assert read('a,b\n1.234,"1,2"\n2.125,"1,3"\n').cells["a"] == [1.234, 2.125]


def test_chunks_do_not_change_the_rows(read, monkeypatch):
    content = CLEAN + '"Bern\nWest",7,2\n' + "Bern,7,2\n" * 3
    whole = read(content).cells
    for size in (1, 7, 30):
        monkeypatch.setattr(text, "BLOCK", size)
        assert read(content).cells == whole
        with pytest.raises(ValueError, match="Line 12 "):
            read(content + "Bern\n")
    assert whole["town"][5] == "Bern West"


@pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
@settings(max_examples=40)
@given(st.lists(st.lists(st.text("a1'=-,\" \n\r", max_size=4), min_size=2, max_size=2), max_size=4))
def test_written_text_reads_back(rows):
    rows = [["x", *row] for row in [["a", "b"], *rows]]
    write_table("out.csv", ["p", "q", "r"], [list(map(list, zip(*rows, strict=True)))], Dialect())
    raw = list(csv.reader(io.StringIO(Path("out.csv").read_bytes().decode(), newline="")))
    assert len(raw) == len(rows) + 1
    assert not any(cell.lstrip().startswith(("=", "-a")) for row in raw for cell in row)
    with open_table("out.csv", Dialect(delimiter=",", header=True, skip=0)) as table:
        (chunk,) = table
        columns = [
            texts.take(ids).to_pylist() for ids, texts in (table.texts(chunk, d) for d in (1, 2))
        ]
    unified = [[cell.replace("\r\n", "\n").replace("\r", "\n") for cell in row[1:]] for row in rows]
    assert list(map(list, zip(*columns, strict=True))) == unified


def test_numbers_are_not_escaped():
    texts = pa.array(["-1", "-1.5e-3", "+4", "-0,5", "-", "-1:30", "-1+1", "@a", " =1"])
    assert formulas.escape(texts).to_pylist() == [*texts.to_pylist()[:6], "'-1+1", "'@a", "' =1"]


def workbook(edit=lambda sheet: None, rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save("book.xlsx")
    return Path("book.xlsx")


def test_workbook(read):
    def as_people_do(sheet):
        sheet["B2"], sheet["B3"], sheet["C3"], sheet["C5"] = 7, 7, 2.0, "1,5"
        sheet["B2"].number_format = "000"
        sheet.move_range("A1:C6", rows=2, cols=1)
        sheet["B1"] = "Doses"
        sheet.merge_cells("B1:D1")
        sheet.merge_cells("B7:B8")
        sheet.parent.create_sheet("Read me", 0)["A1"] = "Notes"

    assert read(workbook()).cells == RIGHT
    assert read(workbook(as_people_do)).cells == RIGHT


def test_workbook_types(read):
    rows = [["a", "b"], [True, dt.datetime(2024, 1, 2)], [1, "2024-01-02"], ["1", None]]
    assert read(workbook(rows=rows), header=True).cells == {
        "a": ["True", "1", "1"],
        "b": ["2024-01-02", "2024-01-02", None],
    }


def test_several_sheets(read):
    path = workbook(lambda sheet: sheet.parent.create_sheet("Other").append(["a", "b"]))
    with pytest.raises(ValueError, match=r"'Sheet', 'Other'.*--sheet"):
        read(path)
    assert read(path, sheet="sheet").cells == RIGHT


def test_a_formula_without_a_result_is_not_a_blank(read):
    with pytest.raises(ValueError, match="cell C2 has no stored result"):
        read(workbook(lambda sheet: sheet.cell(2, 3, "=1+1")))


def test_parquet(read):
    frame = pd.DataFrame(RIGHT, index=[5, 3, 9, 1, 2]).astype({"town": "category", "dose": "f4"})
    frame.to_parquet("t.parquet")
    assert read(Path("t.parquet")).cells == RIGHT
    big = [2**60, 2**60 + 1]
    pq.write_table(pa.table({"n": big, "x": [float("nan"), 1.0]}), "t.parquet")
    assert read(Path("t.parquet")).cells == {"n": list(map(str, big)), "x": [None, 1]}
