"""Amounts, ticks, blanks that are answers, and cells to doubt."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from e2m import load, read_table

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
NUMBERS = [137.0 * n - 1000 for n in range(30)]
STYLES = {
    "dollars": lambda x: f"{'-' * (x < 0)}${abs(x):,.0f}",
    "accounts": lambda x: f"(£{-x:,.2f})" if x < 0 else f"£{x:,.2f}",
    "euros": lambda x: f"{x:,.2f} €".translate({44: ".", 46: ","}),
    "francs": lambda x: f"CHF {x:,.0f}".replace(",", "'"),
    "percent": lambda x: f"{x:.1f}%",
    "mass": lambda x: f"{x:.0f}kg",
    "any word": lambda x: f"{x:.0f} visits",
    "padded": lambda x: f"{x:.3f}",
}


def write(**columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    return Path("t.csv")


@pytest.mark.parametrize("name", STYLES)
def test_amounts_are_numbers_and_keep_their_style(e2m, read, name):
    style = STYLES[name]
    path = write(x=[*map(style, NUMBERS), None], y="a")
    assert read_table(path)["x"].tolist()[:-1] == NUMBERS
    learned = read(path).preparation.columns[0].style
    assert [learned.spell(x) for x in (1234567.0, -2.0001)] == [style(1234567), style(-2)]
    e2m("fit t.csv -o m.e2m --cp 1")
    written = [e2m("impute m.e2m t.csv").rows[-1], *e2m("sample m.e2m -n 30 --seed 0").rows]
    assert {row["x"] for row in written} <= set(map(style, range(-2000, 6000)))


@pytest.mark.parametrize(
    "labels",
    [
        ["2 days", "3 days", "2 weeks"],
        ["$5", "$6", "€5"],
        ["3", "3a", "4a"],
        ["Q1", "Q2", "Q3"],
        ["1st", "4th", "5th"],
        ["Yes", "Yes, often", "No", "No, never"],
        ["Paris, France", "Lyon, France", "Paris, Texas"],
        ["a;b;c", "b;a;c", "c;b;a"],
    ],
)
def test_labels_that_are_neither_amounts_nor_ticks(read, labels):
    assert read(write(x=labels * 4, y="a")).cells["x"] == labels * 4


@pytest.mark.parametrize("separator", [";", ", ", "|"])
def test_a_multi_select_cell_is_a_set_of_ticks(e2m, separator):
    both, backwards, new = map(separator.join, (["Bus", "Bike"], ["Bike", "Bus"], ["Car", "Bus"]))
    write(
        age=["young", "young", "old", "old"] * 5 + ["young"],
        by=[both, both, "Car", "Bus"] * 4 + [both, "Bike", "Car", "Car", None],
    )
    assert list(read_table("t.csv")) == ["age", "by: Bus", "by: Car", "by: Bike"]
    e2m("fit t.csv -o m.e2m --cp 2 --n-init 3")
    assert e2m("impute m.e2m t.csv").rows[-1]["by"] == both
    predicted = e2m("predict m.e2m t.csv --column by").rows[2]
    assert (predicted["predicted_by"], float(predicted["p(by=Car)"]) > 0.5) == ("Car", True)
    drawn = [row["by"] for row in e2m("sample m.e2m -n 99 --seed 0").rows]
    assert all(drawn) and {both, "Car"} <= set(drawn)
    assert {row["by"] for row in e2m("sample m.e2m --given", f"by={backwards}").rows} == {both}
    write(age="young", by=[both, backwards, new])
    scores = [float(row["log_probability"]) for row in e2m("score m.e2m t.csv").rows]
    assert scores[0] == scores[1] > scores[2]
    write(age="young", by=[both, f"Bus{separator}Boat"])
    assert "options of 'by'" in e2m("score m.e2m t.csv", status=1).err


def test_two_orders_alone_show_a_multi_select(read):
    cells = read(write(by=["Bus;Bike", "Bike;Bus", "Car"] * 3, y="a")).cells
    assert cells["by: Bus"] == cells["by: Bike"] == [True, True, False] * 3


@pytest.mark.parametrize("tick", ["Apple", "1"])
def test_a_tick_box(e2m, tick):
    content = "age,pie\n" + f"young,{tick}\nold,\nold,\nyoung,\n" * 10
    Path("t.csv").write_text(content)
    assert "tick box" in e2m("fit t.csv -o m.e2m --cp 2").err
    drawn = [row["pie"] for row in e2m("sample m.e2m -n 2000 --seed 0").rows]
    assert set(drawn) == {tick, ""}
    assert drawn.count(tick) / 2000 == pytest.approx(0.25, abs=0.03)
    assert e2m("impute m.e2m t.csv").out == content
    e2m("fit t.csv -o m.e2m --cp 2 --categorical pie")
    assert {row["pie"] for row in e2m("impute m.e2m t.csv").rows} == {tick}


def test_blanks_that_follow_from_another_answer(e2m, read):
    content = "smokes,brand\n" + "yes,X\nyes,Y\nno,\nno,\n" * 20
    Path("t.csv").write_text(content)
    assert "--blank-is-level 'brand'" in e2m("fit t.csv -o m.e2m --cp 2").err
    assert "--blank" not in e2m("fit t.csv -o m.e2m --cp 2 --blank-is-level brand").err
    drawn = e2m("sample m.e2m -n 200 --seed 0 --given smokes=no").rows
    assert sum(bool(row["brand"]) for row in drawn) < 4
    assert e2m("impute m.e2m t.csv").out == content
    at_random = np.random.default_rng(0).choice(["x", "y", None], (200, 8))
    assert "--blank" not in read(pd.DataFrame(at_random).to_csv(index=False)).notices


def test_blanks_as_a_level_beside_numbers(e2m):
    write(job=["yes"] * 30 + ["no"] * 30, pay=[*NUMBERS, *[None] * 30])
    e2m("fit t.csv -o m.e2m --cp 2 --no-background --blank-is-level pay")
    e2m("sample m.e2m -n 50 --seed 0 -o s.parquet")
    drawn = pd.read_parquet("s.parquet")
    assert drawn["pay"].isna().equals(drawn["job"] == "no")


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(20, 65), 999], "999"),
        ([*range(20, 65), 98, 99], "98, 99"),
        ([*range(20, 65), -1], "-1"),
        ([1, 2, 3, 4, 5, 9], "9"),
        ([-3.5, 2, 20, -999], "-999"),
        (range(10), None),
        (range(100), None),
        (range(-2, 3), None),
        (range(-5, 30), None),
    ],
)
def test_missing_codes_get_a_notice(read, values, codes):
    notices = read(write(x=[*values] * 2, y="a")).notices
    assert f"kept {codes}, which looks" in notices if codes else "missing code" not in notices


def test_missing_in_one_column(e2m):
    Path("t.csv").write_text("agree,children\n" + "2,9\n9,1\n" * 3)
    notices = e2m("fit t.csv -o m.e2m --cp 1 --missing-in Agree 9 --missing-in children 7").err
    assert "'7' matches no cell in 'children'" in notices and "'9' matches" not in notices
    assert [x.tolist() for x in load("m.e2m").categories_] == [[2], [1, 9]]
    assert e2m("impute m.e2m t.csv").out.endswith("2,9\n2,1\n")
    assert "'na' matches no cell" in e2m("score m.e2m t.csv --missing na").err
    assert "no column 'x'" in e2m("score m.e2m t.csv --missing-in x 1", status=1).err


def test_personal_columns_of_a_small_export(read):
    people = [f"{first} {last}" for first in ("Ada", "Bo", "Cy") for last in ("Ek", "Fu", "Gil")]
    found = read(
        write(
            who=people[:7] + [None] * 11,
            first_name=[*"abcdefghijklm", *"abcde"],
            contact=["a@example.org", "b@example.org", "a@example.org"] + [None] * 15,
            shop_name=["North", "South"] * 9,
            mood=["Very Good", "Very Bad", "So So"] * 6,
        )
    )
    assert list(found.cells) == ["shop_name", "mood"]


@pytest.mark.parametrize(
    ("rare", "doubted"), [("Yes.", 1), ("Yés", 1), ("Yse", 1), ("Yess", 1), ("Yes+", 0), ("No", 0)]
)
def test_near_misses_get_a_notice(read, rare, doubted):
    assert read(write(x=["Yes"] * 20 + [rare], y="a")).notices.count("the same answer") == doubted


def test_stray_bytes_in_english(read):
    for rows in (
        b"c,\x8c\xe6\n" + b"a,b\n" * 3,
        b"c,\x8c\xe6\n" * 3,
        b"c,x\xf0\xfe\n" + b"a,b\n" * 40,
    ):
        found = read(b"p,q\na,b\n" + rows)
        assert found.cells["q"][1] == rows[2 : rows.index(b"\n")].decode("cp1252")
        assert "cp1252" in found.notices
    with pytest.raises(ValueError, match=r"Line 3 .*'café' elsewhere"):
        read("p,q\na,café\n".encode() + b"a,caf\xe9\n")


def test_read_table():
    Path("t.csv").write_text(
        "n;pet;code\n"
        + "".join(f"r{n};{n},5;{'cat' if n else 'CAT '};00{n % 2}\n" for n in range(12))
    )
    right = pd.DataFrame({"n": np.arange(12) + 0.5, "pet": "cat", "code": ["000", "001"] * 6})
    pd.testing.assert_frame_equal(read_table("t.csv"), right.rename(index="r{}".format))
    write(id=range(12), x=[1, 9] * 6)
    frame = read_table("t.csv", missing_in={"x": 9})
    assert (frame["id"].tolist(), frame["x"].count(), list(frame.attrs["set_aside"])) == (
        [*range(12)],
        6,
        ["id"],
    )
    with pytest.raises(ValueError, match="header_rows must be"):
        read_table("t.csv", header_rows=-1)
