"""Every kind of frame, dtype and column name that `fit` takes comes back as it went in."""

import datetime as dt
import errno
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from e2m import CP, E2M, E2MClassifier, load
from e2m.tabular import encoding

DAYS = pd.date_range("2020-03-28", periods=3)
WORDS = ["lo", "mid", "hi"]


def arrow(values, kind=None):
    return pd.arrays.ArrowExtensionArray(pa.array(values, kind))


COLUMNS = {
    **{x: pd.array([3, 1, 2], x) for x in ("Int8", "UInt64", "Float32", "int16[pyarrow]")},
    **{x: np.array([3, 1, 2], x) for x in ("uint8", "float16", "float32", "complex128", "O")},
    **{x: pd.array(WORDS, x) for x in ("string[python]", "string[pyarrow]", "category")},
    "text": WORDS,
    "bool": [True, False, True],
    "boolean": pd.array([True, False, True]),
    "large": pd.array([2**62, 2**62 + 1, 0]),
    "mixed": pd.Series([1, "1", (2.5, b"x")], dtype=object),
    "ordered": pd.Categorical(WORDS, [*WORDS, "unused"], ordered=True),
    "arrow categories": pd.Categorical(arrow(WORDS)),
    "binned": pd.cut([1, 5, 9], [0, 3, 6, 10]),
    "intervals": pd.interval_range(0, 3),
    "sparse": pd.arrays.SparseArray([0.0, 1.0, 2.0]),
    "seconds": DAYS.as_unit("s"),
    "zoned": DAYS.tz_localize("Europe/Copenhagen").as_unit("ms"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=2))),
    "duration": pd.to_timedelta([-1, 1, 10**9 + 1]),
    "period": DAYS.to_period("D"),
    "arrow text": arrow(WORDS),
    "arrow bool": arrow([True, False, True]),
    "arrow dictionary": arrow(WORDS, pa.dictionary(pa.int8(), pa.string())),
    "arrow ordered": arrow(WORDS, pa.dictionary(pa.int8(), pa.string(), ordered=True)),
    "arrow decimal": arrow([Decimal("0.10"), Decimal("2.00"), Decimal("3.25")]),
    "arrow date": arrow(DAYS.date),
    "arrow time": arrow([dt.time(1), dt.time(2), dt.time(3)]),
    "arrow zoned": arrow(DAYS.tz_localize("Asia/Tokyo")),
    "arrow bytes": arrow([b"\xff", b"a", b""]),
}
NAMES = [
    pd.Index(["class", "map_partitions"], name="question"),
    pd.Index([1, 0]),
    pd.Index([0.5, np.nan]),
    pd.Index([True, False]),
    pd.Index([None, ("a", 1)], dtype=object),
    pd.MultiIndex.from_tuples([("class", "x"), ("class", "y")], names=["top", None]),
    DAYS[:2],
    DAYS[:2].to_period("D"),
    pd.interval_range(0, 2),
    pd.CategoricalIndex(["b", "a"]),
]


def assert_same(found, right):
    assert found.dtypes.tolist() == right.dtypes.tolist()
    assert_frame_equal(
        found.astype(object),
        right.astype(object),
        check_column_type=False,
        check_categorical=False,
        check_freq=False,
    )


def with_each_kind(test):
    for at, kind in enumerate(COLUMNS):
        test = example(kind, at % len(NAMES), [0, 1, 2], bool(at % 2))(test)
    return test


@settings(max_examples=25)
@with_each_kind
@given(
    st.sampled_from(list(COLUMNS)),
    st.integers(0, len(NAMES) - 1),
    st.permutations(range(3)),
    st.booleans(),
)
def test_dtypes_and_names_survive(tmp_path_factory, kind, names, order, cell_by_cell):
    X = pd.DataFrame({0: COLUMNS[kind], 1: list("xyz")}).iloc[order].set_axis(NAMES[names], axis=1)
    path, chosen = tmp_path_factory.mktemp("models") / "m.e2m", E2M([CP(3)], n_init=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoding, "_FEW_ROWS", 9 * cell_by_cell)
        chosen.fit(X).save(path)
        model = load(path)
        assert model.score_samples(X.iloc[:, ::-1]) == pytest.approx(np.log([1 / 3] * 3), abs=1e-3)
        drawn = model.sample(1, {X.columns[1]: X.iloc[0, 1]}, random_state=0)
        assert_same(drawn, X[:1].set_axis([0]))

        blank, gap = X.copy(), X.copy()
        blank.isetitem(0, np.full(3, np.nan))
        assert_same(model.impute(blank), X)
        gap.isetitem(0, pd.Series(X.iloc[:, 0].array.take([0, 1, -1], allow_fill=True), X.index))
        filled = model.impute(gap).iloc[:, 0]
        assert (filled.tolist(), filled.dtype) == (X.iloc[:, 0].tolist(), gap.dtypes.iloc[0])

        classifier = E2MClassifier(chosen).fit(X, list("pqr"))
        assert classifier.predict(X.iloc[:, ::-1]).tolist() == list("pqr")


