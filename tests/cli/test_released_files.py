"""A model that the first release's `e2m fit` wrote, with table metadata 1, answers as it did."""

from pathlib import Path

import pandas as pd
import pytest

from e2m.cli import main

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
