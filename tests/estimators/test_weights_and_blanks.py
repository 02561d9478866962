"""Survey weights, drawn imputations, and the imputer and detector."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from e2m import CP, E2M, AutoE2M, E2MImputer, E2MOutlierDetector
from e2m.utils.notices import Notice

pytestmark = pytest.mark.filterwarnings("error::e2m.utils.notices.Notice")


def people(n, seed, width=10):
    rng = np.random.default_rng(seed)
    return np.where(
        rng.random((n, width)) < 0.4, rng.integers(0, 4, (n, 1)), rng.integers(0, 4, (n, width))
    )


def test_survey_weights_do_not_make_it_memorise():
    X, new, quick = people(400, 0), people(2000, 1), {"families": ["CP"], "n_init": 1}
    weights = np.random.default_rng(0).integers(50_000, 300_000, 400)
    survey = AutoE2M(weight_kind="survey", **quick).fit(X, sample_weight=weights)
    assert survey.score(new) > AutoE2M(**quick).fit(X).score(new) - 0.1
    for scale in (1e-9, 0.37):  # "auto" reads fractions as survey weights
        scaled = AutoE2M(**quick).fit(X, sample_weight=weights * scale)
        assert_allclose(scaled.score_samples(new), survey.score_samples(new))
    with pytest.warns(Notice, match='weight_kind="survey"'):
        counted = AutoE2M(**quick).fit(X, sample_weight=weights)
    assert counted.score(new) < survey.score(new) - 1
    with pytest.raises(ValueError, match="weight_kind"):
        AutoE2M(weight_kind="design").fit(X)


def test_survey_weights_shift_labels_and_numbers():
    x = np.random.default_rng(0).random(600)
    X = pd.DataFrame({"x": x, "high": x > 0.5})
    drawn = AutoE2M(n_init=1).fit(X, sample_weight=x).sample(5000, random_state=0)
    assert drawn.mean().tolist() == pytest.approx(np.average(X.astype(float), 0, x), abs=0.02)


@pytest.mark.parametrize(
    "fit", [E2M([CP(1)]).fit, E2M([CP(1)]).partial_fit, AutoE2M(families=[]).fit]
)
def test_weights_in_the_place_of_y(fit):
    fit(people(40, 0), np.arange(40))
    with pytest.warns(Notice, match="sample_weight="):
        fit(people(40, 0), np.linspace(0.5, 2, 40))


def test_too_many_parameters_for_the_rows():
    X = np.random.default_rng(0).integers(0, 4, (100, 50))
    with pytest.warns(Notice, match="smoothing .* AutoE2M"):
        E2M(max_iter=2).fit(X)
    E2M(max_iter=2, smoothing=1).fit(X)
    E2M(max_iter=2).fit(X[:, :2])


def test_a_draw_is_joint_and_can_keep_to_some_columns():
    X = pd.DataFrame([["a", "a", "p"], ["b", "b", "p"], ["b", "b", "p"], ["c", "c", "q"]])
    model, gaps = E2M([CP(3)], n_init=5).fit(X), pd.DataFrame([[None, None, "p"]] * 3000)
    drawn = model.impute(gaps, method="draw", random_state=0)
    assert drawn[0].equals(drawn[1]) and drawn.equals(model.impute(gaps, None, "draw", 0))
    assert drawn[0].value_counts(True).to_dict() == pytest.approx(
        {"a": 1 / 3, "b": 2 / 3}, abs=0.03
    )
    for method in ("best", "draw"):
        assert model.impute(gaps, [1], method).isna().mean().tolist() == [1, 0, 0]
    with pytest.raises(ValueError, match="method"):
        model.impute(gaps, method="mean")


@pytest.mark.parametrize(
    "estimator", [E2M([CP(1)]), AutoE2M(families=["CP"])], ids=["E2M", "AutoE2M"]
)
@pytest.mark.parametrize("with_fitted_rows", [True, False])
def test_multiple_imputations_differ_by_the_models_own_error(estimator, with_fitted_rows):
    """A share of 0.3 from 50 rows has the standard error 0.065; 1,000 draws alone have 0.014."""
    known, blank = [[1.0]] * 15 + [[0.0]] * 35, [[np.nan]] * 1000
    model = estimator.fit(np.array(known))
    if with_fitted_rows:
        copies = model.impute_multiple(np.array(blank + known), 60, random_state=0)
    else:
        copies = model.impute_multiple(np.array(blank), 60, random_state=0)
    shares = [copy[:1000].mean() for copy in copies]
    assert np.mean(shares) == pytest.approx(0.3, abs=0.05)
    assert np.std(shares) == pytest.approx(0.066, abs=0.022)


@pytest.fixture(scope="module")
def pets():
    rng = np.random.default_rng(0)
    dog = rng.random(400) < 0.5
    kg = np.where(dog, rng.normal(30, 4, 400), rng.normal(4, 0.5, 400)).round(1)
    return pd.DataFrame(
        {
            "pet": np.where(dog, "dog", "cat"),
            "kg": kg,
            "barks": dog,
            "fur": rng.choice(list("xyz"), 400),
        }
    )


def test_the_imputer_in_a_pipeline(pets):
    imputer = E2MImputer().set_output(transform="pandas").fit(pets)
    new = pd.DataFrame({"kg": [np.nan, 4.0], "pet": ["dog", None], "barks": None, "fur": "new"})
    filled = imputer.transform(new.set_axis([7, 8]))
    assert filled.drop(columns="kg").to_dict("index") == {
        7: {"pet": "dog", "barks": True, "fur": "new"},
        8: {"pet": "cat", "barks": False, "fur": "new"},
    }
    assert list(filled) == list(pets) and filled["kg"][7] == pytest.approx(30, abs=1)
    X = pets[["kg", "barks"]].astype(float)
    pipeline = make_pipeline(E2MImputer(), LinearRegression()).fit(X, pets["kg"] / 2)
    assert pipeline.predict(X[:1].assign(kg=np.nan, barks=1.0)) == pytest.approx([15], abs=1)


def test_the_detector_ranks_new_labels_as_unusual_and_blanks_as_neither(pets):
    detector = E2MOutlierDetector().set_output(transform="pandas").fit(pets)
    assert 12 <= (detector.predict(pets) < 0).sum() <= 20  # rows that tie stay together
    rows = [
        ["dog", 30.0, True, "x"],
        ["dog", None, None, None],
        ["dog", 4.0, True, "x"],
        ["dog", 3000.0, True, "x"],
        ["dog", 30.0, True, "new"],
        ["eel", None, "maybe", "new"],
    ]
    new = pd.DataFrame(rows, columns=pets.columns)
    assert detector.predict(new).tolist() == [1, 1, -1, -1, -1, -1]
    assert detector.score_samples(new)[-1] < detector.score_samples(pets).min()
    assert detector.transform(new)[2:5].idxmax(axis="columns").tolist() == ["kg", "kg", "fur"]
