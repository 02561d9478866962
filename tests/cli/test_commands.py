import base64
import datetime as dt
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from e2m import CP, E2M, Background, load
from e2m.cli import answers, fit, main, reproduce
from e2m.tables import text

PLANS = ["=1+1", "None", "007"]


@pytest.fixture
def people(e2m):
    """The plan follows from the group, and the height nearly does."""
    n = np.arange(60)
    frame = pd.DataFrame(
        {
            "id": n + 1,
            "group": np.array([-1, 0, 1])[n % 3],
            "plan": np.array(PLANS, object)[n % 3],
            "height": 150.5 + 20 * (n % 3) + n // 3 / 2,
        }
    )
    frame.loc[[0, 2], "plan"], frame.loc[1, "height"] = [None, "?"], None
    frame.to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 3 --n-init 4 --bins 3 --missing ?")
    return frame


def test_fit_equals_the_library(e2m):
    frame = pd.DataFrame({"a": list("xyxyxx"), "b": [1, 2, 1, 1, 10, 2], "w": [1, 2, 3, 1, 0.5, 1]})
    frame.to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 2 --alpha 0.8 --smoothing 0.1 --seed 3 --weights w")
    rows = frame[["a", "b"]]
    model = E2M([CP(2), Background()], alpha=0.8, smoothing=0.1, random_state=3)
    expected = model.fit(rows, sample_weight=frame["w"]).score_samples(rows)
    assert load("m.e2m").score_samples(rows) == pytest.approx(expected)
    scored = e2m("score m.e2m t.csv").rows
    assert [float(row["log_probability"]) for row in scored] == pytest.approx(expected)


def test_every_structure_can_be_asked_for(e2m):
    Path("t.csv").write_text("a,b\nx,y\nx,z\nw,y\n")
    e2m("fit t.csv -o m.e2m --cp 2 --cp 1 --tt 2 --tree 2 --tucker 2 --no-background")
    kinds = [type(component.structure).__name__ for component in load("m.e2m").components_]
    assert kinds == ["CP", "CP", "TT", "Tree", "Tucker"]


def test_the_default_tunes_itself(e2m):
    Path("t.csv").write_text("a,b\n" + "x,y\nz,w\n" * 10)
    e2m("fit t.csv -o m.e2m --target B --time-budget 0.2")
    model = load("m.e2m")
    assert (type(model).__name__, model.target, model.time_budget) == ("AutoE2M", "b", 0.2)


def test_predict(e2m, people, monkeypatch):
    monkeypatch.setattr(answers, "_ANSWER_CELLS", 50)
    people[["height", "id", "group"]].rename(columns=str.upper).to_csv("new.csv", index=False)
    rows = e2m("predict m.e2m new.csv --column plan --no-escape").rows
    assert [row["predicted_plan"] for row in rows] == PLANS * 20
    assert [row["ID"] for row in rows] == list(map(str, people["id"]))
    assert float(rows[2]["p(plan=007)"]) > 0.99


def test_impute_changes_only_the_missing_cells(e2m, people, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 300)
    before = Path("t.csv").read_text().splitlines()
    after = e2m("impute m.e2m t.csv --no-escape").out.splitlines()
    assert after[1:4] == ["1,-1,=1+1,150.5", "2,0,None,175.5", "3,1,007,190.5"]
    assert after[:1] + after[4:] == before[:1] + before[4:]


