"""An analysis of samples and of multiple imputations finds what the real rows show."""

import json
import pickle
import zipfile
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from e2m import AutoE2M, ModelFileError, load
from e2m.io import tagged_json
from e2m.utils.notices import Notice

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:A time budget")


def independent(table, **options):
    """A model of independent columns, which has shrunk every association to nothing."""
    return AutoE2M(numeric="auto", time_budget=0).fit(table, **options)


def people(n=1500):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    smokes = rng.random(n) < 0.3 + 0.1 * np.sign(x)
    y = 0.25 * x - 0.4 * smokes + rng.normal(size=n)
    ill = rng.random(n) < np.where(smokes, 0.5, 0.25)
    return pd.DataFrame({"x": x, "smokes": smokes, "y": y, "ill": ill})


def correlations(table):
    return table.astype(float).corr().to_numpy()


def log_odds_ratio(table):
    counts = pd.crosstab(table["smokes"], table["ill"]).to_numpy()
    return np.log(counts[0, 0] * counts[1, 1] / counts[0, 1] / counts[1, 0])


def with_gaps(table, column="smokes"):
    """Blanks are likelier among the ill."""
    shares = np.where(table["ill"], 0.55, 0.3)
    return table.assign(
        **{column: table[column].mask(np.random.default_rng(1).random(len(table)) < shares)}
    )


@pytest.fixture(scope="module")
def model():
    return independent(people())


@pytest.mark.filterwarnings("error::e2m.utils.notices.Notice")
def test_samples_have_the_real_correlations_unless_the_tilt_is_off(model):
    drawn = model.sample(20_000, random_state=0)
    assert_allclose(correlations(drawn), correlations(people()), atol=0.03)
    assert not drawn.duplicated().any() and not drawn["x"].isin(people()["x"]).any()
    assert_allclose(correlations(model.sample(20_000, None, 0, tilt=False)), np.eye(4), atol=0.03)


def test_a_given_cell_or_a_rare_range_is_tilted_too(model):
    smokers = model.sample(5000, {"smokes": True}, 0)
    assert smokers["ill"].mean() == pytest.approx(people().query("smokes")["ill"].mean(), abs=0.04)
    rare = model.sample(300, {"x": (2.5, None), "y": -50.0}, 0)
    assert len(rare) == 300 and (rare["x"] >= 2.5).all()


def test_weights_count_in_the_moments():
    table = people()
    weights = np.where(table["x"] * table["y"] > 0, 1.0, 2.5)
    drawn = independent(table, sample_weight=weights).sample(10_000, random_state=0)
    real = np.cov(table["x"], table["y"], aweights=weights)
    assert_allclose(np.cov(drawn["x"], drawn["y"]), real, atol=0.06)


def test_blanks_do_not_weaken_a_sample():
    gaps = with_gaps(people())
    drawn = AutoE2M(families=[]).fit(gaps).sample(20_000, random_state=0)
    assert log_odds_ratio(drawn) == pytest.approx(log_odds_ratio(gaps.dropna()), abs=0.15)


def test_blanks_among_many_levels_leave_each_its_share():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"code": rng.choice([*"abcdefghijkl"], 600)})
    table = table.assign(name=table["code"].str.upper()).mask(rng.random((600, 2)) < 0.1)
    shares = independent(table).sample(10_000, random_state=0)["code"].value_counts(normalize=True)
    assert (shares - table["code"].value_counts(normalize=True)).abs().max() < 0.02


def test_a_counted_row_with_a_blank_is_filled_many_times():
    table = pd.DataFrame({"a": [*"xxyyx"], "b": [*"pqpq", None]})
    model = AutoE2M(families=[]).fit(table, sample_weight=[70, 30, 40, 60, 900])
    drawn = model.sample(5000, random_state=0)
    assert (drawn["b"][drawn["a"] == "x"] == "p").mean() == pytest.approx(0.7, abs=0.05)


def test_what_the_tilt_cannot_restore_gets_a_notice():
    x = np.random.default_rng(0).normal(size=(300, 1))
    alike = pd.DataFrame(x + 0.4 * np.random.default_rng(1).normal(size=(300, 5)))
    with pytest.warns(Notice, match="a correlation of 0.8. comes out as"):
        independent(alike).sample(5)
    wide = np.random.default_rng(0).integers(0, 2, (40, 12))
    with pytest.warns(Notice, match="Those of 4 columns after 7 may come out too weak"):
        independent(wide).sample(5)


@pytest.mark.parametrize("columns", [["smokes", "ill"], ["x", "smokes", "y", "ill"]])
def test_multiple_imputations_keep_an_odds_ratio_that_the_model_lacks(columns):
    gaps = with_gaps(people()[columns])
    copies = independent(gaps).impute_multiple(gaps, 8, random_state=0)
    found = np.mean(list(map(log_odds_ratio, copies)))
    assert found == pytest.approx(log_odds_ratio(gaps.dropna()), rel=0.1)


def test_imputed_numbers_keep_their_relation_to_a_label_among_other_blanks():
    table = people()
    gaps = with_gaps(table, "y").assign(smokes=table["smokes"].mask(table.index % 5 == 0))
    copies = independent(gaps).impute_multiple(gaps, 8, random_state=0)
    assert_allclose(
        np.mean(list(map(correlations, copies)), axis=0), correlations(table), atol=0.05
    )
    only_y = independent(gaps).impute_multiple(gaps, 1, "y", random_state=0)[0]
    assert only_y.isna().sum().tolist() == [0, 300, 0, 0]


def test_multiple_imputations_keep_an_interaction_that_no_regression_has():
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (400, 2)), columns=["a", "b"])
    table["c"] = table["a"] ^ table["b"]
    gaps = table.assign(c=table["c"].mask(table.index < 100))
    model = AutoE2M(families=["CP"], n_init=1, rules=False).fit(gaps)
    assert (model.impute_multiple(gaps, 1, random_state=0)[0]["c"] == table["c"]).mean() > 0.98


def test_files_and_pickles_keep_the_tilt_and_the_chain(model, tmp_path):
    gaps = with_gaps(people())
    for one in model, model.resampled(gaps, random_state=0):
        one.save(tmp_path / "model.e2m")
        for copy in load(tmp_path / "model.e2m"), pickle.loads(pickle.dumps(one)):
            assert copy.sample(50, random_state=0).equals(one.sample(50, random_state=0))
            assert copy.impute(gaps, None, "draw", 0).equals(one.impute(gaps, None, "draw", 0))


def test_a_second_fit_forgets_the_first_ones_tilt(model):
    model.sample(1)
    mirrored = people().assign(y=lambda t: -t.y)
    drawn = deepcopy(model).fit(mirrored).sample(5000, random_state=0)
    assert_allclose(correlations(drawn), correlations(mirrored), atol=0.06)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [("columns", lambda x: x + 9), ("spreads", lambda x: 0 * x), ("moments", lambda x: -x)],
)
def test_damaged_moments_are_refused(model, tmp_path, name, spoil):
    model.save(path := tmp_path / "model.e2m")
    with zipfile.ZipFile(path) as archive:
        header, params = json.loads(archive.read("model.json")), archive.read("parameters.f64")
    terms = vars(model._terms)
    header["terms"] = tagged_json.encode(terms | {name: spoil(terms[name])})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("parameters.f64", params)
    with pytest.raises(ModelFileError, match="moments"):
        load(path)