STEPS = np.r_[0:20, 100:120]
TIMES = pd.Timestamp("2020-03-15") + pd.to_timedelta(STEPS, "D")
NUMERIC = {
    **{x: pd.array(STEPS, x) for x in ("Int8", "UInt64", "Float32", "int16[pyarrow]")},
    **{x: STEPS.astype(x) for x in ("uint8", "int64", "float16", "float64", "O")},
    "float32": (STEPS / 10).astype("float32"),
    "all digits": np.sqrt(STEPS + 0.1) + STEPS,
    "large": STEPS * 10**16,
    "tiny": STEPS * 1e-30,
    "sparse": pd.arrays.SparseArray(STEPS / 4),
    "decimal": [Decimal(int(x)) / 4 for x in STEPS],
    "seconds": TIMES.as_unit("s"),
    "nanoseconds": (TIMES + pd.to_timedelta(STEPS**2, "ms")).as_unit("ns"),
    "zoned": TIMES.tz_localize("Europe/Copenhagen").as_unit("ms"),
    "offset": TIMES.tz_localize(dt.timezone(dt.timedelta(hours=2))),
    "date": TIMES.date,
    "duration": pd.to_timedelta(STEPS - 5, "min"),
    "arrow float": arrow(STEPS / 10, pa.float32()),
    "arrow decimal": arrow([Decimal(int(x)) / 4 for x in STEPS]),
    "arrow date": arrow(TIMES.date),
    "arrow zoned": arrow(TIMES.tz_localize("Asia/Tokyo")),
    "arrow duration": arrow(pd.to_timedelta(STEPS, "s")),
}


def with_each_numeric_kind(test):
    for at, kind in enumerate(NUMERIC):
        test = example(kind, at % len(NAMES), list(range(40)))(test)
    return test


@settings(max_examples=10)
@with_each_numeric_kind
@given(st.sampled_from(list(NUMERIC)), st.integers(0, len(NAMES) - 1), st.permutations(range(40)))
def test_numeric_dtypes_survive(tmp_path_factory, kind, names, order):
    X = pd.DataFrame({0: NUMERIC[kind], 1: np.repeat(["low", "high"], 20)})
    low, middle = X.iloc[:20, 0].tolist(), X[0].tolist()[20]
    X = X.iloc[order].set_axis(NAMES[names], axis=1)
    chosen, is_low = (
        E2M([CP(2)], numeric=[X.columns[0]], n_init=3),
        X.iloc[:, 1].to_numpy() == "low",
    )
    chosen.fit(X).save(path := tmp_path_factory.mktemp("models") / "m.e2m")
    model = load(path)
    assert model.score_samples(X.iloc[:, ::-1]) == pytest.approx(chosen.score_samples(X))
    drawn = model.sample(30, {X.columns[0]: (low[2], low[6])}, random_state=0)
    assert drawn.dtypes.tolist() == X.dtypes.tolist()
    assert all(low[2] <= x <= low[6] and type(x) is type(middle) for x in drawn.iloc[:, 0].tolist())

    blank, gap = X.copy(), X.copy()
    blank.isetitem(0, np.full(40, np.nan))
    cells = X.iloc[:, 0].array.take(np.where(is_low, -1, range(40)), allow_fill=True)
    gap.isetitem(0, pd.Series(cells, X.index, cells.dtype if X.dtypes.iloc[0] != "O" else object))
    for table, dtype in [(blank, X.dtypes.iloc[0]), (gap, gap.dtypes.iloc[0])]:
        filled = model.impute(table).iloc[:, 0]
        assert filled.dtype == dtype
        assert all(low[7] < x < low[13] for x in filled[is_low].tolist())
    assert filled[~is_low].tolist() == X.iloc[:, 0][~is_low].tolist()

    classifier = E2MClassifier(E2M([CP(2)], numeric="auto", n_init=3)).fit(X, is_low)
    assert (classifier.predict(X.iloc[:, ::-1]) == is_low).all()