def test_output_keeps_the_dialect(e2m, people):
    people.to_csv("de.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    e2m("impute m.e2m de.csv -o out.csv")
    lines = Path("out.csv").read_text(encoding="utf-8").splitlines()
    assert lines[:3] == ["\ufeffid;group;plan;height", "1;-1;'=1+1;150,5", "2;0;None;175,5"]
    assert re.fullmatch(r"1;-1;;150,5;-1,\d+", e2m("score m.e2m de.csv").out.splitlines()[1])


@pytest.mark.parametrize("name", ["o.csv", "o.tsv.gz", "o.xlsx", "o.parquet"])
def test_every_output_reads_back(e2m, people, name):
    e2m(f"score m.e2m t.csv -o {name}")
    rows = e2m(f"score m.e2m {name} -o again.csv") and pd.read_csv("again.csv")
    assert rows["log_probability_new"].to_numpy() == pytest.approx(rows["log_probability"])
    assert rows["group"].tolist() == people["group"].tolist()
    e2m(f"sample m.e2m -n 20 --seed 0 -o {name}")
    e2m(f"score m.e2m {name} -o again.csv")
    assert pd.read_csv("again.csv")["log_probability"].min() > -2


def test_a_worksheet_gets_text_and_numbers(e2m, people):
    e2m("impute m.e2m t.csv -o o.xlsx")
    sheet = openpyxl.load_workbook("o.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]][1:3] == [(-1, "n"), ("=1+1", "s")]
    assert sheet["C4"].value == "007"


def test_parquet_keeps_its_types(e2m, people):
    typed = people.astype({"group": "Int8", "plan": "category"}).assign(day=dt.date(2024, 1, 2))
    typed.loc[5, "group"] = None
    typed.to_parquet("t.parquet")
    e2m("impute m.e2m t.parquet -o o.parquet")
    filled = pd.read_parquet("o.parquet")
    assert filled.iloc[5].tolist() == [6, 1, "007", 191.0, dt.date(2024, 1, 2)]
    assert list(map(str, filled.dtypes[1:4])) == ["Int8", "category", "float64"]
    assert filled["plan"][:3].tolist() == PLANS


def test_sample(e2m, people):
    line = "sample m.e2m -n 30 --seed 1 --no-escape --given"
    assert {row["group"] for row in e2m(line, "plan==1+1").rows} == {"-1"}
    assert {tuple(row.values()) for row in e2m(line, "height=300").rows} == {("1", "007", "300")}
    assert e2m("sample m.e2m --seed 1").out == e2m("sample m.e2m --seed 1").out
    assert "'7' is not among" in e2m(line, "plan=7", status=1).err


def test_unseen_labels(e2m, people):
    Path("new.csv").write_text("group,plan,height\n0,,171\n0,gold,171\n")
    error = e2m("score m.e2m new.csv -o o.csv", status=1).err
    assert re.search("line 3, 'gold' .* 'plan' .*--unknown missing", error)
    assert not Path("o.csv").exists()
    blank, unseen = e2m("score m.e2m new.csv --unknown missing").rows
    assert blank["log_probability"] == unseen["log_probability"]
    filled = e2m("impute m.e2m new.csv --unknown missing").rows
    assert [row["plan"] for row in filled] == ["None", "gold"]


def test_standard_input_without_a_header(e2m, people, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"99,1,,191\n")))
    assert e2m("impute m.e2m - --no-header").out == "99,1,007,191\n"


def test_a_model_from_python(e2m):
    frame = pd.DataFrame(
        {
            "n": [1.0, 2.0],
            "flag": [True, False],
            "day": pd.to_datetime(["2024-01-02", "2024-03-04"]),
            "band": pd.cut([1, 9], [0, 5, 10]),
            "small": np.float32([0.1, 0.2]),
            7: ["a", "A"],
            "mixed": [3, (1, "x")],
        }
    )
    model = E2M([CP(2)], n_init=3).fit(frame)
    model.save("m.e2m")
    frame.to_csv("t.csv", index=False)
    for name in ("s.csv", "s.xlsx", "s.parquet"):
        e2m(f"sample m.e2m --seed 0 -o {name}")
    for name in ("t.csv", "s.csv", "s.xlsx", "s.parquet"):
        scores = [float(row["log_probability"]) for row in e2m(f"score m.e2m {name}").rows]
        assert scores == pytest.approx([np.log(0.5)] * len(scores), abs=1e-4)
    assert [row["predicted_7"] for row in e2m("predict m.e2m t.csv --column 7").rows] == ["a", "A"]
    Path("t.csv").write_text("n,flag,day,band,small,7,mixed\n1,TRUE,,,,,\n")
    assert e2m("impute m.e2m t.csv").out.endswith('1,TRUE,2024-01-02,"(0, 5]",0.1,a,3\n')


def test_a_model_of_an_array_goes_by_position(e2m):
    E2M([CP(1)]).fit([[1, "x"], ["1", "y"], [2, "y"], [2, "y"]]).save("m.e2m")
    Path("t.csv").write_text("a,b\n2,y\n2,y\n")
    score = float(e2m("score m.e2m t.csv").rows[0]["log_probability"])
    assert score == pytest.approx(np.log(0.5 * 0.75))
    Path("t.csv").write_text("a,b\n1,y\n1,y\n")
    assert "could be several" in e2m("score m.e2m t.csv", status=1).err


def test_a_newer_preparation_is_refused(e2m, people):
    model = load("m.e2m")
    model.metadata_["table"]["version"] += 1
    model.save("m.e2m")
    assert "upgrade" in e2m("show m.e2m", status=1).err


def test_streams_when_memory_is_short(e2m, monkeypatch):
    Path("t.csv").write_text("a,b\n" + "x,y\n" * 6000 + "z,w\n" * 2000)
    monkeypatch.setattr(fit, "available_memory", lambda: 1000)
    monkeypatch.setattr(fit, "_STREAMED_ROWS", 300_000)
    assert "Streaming" in e2m("fit t.csv -o m.e2m --cp 3").err
    assert load("m.e2m").marginal(["a", "b"])["x", "y"] == pytest.approx(0.75, abs=0.02)
    assert "Streaming" not in e2m("fit t.csv -o m.e2m --cp 3 --no-stream").err


