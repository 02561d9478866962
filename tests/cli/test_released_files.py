"""Models that a release's `e2m fit` wrote, with table metadata 1 to 3, answer as they did."""

from argparse import Namespace
from pathlib import Path

import pandas as pd
import pytest

from e2m.cli import main
from e2m.cli.inputs import model_of

DATA = Path(__file__).parents[1] / "data"


def test_a_model_that_took_a_second_header_row_for_data(e2m):
    """It knows the last column as "column 3", which is now named after its question."""
    Path("t.csv").write_text("Hot?,Pies,\nResponse,Apple,Pecan\n" + "Yes,Apple,\nNo,,Pecan\n" * 3)
    rows = e2m("score", str(DATA / "version-1-two-rows.e2m"), "t.csv").rows
    assert [bool(row["log_probability"]) for row in rows] == [False] + [True] * 6


@pytest.mark.parametrize(("command", "expected"), [("score", "scored"), ("impute", "filled")])
def test_table_metadata_1(command, expected, tmp_path):
    inputs = [str(DATA / f"version-1-table.{suffix}") for suffix in ("e2m", "csv")]
    assert main([command, *inputs, "-o", str(tmp_path / "out.csv")]) == 0
    paths = (tmp_path / "out.csv", DATA / f"version-1-table-{expected}.csv")
    pd.testing.assert_frame_equal(
        *(pd.read_csv(p, sep=";", decimal=",") for p in paths), rtol=1e-10
    )


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("score {} {}", "scored"),
        ("impute {} {}", "filled"),
        ("predict {} {} --column seen", "predicted"),
        ("sample {} -n 20 --seed 0", "sampled"),
    ],
)
def test_table_metadata_2(command, expected):
    """It has numbers, amounts, dates, durations as labels, ticks and survey weights."""
    inputs = iter(str(DATA / f"version-2-table.{suffix}") for suffix in ("e2m", "csv"))
    assert main([next(inputs) if x == "{}" else x for x in command.split()] + ["-o", "o.csv"]) == 0
    paths = ("o.csv", DATA / f"version-2-table-{expected}.csv")
    pd.testing.assert_frame_equal(*map(pd.read_csv, paths), rtol=1e-10)


@pytest.mark.parametrize(("command", "expected"), [("score", "scored"), ("impute", "filled")])
def test_table_metadata_3(command, expected):
    inputs = [str(DATA / name) for name in ("version-3-table.e2m", "version-2-table.csv")]
    assert main([command, *inputs, "-o", "o.csv"]) == 0
    paths = ("o.csv", DATA / f"version-3-table-{expected}.csv")
    pd.testing.assert_frame_equal(*map(pd.read_csv, paths), rtol=1e-10)


def test_metadata_2_tells_the_model_its_kind_of_weights():
    assert model_of(Namespace(model=DATA / "version-2-table.e2m"))[0].weight_kind == "survey"


def test_a_duration_that_a_release_spelt_in_days_is_still_its_label(e2m):
    table = pd.read_csv(DATA / "version-2-table.csv", dtype=str)
    table.replace("1 day, 1:00:00", "25:00:00").to_csv("t.csv", index=False)
    rows = e2m("score", str(DATA / "version-2-table.e2m"), "t.csv").rows
    expected = pd.read_csv(DATA / "version-2-table-scored.csv")["log_probability"]
    assert [float(row["log_probability"]) for row in rows] == pytest.approx(expected)
