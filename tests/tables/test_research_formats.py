"""ARFF, cells parted by blanks, .tns, and the formats that are refused by name."""

import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import e2m
from e2m.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")

HEADER = """% Invented, with a comma; and a semicolon
@RELATION\t'a few genes'

@attribute 'the gene' {aa, AA, Aa, 'not, seen'}
@ATTRIBUTE\tdose\tinteger  % in mg
@attribute seen date "dd/MM/yyyy"
@data
"""
DENSE = "aa,0,02/01/2020\n% a remark\nAA, 2.5, ?\n\n'Aa',?,03/02/2020\n"
SPARSE = "{2 02/01/2020}\n{0 AA, 1 2.5, 2 ?}\n{0 Aa,1 ?,2 03/02/2020}\n"
TNS = "# three modes, invented\n1 1 2 30\n2\t1  1 10.0 # a remark\n\n# more\n2 3 1 0\n"


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, name="data", **options):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return e2m.read_table(name, **options)

    return read


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("rows", [DENSE, SPARSE])
@pytest.mark.parametrize(
    "save",
    [str, lambda x: x.replace("\n", "\r\n").encode("utf-16"), lambda x: gzip.compress(x.encode())],
)
def test_arff_has_its_names_and_declared_levels(table, rows, save):
    frame = table(save(HEADER + rows), continuous="seen")
    assert list(frame) == ["the gene", "dose", "seen"]
    assert list(frame["the gene"].cat.categories) == ["aa", "AA", "Aa", "not, seen"]
    first, second = pd.to_datetime(["2020-01-02", "2020-02-03"])
    assert cells(frame) == [["aa", 0, first], ["AA", 2.5, None], ["Aa", None, second]]


def test_a_nominal_column_of_many_numbers_stays_labels(table):
    numbers = list(map(str, range(40, 0, -1)))
    text = f"@relation r\n@attribute id {{{','.join(numbers)}}}\n@data\n" + "\n".join(numbers)
    frame = table(text, missing=40)
    assert list(frame["id"].cat.categories) == list(range(39, 0, -1))
    assert frame.attrs == {"set_aside": {}}


def test_the_weights_of_arff_rows_are_kept(table):
    frame = table(HEADER + "aa,1,?,{3}\nAA,1,?\n{0 Aa, 2 ?}, {0.5}\n")
    assert frame[frame.attrs["weights"]].tolist() == [3, 1, 0.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "5%,1,?\n", "5% not found in nominal declaration, at line 8"),
        (HEADER + "aa,1\n", "line 8"),
        (HEADER + "aa,much,?\n", "numerical value, at line 8"),
        (HEADER, "no rows"),
        (HEADER.replace("integer", "relational"), "dose holds tables"),
        (HEADER.replace("dose", "seen"), "'seen' twice"),
        (HEADER.replace("@data", ""), "ARFF file is malformed"),
    ],
)
def test_a_fault_in_an_arff_file_is_named(table, text, cause):
    with pytest.raises(ValueError, match=cause):
        table(text)


@pytest.mark.parametrize(
    "line",
    [" {} {} {}\n", "{}   {}  {} \r\n", "{} {} {}\n", "{:>4}{:>5}{:>5}\n", '{} {} "{}"\n'],
)
@pytest.mark.parametrize("top", ["", "# invented, by hand\n", "x y z\n"])
def test_cells_parted_by_blanks(table, line, top):
    rows = [[n % 2, 10 ** (n % 3), "ab"[n % 2]] for n in range(12)]
    assert cells(table(top + "".join(line.format(*row) for row in rows))) == rows


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x y\n1,5 a\n2,5 b\n", [[1.5, "a"], [2.5, "b"]]),
        ("x y z\n1\t2 a\n3\t\t4\tb\n", [[1, 2, "a"], [3, 4, "b"]]),
        ("Full name\nAnn Lee\nBob Ray\n", [["Ann Lee"], ["Bob Ray"]]),
        ("answer\nnot sure\nvery much\n", [["not sure"], ["very much"]]),
        ("net mass\n5 kg\n7 kg\n", [[5], [7]]),
        ("the pet,its age\nold cat,1\nnew dog,2\n", [["old cat", 1], ["new dog", 2]]),
    ],
)
def test_which_blanks_part_cells(table, text, rows):
    assert cells(table(text)) == rows


def test_two_spaces_may_hold_an_empty_cell(table):
    assert cells(table("x y z\n1  a\n 2 b\n", delimiter=" ")) == [[1, None, "a"], [None, 2, "b"]]


def test_a_short_row_between_blanks_gets_no_advice_to_pad_it(table):
    with pytest.raises(ValueError, match=r"Line 31 .* needs a mark") as caught:
        table("1  2  3\n" * 30 + "1     3\n" + "1  2  3\n" * 30)
    assert "pad_rows" not in str(caught.value)


@pytest.mark.parametrize("top", ["", "3\n2 3 2\n"])
def test_tns_counts_are_weights(table, top):
    frame = table(top + TNS, "cube.tns")
    assert cells(frame) == [[1, 1, 2, 30], [2, 1, 1, 10], [2, 3, 1, 0]]
    assert frame.attrs["weights"] == "count"
    assert main(["fit", "cube.tns", "--cp", "1", "--no-background", "-o", "model"]) == 0
    assert e2m.load("model").to_tensor().sum(axis=(1, 2)) == pytest.approx([0.75, 0.25], abs=0.01)


@pytest.mark.parametrize("line", ["1 2 3", "1 2.5 1 3", "1 a 1 3", "1 1 1 nan"])
def test_a_fault_in_a_tns_file_is_named(table, line):
    with pytest.raises(ValueError, match=r"Line 7 .* 3 whole numbers"):
        table(f"{TNS}{line}\n", "cube.tns")


@pytest.mark.parametrize(
    "text",
    [
        "@relation r\n@attribute x {a,b}\n@attribute y {1,2}\n@data\n" + "a,1\nb,2\n" * 9 + "b,?\n",
        " x  y\n" + " a  1\n b  2\n" * 9 + " b  ?\n",
    ],
)
def test_the_command_line_fills_them(table, text):
    table(text)
    assert main(["fit", "data", "--missing", "?", "--cp", "2", "-o", "model"]) == 0
    assert main(["impute", "model", "data", "-o", "filled"]) == 0
    assert cells(e2m.read_table("filled")) == [["a", 1], ["b", 2]] * 9 + [["b", 2]]


def saved(save):
    save(buffer := io.BytesIO(), np.eye(3))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("+1 1:1 3:0.5\n-1 2:1\n+1\n", "libsvm"),
        (gzip.compress(b"1 1:1 2:1\n0 2:1 3:1\n"), "libsvm"),
        (saved(np.save), r"\.npy"),
        (saved(np.savez), r"\.npz"),
        (saved(lambda file, x: scipy.io.savemat(file, {"x": x})), "MATLAB"),
        (saved(lambda file, x: scipy.io.savemat(file, {"x": x}, format="4")), "MATLAB"),
        (saved(scipy.io.mmwrite), "Matrix Market"),
        (pickle.dumps([1]), "pickle"),
        ('{"a": 1, "b": 2}\n', "JSON"),
    ],
    ids=lambda value: value[:8],
)
@pytest.mark.parametrize("options", [{}, {"delimiter": " ", "pad_rows": True}])
def test_another_format_is_refused_by_its_name(table, content, name, options):
    with pytest.raises(ValueError, match=f"not read: .*{name}"):
        table(content, "data.mat", **options)