def test_passes_do_not_dilute_the_smoothing(e2m):
    Path("t.csv").write_text("a,b\n" + "x,y\n" * 18 + "z,y\n" * 2)
    e2m("fit t.csv -o m.e2m --cp 1 --no-background --smoothing 5 --passes 60")
    assert load("m.e2m").marginal("a")["z"] == pytest.approx(7 / 30, abs=0.03)
    assert "in 60 steps" in e2m("show m.e2m").out


def test_labels_stay_text_in_show(e2m):
    labels = ["\x1b[2J", "<b>x</b>", r"$\nonsense$"]
    pd.DataFrame({"<i>\x1b[1m": labels * 2, "b": list("uvuvuv")}).to_csv("t.csv", index=False)
    e2m("fit t.csv -o m.e2m --cp 2")
    out = e2m("show m.e2m --html page.html --data t.csv").out
    assert "\x1b" not in out
    assert r"\x1b[2J" in out
    page = Path("page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not re.search("<b>|<i>|https?:", page)
    images = [base64.b64decode(data).decode() for data in re.findall('base64,(.*?)"', page)]
    assert len(images) == 8
    assert all(r"$\nonsense$</text>" in images[at] for at in (1, 4))


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten(e2m, people, link):
    before = {name: Path(name).read_bytes() for name in ("t.csv", "m.e2m")}
    for name in before:
        link(name, alias := f"alias-{name[0]}")
        for output in (name, alias, f"absent/../{name}"):
            for line in ("impute m.e2m t.csv -o", "show m.e2m --data t.csv --html"):
                assert "being read" in e2m(line, output, status=1).err
    assert "being read" in e2m("fit t.csv -o alias-t", status=1).err
    assert before == {name: Path(name).read_bytes() for name in before}


def test_mistakes_get_one_line(e2m, people):
    Path("other.csv").write_text("a,b\nx,y\nx,y\n")
    for line, status, cause in [
        ("", 2, "COMMAND"),
        ("fit t.csv", 2, "--output"),
        ("fit t.csv -o n.e2m --alpha 2", 2, "(0, 1]"),
        ("fit t.csv -o n.e2m --cp 2 --target plan", 2, "--target"),
        ("fit t.csv -o n.e2m --colour", 2, "--colour"),
        ("fit absent.csv -o n.e2m", 1, "absent.csv: No such file"),
        ("fit t.csv -o other.csv", 1, "named like a table"),
        ("fit t.csv -o .", 1, "folder"),
        ("fit t.csv -o n.e2m --ignore nope", 1, "no column 'nope'"),
        ("fit t.csv -o n.e2m --continuous plan", 1, "Cannot bin 'plan'"),
        ("fit t.csv -o n.e2m --cp 999999999", 1, "too large"),
        ("fit m.e2m -o n.e2m", 1, "is a model"),
        ("score t.csv m.e2m", 1, "not an E2M model"),
        ("score m.e2m other.csv", 1, "lacks the columns 'group'"),
        ("predict m.e2m t.csv --column id", 1, "set aside"),
        ("sample m.e2m --given plan", 1, "COLUMN=LEVEL"),
    ]:
        result = e2m(line, *["--quiet"][: len(line)], status=status)
        assert (result.out, result.err.count("\n")) == ("", 1)
        assert cause in result.err


def test_a_closed_pipe_is_no_error_message(people, capsys, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["sample", "m.e2m", "-n", "5000", "--quiet"]) == 141
    assert capsys.readouterr().err == ""


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "e2m", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "impute" in done.stdout
    assert "e2m.cli" in done.stderr
    assert not re.search(r"\b(numpy|pandas|numba|sklearn)\b", done.stderr)


def test_reproduce_hands_over_to_the_suite(e2m, monkeypatch):
    calls = []
    monkeypatch.setattr(reproduce, "supervise", lambda command: calls.append(command) or 0)
    monkeypatch.setattr(reproduce, "find_spec", lambda name: name)
    e2m("reproduce --budget quick -n --cores 2 figures")
    expected = "-m experiments.reproduce --budget quick --cores 2 -n figures"
    assert calls == [[sys.executable, *expected.split()]]
    monkeypatch.setattr(reproduce, "find_spec", lambda name: None)
    assert '".[paper]"' in e2m("reproduce", status=1).err


def test_show_tells_a_streamed_fit_from_a_whole_one_and_groups_like_components(e2m):
    Path("t.csv").write_text("a,b\nx,y\nx,z\nw,y\n")
    e2m("fit t.csv -o whole.e2m --tree 2 --tree 2")
    e2m("fit t.csv -o streamed.e2m --cp 2 --passes 3")
    whole, streamed = (e2m(f"show {name}.e2m").out for name in ("whole", "streamed"))
    assert "iterations" in whole and "2 × Tree(2)" in whole and "Streamed" not in whole
    assert "Streamed" in streamed
