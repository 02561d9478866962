"""Only filled cells change, in every format, and a bad file replaces no good one."""

import csv
import datetime as dt
import gc
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from e2m import load, read_table
from e2m.tables import stata
from e2m.tables.variables import Dictionary, Variable

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
DATA = Path(__file__).parents[1] / "data"
TEXTS = st.text("aö名1.,\"' \n", max_size=6).map(lambda text: text.strip() or "-")
FLOATS = st.floats(-1e300, 1e300)
SMALL = st.floats(-1e6, 1e6)
# The columns that a format may have: how each is declared, and its cells.
COLUMNS = {
    "csv": [(None, TEXTS), (None, FLOATS.map(repr)), (None, st.sampled_from(["007", "1.50"]))],
    "sav": [
        *[(x, FLOATS | SMALL) for x in ("F8.2", "TIME8", "DATE11", "DATETIME20", "MOYR8")],
        ("A40", TEXTS),
    ],
    "dta": [
        *[(("float64", x), FLOATS | SMALL) for x in ("%9.2f", "%tc", "%tcHH:MM")],
        (("float32", "%9.0g"), st.floats(-(2.0**100), 2.0**100, width=32)),
        (("int8", "%8.0g"), st.integers(-127, 100)),
        (("int16", "%tm"), st.integers(-32767, 32740)),
        (("int32", "%td"), st.integers(-(10**9), 10**9)),
        (("object", "%-9s"), TEXTS | st.just("long" * 600)),
    ],
    "xlsx": [
        *[(x, SMALL) for x in ("General", "0.0%", "[h]:mm", "yyyy-mm-dd hh:mm", "h:mm")],
        ("000", st.integers(0, 999)),
        ("General", TEXTS | st.booleans() | st.just("#DIV/0!")),
    ],
    "parquet": [
        (pa.float32(), st.floats(width=32, allow_nan=False)),
        (pa.uint64(), st.integers(0, 2**64 - 1)),
        (pa.timestamp("ns", "Europe/Oslo"), st.integers(0, 2**62)),
        (pa.duration("ms"), st.integers(-(2**40), 2**40)),
        (pa.decimal128(30, 2), st.integers(-(10**25), 10**25).map(lambda x: Decimal(x).scaleb(-2))),
        (pa.dictionary(pa.int8(), pa.string(), ordered=True), TEXTS),
    ],
}


def stored(name):
    read = getattr(pyreadstat, f"read_{name[-3:]}")
    return read(name, output_format="dict", user_missing=True, disable_datetime_conversion=True)