POLARS = pl.DataFrame(
    {
        "key": list("xyz"),
        "size": pl.Series(WORDS, dtype=pl.Enum([*WORDS, "unused"])),
        "kind": pl.Series(["b", "a", "b"], dtype=pl.Categorical),
        "n": [2**62, 2**62 + 1, 1],
        "x": pl.Series([0.1, 0.2, 0.3], dtype=pl.Float32),
        "flag": [True, False, True],
        "day": DAYS.date.tolist(),
    }
)


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.DataFrame.to_arrow])
def test_other_frames_go_by_name_and_get_their_own_kind(convert, tmp_path):
    X, chosen = convert(POLARS), E2M([CP(3)], n_init=3)
    chosen.fit(X).save(tmp_path / "m.e2m")
    model, backwards = load(tmp_path / "m.e2m"), convert(POLARS[:, ::-1])
    assert model.score_samples(backwards) == pytest.approx(np.log([1 / 3] * 3), abs=1e-3)
    assert model.categories_[1].tolist() == [*WORDS, "unused"]
    gaps = POLARS.with_columns(pl.when(pl.col("key") != "y").then(pl.exclude("key")).name.keep())
    gaps = gaps.with_columns(pl.col("x").fill_null(np.nan))
    drawn = model.sample(1, {"key": "x"}, random_state=0)
    for found, right in [(model.impute(convert(gaps)), X), (drawn, X[:1])]:
        assert (type(found), found.schema) == (type(X), X.schema)
        assert pl.DataFrame(found).rows() == pl.DataFrame(right).rows()
    answer = model.conditional(backwards, "flag")
    assert type(answer) is type(model.class_probabilities(X)) is type(X)
    assert np.asarray(answer["True"]) == pytest.approx([1, 0, 1], abs=1e-3)
    assert E2MClassifier(chosen).fit(X, X["n"]).predict(backwards).tolist() == POLARS["n"].to_list()
    with pytest.raises(ValueError, match="lacks the columns 'n'"):
        model.score(convert(POLARS.rename({"n": "m"})))


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64", "object"])
def test_a_blank_column_of_booleans_gets_booleans(dtype):
    model = E2M([CP(1)]).fit(pd.DataFrame({"flag": [False], "n": 1}))
    filled = model.impute(pd.DataFrame({"flag": pd.Series([np.nan], dtype=dtype), "n": 1}))
    assert (filled["flag"].tolist(), filled["flag"].dtype) == ([False], bool)


def test_lazy_frames_and_record_batches():
    model = E2M([CP(1)]).fit(POLARS.lazy())
    assert model.score(POLARS[:, ::-1].to_arrow().to_batches()[0]) == model.score(POLARS)


def test_arrow_categories_that_the_first_release_saved():
    model = load(Path(__file__).parents[1] / "data" / "version-1-arrow.e2m")
    assert model.marginal("size").to_dict() == pytest.approx({"hi": 0.25, "lo": 0.75})
    assert model.marginal("kind").to_dict() == pytest.approx({"a": 0.5, "b": 0.5})


def test_what_would_not_load_is_not_saved(tmp_path):
    class Mine(E2M):
        def __init__(self, colour="red"):
            super().__init__([CP(1)])
            self.colour = colour

    with pytest.raises(ValueError, match=r"would not load again.*colour"):
        Mine().fit([[0]]).save(tmp_path / "m.e2m")
    assert not list(tmp_path.iterdir())


def test_a_failed_save_names_its_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    (tmp_path / "file").touch()
    for path in (tmp_path / "m.e2m", tmp_path / "file" / "m.e2m"):
        with pytest.raises(OSError) as caught:
            E2M([CP(1)]).fit([[0]]).save(path)
        assert caught.value.filename == str(path)
