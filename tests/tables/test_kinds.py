"""What a column is, for files and frames alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from e2m import CP, E2M, load, read_table
from e2m.tables.choices import Choices
from e2m.tables.reader import open_table
from e2m.tables.scan import scan
from e2m.tabular.kinds import Kind, Request
from e2m.tabular.measurements import kind_of

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
N = np.arange(60)
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(N * 3, "D")


def write(**columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    return Path("t.csv")


@pytest.mark.parametrize(
    ("cells", "kind", "as_regressor"),
    [
        (N % 3, Kind.LABELS, Kind.NUMBERS),
        (N / 7, Kind.NUMBERS, Kind.NUMBERS),
        ([*N[1:] / 7, "refused"], Kind.NUMBERS, Kind.MIXED),
        (N, Kind.IDENTIFIER, Kind.NUMBERS),
        (DAYS, Kind.TIMES, Kind.TIMES),
        (DAYS + pd.to_timedelta(N, "s"), Kind.IDENTIFIER, Kind.TIMES),
        (pd.to_timedelta(N * 71, "s"), Kind.TIMES, Kind.TIMES),
        (["a", "b"] * 30, Kind.LABELS, Kind.LABELS),
        (["x", None] * 30, Kind.TICK_BOX, Kind.TICK_BOX),
        ([f"note {n}" for n in N], Kind.FREE_TEXT, Kind.FREE_TEXT),
        ([f"{n % 5}@example.org" for n in N], Kind.PERSONAL, Kind.PERSONAL),
        ([None] * 60, Kind.EMPTY, Kind.EMPTY),
    ],
)
def test_a_file_and_a_frame_agree(cells, kind, as_regressor):
    column = pd.Series(cells, name="x")
    assert (kind_of(column), kind_of(column, Request.REGRESSOR)) == (kind, as_regressor)
    with open_table(str(write(x=column, y="a"))) as table:
        found = [scan(table, x)[0][0].kind for x in (Choices(), Choices(regressors=["x"]))]
    assert found == [kind, as_regressor]


def test_a_model_of_a_file_has_no_dtypes_of_the_readers(e2m):
    write(x=["a", "b"] * 30, n=N % 3)
    e2m("fit t.csv -o m.e2m --cp 1")
    own = E2M([CP(1)]).fit(pd.read_csv("t.csv"))
    assert load("m.e2m").sample(5).dtypes.tolist() == own.sample(5).dtypes.tolist()


@pytest.mark.parametrize(
    "spellings",
    [
        ["{}g", "{}"],
        ["{}g", *["{}"] * 59],
        ["{} g", "{}g", "{}"],
        ["{}kgs", "{} kg", "{}"],
        ["{}KG", "{}kg", "{}"],
        ["{}%", "{}"],
        ["{} years", "{}", "{}"],
        ["{}mmHg", "{}"],
        ["${}", "{}"],
    ],
)
def test_a_unit_in_only_some_cells(read, spellings):
    numbers = (N % 40 * 3).tolist()
    path = write(x=[spellings[n % len(spellings)].format(x) for n, x in enumerate(numbers)], y="a")
    assert read(path).cells["x"] == read_table(path)["x"].tolist() == numbers


@pytest.mark.parametrize(("unit", "scale"), [("%", 0.01), (" million", 10**6), (" kg", 1000)])
def test_bare_numbers_on_another_scale_do_not_take_the_unit(unit, scale):
    cells = [f"{n}{unit}" if n % 2 else f"{n * scale:.10g}" for n in N]
    assert read_table(write(x=cells, y="a"))["x"].tolist() == cells


@pytest.mark.parametrize("labels", [["1", "2", "3 plus"], ["1", "4th", "5th"], ["9am", "10am"]])
def test_a_word_that_is_no_unit(read, labels):
    assert read(write(x=labels * 4, y="a")).cells["x"] == labels * 4


@pytest.mark.parametrize("header", ["1st,2nd,3rd", "1mo,3mo,12mo", "5min,10min,15min", "3G,4G,5G"])
def test_headings_that_resemble_amounts(read, header):
    assert ",".join(read(header + "\n" + "1,2,3\n4,5,6\n" * 9).cells) == header


def labelled(package, values, labels):
    frame = pd.DataFrame({"x": [*values, None], "y": "a"})
    name = f"t.{package}"
    getattr(pyreadstat, f"write_{package}")(frame, name, variable_value_labels={"x": labels})
    return name


@pytest.mark.parametrize("package", ["dta", "sav"])
def test_a_labelled_zero_is_a_number(e2m, package):
    counts = [0] * 40 + (N % 30 + 17).tolist()
    name = labelled(package, counts, {0: "none"})
    e2m(f"fit {name} -o m.e2m --cp 1")
    e2m(f"impute m.e2m {name} -o o.{package}")
    data, meta = getattr(pyreadstat, f"read_{package}")(f"o.{package}")
    assert data["x"].tolist() == [*counts, round(np.mean(counts))]
    assert meta.variable_value_labels["x"] == {0: "none"}
    drawn = [row["x"] for row in e2m("sample m.e2m -n 500 --seed 0").rows]
    assert drawn.count("none") / 500 == pytest.approx(0.4, abs=0.06)
    write(x=["none", "0"], y="a")
    assert len({row["log_probability"] for row in e2m("score m.e2m t.csv").rows}) == 1


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({17: "minor", 90: "90 or older"}, []),
        ({99: "99 or more"}, []),
        ({n: f"mark {chr(n + 50)}" for n in range(20, 80, 5)}, []),
        ({0: "newborn", 98: "don't know", 99: "refused"}, ["don't know", "refused"]),
        ({0: "not applicable", 95: "Refused"}, ["not applicable", "Refused"]),
        ({-1: "not asked", 995: "other"}, ["not asked", "other"]),
    ],
)
def test_which_labelled_values_lie_on_the_scale(labels, words):
    values = [*range(18, 90), *labels] * 2
    expected = [labels[x] if labels.get(x) in words else x for x in values]
    assert read_table(labelled("sav", values, labels))["x"].tolist()[:-1] == expected


def test_the_code_of_a_word_is_that_word_in_a_later_table(e2m):
    name = labelled("dta", [*range(18, 60), 99] * 2, {99: "refused"})
    e2m(f"fit {name} -o m.e2m --cp 1")
    write(x=["refused", "99"], y="a")
    assert len({row["log_probability"] for row in e2m("score m.e2m t.csv").rows}) == 1


def test_codes_that_mostly_have_labels_are_no_scale():
    name = labelled("sav", [*range(60)] * 2, {n: f"job {n}" for n in range(35)})
    assert read_table(name)["x"].dtype == "category"


@pytest.mark.parametrize("ticks", [["Y"], ["1"], ["x", "X "]])
@pytest.mark.parametrize("cause", [N % 3, N * 1.5, DAYS])
@pytest.mark.parametrize("when_ticked", [True, False])
def test_blanks_that_follow_from_a_tick_box(read, ticks, cause, when_ticked):
    died = pd.Series(np.resize(ticks, 60)).where(N < 30)
    path = write(died=died, cause=pd.Series(cause).where(died.notna() == when_ticked), y="a")
    notices = read(path).notices
    assert "--blank-is-level 'cause'" in notices
    assert ("Where 'died' is blank" in notices) == when_ticked


@pytest.mark.parametrize("scale", [1e-120, 1e250])
def test_three_digits_of_an_exponent(read, scale):
    numbers = ((N + 1.5) * scale).tolist()
    assert read(write(x=[*numbers, "1e+999"], y="a")).cells["x"] == [*numbers, "1e+999"]