def write(name, columns, declared):
    """Write {name: cells}, with what `declared` says of some columns."""
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if name.endswith("csv"):
        with Path(name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    elif name.endswith("sav"):
        pyreadstat.write_sav(
            pd.DataFrame(columns), name, "Label", note="N", variable_format=declared
        )
    elif name.endswith("dta"):
        frame = pd.DataFrame(columns).astype({key: x[0] for key, x in declared.items()})
        writer = pd.io.stata.StataWriterUTF8(name, frame, write_index=False, data_label="Label")
        for key, (_, display) in declared.items():
            writer.fmtlist[list(columns).index(key)] = display
        writer.write_file()
    elif name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for heading, *cells in book.active.columns:
            for cell in cells:
                cell.number_format = declared.get(heading.value, "General")
                if type(cell.value) is float:  # with all its digits
                    cell.value = repr(cell.value)
                    cell.data_type = "n"
        book.save(name)
    else:
        arrays = {key: pa.array(cells, declared.get(key)) for key, cells in columns.items()}
        pq.write_table(pa.table(arrays, metadata={"from": "us"}), name)


def read_back(name):
    """Return the cells by column, and all else. The writer's library is not the only reader."""
    if name.endswith("csv"):
        with Path(name).open(newline="", encoding="utf-8") as file:
            return {x[0]: list(x[1:]) for x in zip(*csv.reader(file), strict=True)}, None
    if name.endswith("xlsx"):
        rows = CalamineWorkbook.from_path(name).get_sheet_by_index(0).to_python()
        sheet = openpyxl.load_workbook(name).active
        others = [(x.number_format, x.data_type, x.value) for row in sheet["C:Z"] for x in row]
        return {x[0]: list(x[1:]) for x in zip(*rows, strict=True)}, others
    if name.endswith("parquet"):
        frame, schema = pl.read_parquet(name), pq.read_schema(name)
        frame = frame.with_columns(pl.selectors.temporal().to_physical())
        return frame.to_dict(as_series=False), (schema, schema.metadata)
    data, meta = stored(name)
    parts = ("original_variable_types", "readstat_variable_types", "file_label", "notes")
    if name.endswith("dta"):
        data = pd.read_stata(name, convert_dates=False).to_dict("list")
    return dict(data), [getattr(meta, part) for part in parts]


@pytest.fixture
def _model(e2m):
    Path("fit.csv").write_text("x,y\n" + "a,p\nb,q\n" * 5)
    e2m("fit fit.csv -o m.e2m --cp 2 --n-init 3")


@pytest.mark.usefixtures("_model")
@pytest.mark.filterwarnings("ignore:Cell .* is marked as a date")
@pytest.mark.parametrize("kind", COLUMNS)
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_all_but_the_filled_cell_comes_back(e2m, kind, data):
    columns, declared = {"x": ["a", "b", "a"], "y": ["p", "q", ""]}, {}
    for d, (declaration, cells) in enumerate(COLUMNS[kind]):
        declared[f"c{d}"] = declaration
        columns[f"c{d}"] = data.draw(st.lists(cells, min_size=3, max_size=3))
    write(f"t.{kind}", columns, declared)
    e2m(f"impute m.e2m t.{kind} -o o.{kind}")
    cells, rest = read_back(f"t.{kind}")
    assert read_back(f"o.{kind}") == (cells | {"y": ["p", "q", "p"]}, rest)


SPSS_2020 = (dt.date(2020, 1, 1) - dt.date(1582, 10, 14)).days * 86400


@pytest.mark.parametrize("rows", [12, 200])  # few times are labels, and many are numbers
@pytest.mark.parametrize(
    ("name", "declared", "first", "step"),
    [
        ("t.sav", "TIME8", 20 * 3600, 3600),
        ("t.sav", "EDATE10", SPSS_2020, 86400),
        ("t.sav", "DATETIME20", SPSS_2020, 86400),
        ("t.dta", ("float64", "%tcHH:MM"), 1.9e12, 3.6e6),
        ("t.dta", ("float64", "%tm"), 700, 1),
        ("t.dta", ("float32", "%tq"), 200, 1),
        ("t.dta", ("float64", "%tw"), 3100, 1),
        ("t.dta", ("float64", "%tdDD/NN/CCYY"), 22000, 1),
    ],
)
def test_filled_and_sampled_times_are_on_the_files_scale(e2m, name, declared, first, step, rows):
    values = [float(first + step * (n % (rows // 4))) for n in range(rows)]
    write(name, {"x": ["a"] * (rows + 1), "t": [*values, None]}, {"t": declared})
    e2m(f"fit {name} -o m.e2m --cp 1")
    e2m(f"impute m.e2m {name} -o o{name}")
    e2m(f"sample m.e2m -n 9 --seed 0 -o s{name}")
    (filled, meta), (drawn, drawn_meta) = stored(f"o{name}"), stored(f"s{name}")
    assert filled["t"][:-1] == values
    assert min(values) <= min(new := [filled["t"][-1], *drawn["t"]]) <= max(new) <= max(values)
    assert meta.original_variable_types == drawn_meta.original_variable_types
    assert meta.original_variable_types == stored(name)[1].original_variable_types


def test_times_pass_between_packages(e2m):
    columns = {"x": ["a", "a"], "month": [720.0, 721.0], "lasts": [32 * 3600e3, 60e3]}
    write("t.dta", columns, {"month": ("float64", "%tm"), "lasts": ("float64", "%tcHH:MM")})
    e2m("fit t.dta -o m.e2m --cp 1")
    e2m("impute m.e2m t.dta -o o.sav")
    data, meta = stored("o.sav")
    assert (data["month"][0], data["lasts"]) == (SPSS_2020, [32 * 3600, 60])
    assert list(meta.original_variable_types.values())[1:] == ["DATE11", "TIME11"]


def test_a_model_that_took_months_for_numbers_still_reads_them(e2m):
    Path("t.csv").write_text("x,month\n" + "a,720\nb,721\n" * 3)
    e2m("fit t.csv -o m.e2m --cp 1")
    write("t.dta", {"x": ["a"], "month": [720.0]}, {"month": ("float64", "%tm")})
    assert e2m("score m.e2m t.dta").rows[0]["month"] == "720"


def test_a_date_beyond_the_calendar_is_named_and_a_missing_code_kept(e2m):
    days = [SPSS_2020, 1e18, 99.0, SPSS_2020]
    pyreadstat.write_sav(
        pd.DataFrame({"x": list("abab"), "day": days}),
        "t.sav",
        variable_format={"day": "DATE11"},
        missing_ranges={"day": [99]},
    )
    assert "row 2, 'day' holds 1e+18" in e2m("fit t.sav -o m.e2m --cp 1 --ignore day").err
    e2m("impute m.e2m t.sav -o o.sav")
    data, meta = stored("o.sav")
    assert (data["day"], meta.missing_ranges) == (days, {"day": [{"lo": 99, "hi": 99}]})


def test_a_sample_has_the_dictionary(e2m):
    pyreadstat.write_sav(
        pd.DataFrame({"id": range(30), "q": [1, 2, 9] * 10, "s": ["m", "f", "f"] * 10}),
        "t.sav",
        "Survey",
        {"q": "Why?"},
        note=["One", "Two"],
        variable_value_labels={"q": {1: "yes", 2: "no", 9: "refused"}, "s": {"m": "M", "f": "F"}},
        missing_ranges={"q": [{"lo": 8, "hi": np.inf}]},
        variable_measure={"q": "ordinal"},
        variable_format={"q": "F1.0"},
    )
    e2m("fit t.sav -o m.e2m --cp 1")
    e2m("sample m.e2m -n 50 --seed 0 -o s.sav")
    (data, meta), source = stored("s.sav"), stored("t.sav")[1]
    assert (set(data["q"]), set(data["s"])) == ({1, 2}, {"m", "f"})
    assert (meta.file_label, meta.notes) == ("Survey", ["One", "Two"])
    for part in ("variable_value_labels", "missing_ranges"):
        assert getattr(meta, part) == getattr(source, part)
    for part in ("column_names_to_labels", "variable_measure", "original_variable_types"):
        assert getattr(meta, part).items() <= getattr(source, part).items()
    model = load("m.e2m")
    model.metadata_["table"]["dictionary"] = {"variables": [3]}
    model.save("m.e2m")
    assert "damaged" in e2m("sample m.e2m -o s.sav", status=1).err


def test_statas_notes_and_missing_codes(e2m):
    tags = [{"lo": "b", "hi": "b"}]
    variable = Variable({1: "one", "b": "refused", "c": "unused"}, tags, "dta", notes=["Of n"])
    with Path("t.dta").open("wb") as file:
        columns = {"note1": [1, "b", None, 2], "_merge": [1.5, 1.5, 2, 2]}
        stata.write_dta(file, columns, Dictionary([variable, Variable()], "", ["Første", "Second"]))
    e2m("fit t.dta -o m.e2m --cp 1")
    e2m("score m.e2m t.dta -o o.dta")
    data, meta = stored("o.dta")
    assert {key: data[key] for key in columns} == columns
    assert meta.variable_value_labels == {"note1": variable.labels}
    assert meta.notes[-2:] == ["Første", "Second"]
    assert stata.read_notes(Path("o.dta"), None)["note1"] == ["Of n"]


def test_an_old_stata_file_in_any_encoding(read):
    frame = pd.DataFrame({"town": ["Malmö", "Bern", "Bern"]})
    pyreadstat.write_dta(frame, "utf8.dta", version=13)
    frame.to_stata("latin.dta", version=117, write_index=False)
    assert read(Path("utf8.dta")).cells == read(Path("latin.dta")).cells == frame.to_dict("list")
    with pytest.raises(ValueError, match="needs --encoding"):
        read(Path("latin.dta"), encoding="utf-8")
    russian = "Москва".encode("cp1251").decode("latin1")
    frame.replace("Malmö", russian).to_stata("t.dta", version=117, write_index=False)
    assert "--encoding" in read(Path("t.dta")).notices
    assert read(Path("t.dta"), encoding="cp1251").cells["town"][0] == "Москва"


@pytest.mark.parametrize("out", ["o.sav", "o.dta"])
def test_long_headings_are_shortened_and_kept_apart(e2m, out):
    Path("t.csv").write_text(f"{'é' * 300}1,{'é' * 300}2,str1,WITH\n" + "a,b,c,d\n" * 3, "utf-8")
    e2m("fit t.csv -o m.e2m --cp 1")
    assert "Shortened the label" in e2m(f"impute m.e2m t.csv -o {out}").err
    data, meta = stored(out)
    assert list(data.values()) == [[x] * 3 for x in "abcd"]
    assert meta.column_labels[0] != meta.column_labels[1]


def test_long_value_labels_are_kept_apart(e2m):
    labels = {"q": {1: "ö" * 70 + "1", 2: "ö" * 70 + "2"}}
    pyreadstat.write_dta(pd.DataFrame({"q": [1, 2, 2]}), "t.dta", variable_value_labels=labels)
    e2m("fit t.dta -o m.e2m --cp 1")
    assert "in 'q', as .sav requires" in e2m("impute m.e2m t.dta -o o.sav").err
    assert stored("o.sav")[1].variable_value_labels["q"] == {1: "ö" * 60, 2: "ö" * 58 + " (2)"}


def test_a_pandas_frame_comes_back_from_parquet(e2m):
    size = pd.Categorical(["S", "L", "L", None], ["S", "M", "L"], ordered=True)
    clock = [dt.time(9, 30)] * 3 + [None]
    columns = {"size": size, "n": pd.array([1, 1, None, 1], "Int8"), "at": clock}
    columns["lasts"] = pd.to_timedelta(["25h", None, "25h", "25h"])
    columns["when"] = pd.to_datetime(["2024-07-01 09:30", None, None, None]).tz_localize("CET")
    frame = pd.DataFrame(columns, index=[7, 3, 9, 1])
    frame.to_parquet("t.parquet")
    e2m("fit t.parquet -o m.e2m --cp 1", *(f"--categorical={name}" for name in columns))
    e2m("impute m.e2m t.parquet -o o.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("o.parquet"), frame.ffill())


def test_a_worksheet_keeps_its_merges_and_fills_in_its_formats(e2m):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Shifts"
    sheet.append(["Shifts in March", None, None, None, "draft"])
    sheet.append(["team", "lasts", "share"])
    for n in range(40):
        sheet.append(["ab"[n // 20], dt.timedelta(hours=10 + n), n / 50])
        sheet.cell(n + 3, 3).number_format = "0%"
    sheet["B9"] = sheet["C9"] = None
    sheet.append(["Source: the office"])
    for cells in ("A1:C1", "A3:A22", "A43:C43"):
        sheet.merge_cells(cells)
    book.save("t.xlsx")
    e2m("fit t.xlsx -o m.e2m --cp 1")
    assert "Filled 2 cells" in e2m("impute m.e2m t.xlsx -o o.xlsx").err
    written = openpyxl.load_workbook("o.xlsx")["Shifts"]
    assert (type(written["B9"].value), written["C9"].number_format) == (dt.timedelta, "0%")
    sheet["B9"], sheet["C9"] = written["B9"].value, written["C9"].value
    assert (list(written.values), written.merged_cells) == (list(sheet.values), sheet.merged_cells)


def ods(*rows):
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile("t.ods", "w") as archive:
        body = f'<table:table table:name="S">{"".join(rows)}</table:table>'
        archive.writestr("content.xml", f"<office:document {spaces}>{body}</office:document>")
    return Path("t.ods")


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(text="", more=""):
    return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"


def test_merged_and_error_cells_in_ods_and_xls(read):
    path = ods(
        row(cell("team"), cell("rate")),
        row(cell("A<text:s/>1", 'table:number-rows-spanned="3"'), cell("2", 'office:value="2"')),
        row("<table:covered-table-cell/>", cell("2,0", 'office:value="2"')),
        row("<table:covered-table-cell/>", cell("#DIV/0!", 'calcext:value-type="error"')),
        row(cell("B"), cell("2", 'office:value="2"'), times=2),
        row(cell("", 'table:number-columns-repeated="16384"'), times=10**6),
    )
    right = {"team": ["A 1"] * 3 + ["B"] * 2, "rate": ["2", "2", "#DIV/0!", "2", "2"]}
    assert read(path).cells == read(DATA / "merged.xls").cells == right


def test_a_formula_without_a_result_is_not_a_blank_in_ods(read):
    def table(last):
        return ods(
            row(cell("x"), cell("y")), row(cell("a"), cell("b"), times=2), row(cell("a"), last)
        )

    formula = 'table:formula="of:=[.C9]"'
    for kind in ("", 'office:value-type="float"'):
        with pytest.raises(ValueError, match="cell B4 has no stored result"):
            read_table(table(f"<table:table-cell {formula} {kind}/>"))
    for empty in (cell("", formula), f'<table:table-cell {formula} office:string-value=""/>'):
        assert read(table(empty)).cells["y"] == ["b", "b", None]


def test_durations_in_ods():
    spans = {
        "PT25H00M00S": "25:00:00",
        "PT9H30M1.5S": "09:30:01.500000",
        "-PT1H30M": "-1:30:00",
    }
    rows = [row(cell("a"), cell("", f'office:time-value="{span}"')) for span in spans]
    assert read_table(ods(row(cell("x"), cell("t")), *rows))["t"].tolist() == list(spans.values())


def test_a_stray_cell_far_from_the_table_is_named():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", "note"
    book.save("t.xlsx")
    far = row(cell("", 'table:number-columns-repeated="16383"'), cell("note"))
    for path in ("t.xlsx", ods(row(cell("a")), row(cell(), times=2**20 - 2), far)):
        with pytest.raises(ValueError, match="XFD1048576"):
            read_table(path)
    with pytest.raises(ValueError, match="XFD2"):
        read_table(ods(row(cell("a")), far))
    with pytest.raises(ValueError, match="too large"):
        read_table(ods(row(cell("a", 'table:number-columns-repeated="16384"'), times=10**6)))


@pytest.mark.usefixtures("_model")
@pytest.mark.parametrize(
    "line",
    [
        *(f"sample m.e2m -n {10**17} -o o.{x}" for x in ("sav", "dta", "xlsx", "csv", "parquet")),
        "impute m.e2m fit.csv --draws 1000000 -o o.xlsx",
    ],
)
def test_too_much_is_refused_before_any_work(e2m, line):
    assert "too large" in e2m(line, status=1).err


@pytest.mark.usefixtures("_model")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_write_that_is_cut_short_leaves_the_old_file(e2m, kind):
    resource = pytest.importorskip("resource")
    e2m(f"sample m.e2m -o o.{kind}")  # also imports and compiles, which write files of their own
    old, limits = Path(f"o.{kind}").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        e2m(f"sample m.e2m -n 30000 -o o.{kind}", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect(1)  # a writer that was left open would complain now
    assert Path(f"o.{kind}").read_bytes() == old


@pytest.mark.usefixtures("_model")
def test_a_library_that_fails_in_silence_is_found_out(e2m, monkeypatch):
    def cut_short(frame, path, *more, real=pyreadstat.write_sav, **options):
        real(frame, path, *more, **options)
        path.write_bytes(path.read_bytes()[:-8])

    monkeypatch.setattr(pyreadstat, "write_sav", cut_short)
    assert "not written whole" in e2m("sample m.e2m -o o.sav", status=1).err
    assert not Path("o.sav").exists()


def test_what_only_parquet_holds_is_kept_or_named(e2m):
    columns = {"s": ["a", "b", None, "a"], "day": [0, 1, None, 10**8]}
    write("t.parquet", columns, {"s": pa.string_view(), "day": pa.date32()})
    assert "'day' holds" in e2m("fit t.parquet -o m.e2m --cp 1", status=1).err
    e2m("fit t.parquet -o m.e2m --cp 1 --ignore day")
    e2m("impute m.e2m t.parquet -o o.parquet")
    assert pq.read_schema("o.parquet") == pq.read_schema("t.parquet")
    assert "'day' holds" in e2m("impute m.e2m t.parquet", status=1).err
