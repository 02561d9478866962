"""A column's unit changes nothing but the unit, and a model file's grids must make sense."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from e2m import CP, E2M, AlphaGaussianMixture, AutoE2M, ModelFileError, load
from e2m.tabular.grid import Grid
from e2m.tabular.numbers import Sketch

RNG = np.random.default_rng(0)
GROUP = RNG.integers(2, size=200)
X = RNG.normal(np.where(GROUP, 5, -2))
BLANK = pd.DataFrame({"group": [0, 1], "x": np.nan})


def fitted(x, model=None):
    model = model or E2M([CP(2)], numeric=["x"], smoothing=0.01)
    return model.fit(pd.DataFrame({"group": GROUP, "x": x}))


def answers(model, unit):
    """Return what a model says of x, in this unit."""
    x = model.conditional(BLANK, "x")
    found = [x.mean(), x.std(), x.median(), model.impute(BLANK)["x"]]
    found += [model.sample(50, {"x": (0, None)}, 0)["x"], model.impute(BLANK, None, "draw", 0)["x"]]
    scores = model.score_samples(pd.DataFrame({"group": 0, "x": np.array([-2, 40]) * unit}))
    return np.r_[np.concatenate(found) / unit, scores + np.log(unit), x.cdf(5 * unit)]


@pytest.mark.parametrize("unit", [1e-280, 1e-170, 1e-50, 1e-31, 1e-20, 1e50, 1e170, 1e289])
def test_the_unit_changes_nothing_else(unit):
    assert_allclose(answers(fitted(X * unit), unit), answers(fitted(X), 1.0), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_in_a_tuned_model(unit):
    model = fitted(X * unit, AutoE2M(numeric="auto", families=["CP"], n_init=1))
    assert_allclose(model.impute(BLANK)["x"] / unit, [-2, 5], atol=0.3)


def test_tiny_numbers_beside_an_ordinary_one_are_not_rounded_away():
    drawn = fitted(np.r_[0.5, abs(X[1:]) * 1e-50]).sample(100, random_state=0)["x"]
    assert 1e-50 < drawn.median() < 6e-50


@pytest.mark.parametrize(
    "x", [X * 1e307, X * 1e-310, np.r_[1.7e308, X[1:]], np.r_[-1.7e308, X[1:]]]
)
@pytest.mark.parametrize(
    "model", [E2M(numeric=["x"]), E2M(numeric="auto"), AutoE2M(numeric="auto")]
)
def test_numbers_at_the_ends_of_the_floats_are_refused_by_column(x, model):
    with pytest.raises(ValueError, match=r"Column 'x' reaches .*e[-+]3\d\d"):
        fitted(x, model)


def test_a_gaussian_mixture_is_right_or_refuses():
    for unit in (1e-130, 1e-50, 1e130):
        means = AlphaGaussianMixture(2).fit(X * unit).means_.ravel()
        assert_allclose(np.sort(means) / unit, [-2, 5], atol=0.3)
    for unit in (1e-200, 1e200):
        with pytest.raises(ValueError, match="Column 'x' reaches"):
            AlphaGaussianMixture(2).fit(pd.DataFrame({"x": X * unit}))


@pytest.mark.parametrize("x", [X, X.round(2), X * 1e-200, X * 1e289])
def test_the_largest_float_can_be_asked_about(x):
    model, most = fitted(x), np.finfo(float).max
    assert np.isfinite(model.score_samples(pd.DataFrame({"group": 0, "x": [most, -most]}))).all()
    assert_allclose(model.conditional(BLANK, "x").cdf([-most, most]), [0, 1])
    assert model.sample(5, {"x": (-most, most)}, 0).equals(model.sample(5, None, 0))


@settings(max_examples=150)
@given(
    st.lists(st.floats(-1e290, 1e290), min_size=1, max_size=30)
    | st.builds(
        lambda ticks, start, step, decimals, kind: (
            (start + np.array(ticks) * float(step)) / 10.0**decimals
        ).astype(kind),
        st.lists(st.integers(0, 10**6), min_size=1, max_size=30),
        st.integers(-(2**53), 2**53),
        st.integers(1, 10**5),
        st.integers(0, 30),
        st.sampled_from([np.float32, np.float64]),
    ),
    st.integers(1, 9),
)
def test_any_numbers_in_range_have_a_grid(values, repeats):
    values, rows = np.array(values, float), np.full(len(values), float(repeats))
    if 0 < abs(values).max() < 1e-280:
        return
    grid = Grid.learn("x", Sketch.of(values, rows, rows), 4)
    assert np.isfinite(np.r_[grid.log_density(values), grid.means, grid.deviations]).all()


TIME = {"timestamp": ["1970-01-01T00:00:00", None]}
WRONG = [
    *(("tenths", "decimals", x) for x in (None, -1, 0, 1.5, 400, "1", True, [1])),
    *(("tenths", "step", x) for x in (None, 0, -0.1, 0.05, 0.3, 1e9, "0.1", {"float": ["nan"]})),
    *(("tenths", "origin", x) for x in (0, "1970", [], TIME, {"duration": ["P0D"]})),
    *(("endless", key, x) for key, x in [("decimals", 2), ("step", 0.1), ("is_decimal", "no")]),
    *(("days", "origin", x) for x in (None, 5, {"duration": ["P0D"]}, {"time": ["00:00"]})),
    ("days", "is_decimal", True),
    ("days", "starts", {"array": ["<f8", [2], [0, 1]]}),
]


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta((X * 50).round(), "D")
    table = pd.DataFrame({"tenths": X.round(1), "endless": X, "days": days})
    E2M([CP(1)], numeric=list(table)).fit(table).save(path := tmp_path_factory.mktemp("m") / "m")
    with zipfile.ZipFile(path) as archive:
        return archive.read("model.json"), archive.read("parameters.f64")


def load_changed(members, path, change):
    change(header := json.loads(members[0]))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("parameters.f64", members[1])
    return load(path)


@pytest.mark.parametrize(("column", "key", "value"), WRONG)
def test_a_wrong_grid_is_refused(members, tmp_path, column, key, value):
    def change(header):
        grid = dict(header["grids"]["dict"])[header["columns"].index(column)]
        grid["dict"] = list((dict(grid["dict"]) | {key: value}).items())

    with pytest.raises(ModelFileError, match="damaged"):
        load_changed(members, tmp_path / "model.e2m", change)


@pytest.mark.parametrize(
    "wrong",
    [
        {"header": ["a", "b"]},
        {"dtypes": [1, 2, 3]},
        {"fitted": {"n_samples_seen_": "many"}},
        {"fitted": {"n_samples_seen_": -1}},
        {"fitted": {"metadata_": 1}},
    ],
)
def test_other_wrong_parts_are_refused(members, tmp_path, wrong):
    assert len(load_changed(members, tmp_path / "model.e2m", lambda _: None).sample(2)) == 2
    with pytest.raises(ModelFileError, match="damaged"):
        load_changed(members, tmp_path / "model.e2m", lambda header: header.update(wrong))
