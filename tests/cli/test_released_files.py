"""A model that the first release's `e2m fit` wrote, with table metadata 1, answers as it did."""

from pathlib import Path

import pandas as pd
import pytest

from e2m.cli import main

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(("command", "expected"), [("score", "scored"), ("impute", "filled")])
def test_table_metadata_1(command, expected, tmp_path):
    inputs = [str(DATA / f"version-1-table.{suffix}") for suffix in ("e2m", "csv")]
    assert main([command, *inputs, "-o", str(tmp_path / "out.csv")]) == 0
    paths = (tmp_path / "out.csv", DATA / f"version-1-table-{expected}.csv")
    pd.testing.assert_frame_equal(
        *(pd.read_csv(p, sep=";", decimal=",") for p in paths), rtol=1e-10
    )
