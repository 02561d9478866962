import datetime as dt
import json
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from e2m import CP, E2M, TT, Background, HiddenTree, ModelFileError, Tree, Tucker, load

DATA = Path(__file__).parents[1] / "data"
DAYS = pd.date_range("2020-03-28", periods=3)
LABELS = pd.DataFrame(
    {
        "int": [1, 2, 2**62],
        "text": ["1", "é\n\ud7ff", "=1+1"],
        7: pd.Series([1, "1", 2.5], dtype=object),
        ("a", "b"): [True, False, True],
        "float": [0.1, np.inf, np.nan],
        "other": [(1, "x"), b"\xff", Decimal("0.10")],
        "python times": [dt.date(2020, 1, 1), dt.time(12, 30), dt.timedelta(seconds=1.5)],
        "naive": DAYS,
        "zoned": DAYS.tz_localize("Europe/Copenhagen"),
        "utc": DAYS.tz_localize("UTC"),
        "duration": DAYS - DAYS[0],
        "period": DAYS.to_period("D"),
        "binned": pd.cut([1, 5, 9], [0, 3, 6, 10]),
        "nullable": pd.array([1, None, 3], "Int8"),
        "ordered": pd.Categorical(["lo", "hi", "lo"], ["lo", "mid", "hi"]),
    }
)


@pytest.fixture
def saved(tmp_path):
    E2M([CP(2), Background()]).fit([["a", 1], ["b", 2]]).save(tmp_path / "model.e2m")
    return tmp_path / "model.e2m"


def rewrite(path, parameters=None, **changes):
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("model.json")) | changes
        parameters = archive.read("parameters.f64") if parameters is None else parameters
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("parameters.f64", parameters)


def typed(model):
    return [[(type(label), label) for label in levels] for levels in model.categories_]


def test_labels_settings_and_scores_come_back(tmp_path):
    components = [CP(2), TT(2, order="auto"), Tucker(1), Tree(2), HiddenTree(2), Background()]
    model = E2M(components, alpha=0.8, weights_init=np.ones(6), categories={"int": [2, 1, 2**62]})
    model.fit(LABELS).metadata_["note"] = {"any": ["thing", 1]}
    model.save(tmp_path / "model.e2m")
    loaded = load(tmp_path / "model.e2m")
    assert typed(loaded) == typed(model) and loaded.columns_ == list(LABELS.columns)
    assert repr(loaded) == repr(model) and loaded.metadata_ == model.metadata_
    assert_array_equal(loaded.score_samples(LABELS), model.score_samples(LABELS))
    assert_array_equal(loaded.objective_, model.objective_)
    pd.testing.assert_frame_equal(loaded.sample(5, random_state=0), model.sample(5, random_state=0))


@pytest.mark.parametrize("name", ["version-1", "version-1-auto"])
def test_a_version_1_file_loads_for_ever(name):
    model, expected = load(DATA / f"{name}.e2m"), json.loads((DATA / f"{name}.json").read_text())
    assert [[(type(x), x) for x in levels.tolist()] for levels in model.categories_] == [
        [(type(x), x) for x in levels] for levels in expected["levels"]
    ]
    assert_allclose(model.score_samples(expected["rows"]), expected["scores"], rtol=1e-12)


def test_every_truncation_and_any_flipped_parameter_is_noticed(saved):
    whole = saved.read_bytes()
    at = whole.index(b"parameters.f64") + 40
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for damaged in [*(whole[:n] for n in range(1, len(whole), 37)), flipped]:
        saved.write_bytes(damaged)
        with pytest.raises(ModelFileError, match="truncated or damaged"):
            load(saved)


def test_foreign_files(saved, tmp_path):
    np.savez(tmp_path / "arrays.npz", x=[1])
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    (tmp_path / "empty").touch()
    rewrite(saved, format="another")
    for name in ("arrays.npz", "table.csv", "empty", saved.name):
        with pytest.raises(ModelFileError, match="not an E2M model"):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 5}, "newer format version 5"),
        (
            {"components": [{"structure": ["CP", {"dict": [["rank", 10**7]]}]}]},
            "50,000,001 parameters",
        ),
        ({"components": [{"structure": ["CP", {"dict": [["rank", 10**12]]}]}]}, "too large"),
        ({"components": [{"structure": ["Ring", {"dict": []}]}]}, "Ring"),
        ({"levels": [{"range": [0, 10**12, 1]}] * 2}, "levels do not agree"),
        ({"parameters": np.full(12, np.nan).tobytes()}, "not probabilities"),
        ({"estimator": "os.system"}, "unknown"),
    ],
)
def test_a_file_that_contradicts_itself(saved, changes, message):
    rewrite(saved, **changes)
    with pytest.raises(ModelFileError, match=message):
        load(saved)


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match="of type object"):
        E2M().fit([[object()]]).save(saved)

    def disk_full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", disk_full)
    with pytest.raises(OSError, match="No space"):
        E2M().fit([[0]]).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
