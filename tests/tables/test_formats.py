"""Statistics packages' files, and workbooks other than xlsx."""

import datetime as dt
import os
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from e2m import load, read_table

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
DATA = Path(__file__).parents[1] / "data"
LEVELS = {1: "low", 2: "middle", 3: "high"}
DAY = dt.date(2024, 1, 2)


def raw(name):
    return getattr(pyreadstat, f"read_{name[-3:]}")(name, user_missing=True, output_format="dict")


@pytest.fixture(params=["sav", "dta"])
def survey(request, e2m):
    """A file whose last two rows lack `trust`, and the code of the one that refused."""
    name, refused = f"t.{request.param}", 9 if request.param == "sav" else "a"
    frame = pd.DataFrame(
        {
            "trust": pd.Series([3, 1, 2] * 4 + [refused, None], dtype=object),
            "town": ["Århus", "Bern", "Cork"] * 4 + ["Århus", "Bern"],
            "scale": [1, 2, 3] * 4 + [1, 2],
            "day": DAY,
        }
    )
    labels = {"trust": {**LEVELS, refused: "refused"}, "scale": {1: "never", 3: "always"}}
    declared = {"missing_ranges" if refused == 9 else "missing_user_values": {"trust": [refused]}}
    getattr(pyreadstat, f"write_{request.param}")(
        frame, name, column_labels={"trust": "Trust?"}, variable_value_labels=labels, **declared
    )
    e2m(f"fit {name} -o m.e2m --cp 3 --n-init 4")
    return name, refused


def test_labels_order_and_missing_codes(e2m, survey):
    frame = read_table(survey[0])
    assert frame["trust"].dtype == pd.CategoricalDtype(list(LEVELS.values()), ordered=True)
    assert frame["trust"].isna().tolist() == [False] * 12 + [True] * 2
    assert load("m.e2m").categories_[2].tolist() == ["never", "2", "always"]
    assert e2m(f"impute m.e2m {survey[0]}").out.endswith(
        "high,Århus,never,2024-01-02\nlow,Bern,2,2024-01-02\n"
    )
    Path("codes.csv").write_text("trust,town,scale,day\n3,,1,\n")
    assert e2m("impute m.e2m codes.csv").rows[0]["town"] == "Århus"
    assert read_table(survey[0], missing_in={"trust": 3})["trust"].count() == 8


def test_written_back_with_what_was_declared(e2m, survey):
    name, (before, declared) = survey[0], raw(survey[0])
    e2m(f"score m.e2m {name} -o o{name}")
    after, meta = raw(f"o{name}")
    assert {key: after[key] for key in before} == before
    for part in ("variable_value_labels", "missing_ranges", "missing_user_values"):
        assert getattr(meta, part) == getattr(declared, part)
    assert meta.column_labels[0] == "Trust?"


@pytest.mark.parametrize("out", ["o.sav", "o.dta"])
def test_filled_and_drawn_cells_are_codes(e2m, survey, out):
    e2m(f"impute m.e2m {survey[0]} -o {out}")
    assert (raw(out)[0]["trust"][-2:], raw(out)[0]["day"][0]) == ([3, 1], DAY)
    e2m(f"sample m.e2m -n 40 --seed 0 -o {out}")
    data, meta = raw(out)
    assert set(data["trust"]) == set(data["scale"]) == {1, 2, 3}
    declared = {survey[1]: "refused"} if survey[0][-3:] == out[-3:] else {}
    assert meta.variable_value_labels["trust"] == LEVELS | declared
    e2m(f"predict m.e2m {survey[0]} --column trust -o {out}")
    assert "p(trust=low)" in raw(out)[1].column_labels
    assert read_table(out)["trust"].count() == 12


@pytest.mark.parametrize("out", ["o.sav", "o.dta"])
def test_headings_that_a_package_forbids(e2m, out):
    Path("t.csv").write_text("Do you smoke?,2020,with\n" + "yes,1.50,007\nno,,7\nno,2,7\n" * 2)
    e2m("fit t.csv -o m.e2m --cp 1")
    e2m(f"score m.e2m t.csv -o {out}")
    data = raw(out)[0]
    assert (data["v_2020"][:3], data["v_with"][:2]) == ([1.5, None, 2], ["007", "7"])
    assert e2m(f"score m.e2m {out}").err.split()[-1] == e2m("score m.e2m t.csv").err.split()[-1]


@pytest.mark.parametrize("kind", ["xport", "por"])
def test_transport_files(kind):
    frame = pd.DataFrame({"A": [1.5, None, 2], "B": ["x", "y", "x"]})
    getattr(pyreadstat, f"write_{kind}")(frame, "table")
    pd.testing.assert_frame_equal(read_table("table"), frame)


def test_a_sas_catalogue_gives_the_labels():
    path = Path(os.environ.get("E2M_DATA_MIRROR", "")).parent / "tables/sas/labelled.sas7bdat"
    if not path.is_file():
        pytest.skip("Only SAS writes catalogues, and pyreadstat's sample is not at hand.")
    frame = read_table(path)
    assert frame["SEXA"].tolist() == frame["SEXB"].tolist() == ["Male", "Female", "Male"]


def test_a_damaged_file(e2m, survey):
    Path("cut").write_bytes(Path(survey[0]).read_bytes()[:200])
    assert "damaged" in e2m("fit cut -o n.e2m", status=1).err


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks(read, suffix):
    assert read(DATA / f"doses.{suffix}").cells == {
        "town": ["Zürich", "Bern", "Bern"],
        "code": ["007", "7", "7"],
        "dose": [1.5, 2, None],
        "day": ["2024-01-02"] * 3,
    }
