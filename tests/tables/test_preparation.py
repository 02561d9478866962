from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.reading import measure
from e2m.tables import batches, tally, text
from e2m.tables.choices import Choices
from e2m.tables.preparation import Preparation
from e2m.tables.reader import open_table
from e2m.tabular import measurements, numbers


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def test_missing_is_only_what_the_user_says(read):
    content = "a,b\nNA,-99\nNone,-99.0\nNa,1\n ,1\n"
    found = read(content, {"exact_labels": True})
    assert found.cells["a"] == ["NA", "None", "Na", None]
    assert "--missing" in found.notices
    assert read(content, {"missing": ["NA", "-99"]}).cells == {
        "a": [None, "None", "Na", None],
        "b": [None, None, 1, 1],
    }


def test_merging_labels(read):
    content = "a,b\nNew York,3.1\nnew  york ,3.10\nNew York,3.1\n"
    found = read(content)
    assert found.cells == {"a": ["New York"] * 3, "b": [3.1] * 3}
    assert "--exact-labels" in found.notices
    assert read(content, {"exact_labels": True}).cells == {
        "a": ["New York", "new  york ", "New York"],
        "b": ["3.1", "3.10", "3.1"],
    }


def test_kinds_of_column(read):
    n = np.arange(100)
    content = table(
        serial=n,
        name=[f"person {i}" for i in n],
        shop_id=n % 30 * 7,
        empty=None,
        height=n / 10,
        pay=n**2,
        score=n % 11,
    )
    found = read(content, {"bins": 4})
    assert list(found.preparation.set_aside) == ["serial", "name", "shop_id", "empty"]
    ranges = ["under 2.5", "2.5 to under 5", "5 to under 7.5", "7.5 or more"]
    assert found.cells["height"] == np.repeat(ranges, 25).tolist()
    assert len(set(found.cells["pay"])) == 4
    assert found.cells["score"] == (n % 11).tolist()
    choices = {"categorical": ["NAME", "height"], "continuous": ["serial"], "ignore": ["score"]}
    sizes = {
        name: len(set(cells)) for name, cells in read(content, choices | {"bins": 5}).cells.items()
    }
    assert sizes == {"serial": 5, "name": 100, "height": 100, "pay": 5}


def test_bins_with_ties_and_words(read):
    found = read(table(x=[0] * 900 + list(range(1, 31)) + ["refused"], y="a"), {"bins": 5})
    assert found.cells["x"] == ["under 1"] * 900 + ["1 or more"] * 30 + ["refused"]


def test_weights_act_like_repeated_rows(read):
    x, w = np.arange(40) / 8, np.arange(40) % 4
    weighted = read(table(x=x, y=np.where(w, "a", "b"), w=w), {"weights": "w"})
    repeated = read(table(x=x.repeat(w), y="a"))
    assert weighted.weights.tolist() == w[w > 0].tolist()
    for name, cells in weighted.cells.items():
        assert np.repeat(cells, w[w > 0]).tolist() == repeated.cells[name]
    with pytest.raises(ValueError, match=r"weight on line 3 .* '-1'"):
        read("a,w\nx,1\nx,-1\n", {"weights": "w"})


def test_a_sorted_file_is_counted_in_bounded_memory(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 10_000)
    monkeypatch.setattr(tally, "MOST_LABELS", 100)
    monkeypatch.setattr(measurements, "MOST_LABELS", 100)
    monkeypatch.setattr(numbers, "_SKETCH", 400)
    n = np.arange(5000)
    content = table(x=n / 5000, row=n, note=[f"n{i % 200}" for i in n], late=n // 4999)
    found = read(content, {"bins": 5})
    assert list(found.preparation.set_aside) == ["row", "note"]
    assert found.preparation.columns[0].edges == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=0.02)
    assert found.cells["late"][-2:] == [0, 1]


def test_streamed_batches_hold_every_row_in_random_order(monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 2000)
    monkeypatch.setattr(batches, "BATCH_CELLS", 2500)
    Path("t.csv").write_text(table(half=["a"] * 500 + ["b"] * 500, w=np.arange(1, 1001)))
    with open_table("t.csv") as source:
        preparation = Preparation.learn(source, Choices(weights="w"))
        found = list(batches.shuffled(source, preparation, passes=2, seed=0))
        sample, _ = batches.subsample(source, preparation, 200)
    assert len(found) == 8
    assert sorted(np.concatenate([w for _, w in found])) == np.arange(1, 1001).repeat(2).tolist()
    for rows, weights in found:
        assert ((rows["half"] == "b") == (weights > 500)).all()
        assert 0.3 < (weights[:100] > 500).mean() < 0.7
    assert len(sample) == 200
    assert 0.4 < (sample["half"] == "b").mean() < 0.6


def test_the_benchmark_reads_its_whole_table():
    measured = measure(rows=300, columns=4)
    assert measured["reading"].loc[0, "File"].startswith("300 rows, 4 columns")
