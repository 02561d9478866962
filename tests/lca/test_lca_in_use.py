"""Latent class analysis beside scikit-learn, and on the tables that strain its statistics."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from e2m import E2MClassifier, E2MImputer, E2MOutlierDetector, LatentClassWarning, load
from e2m import LatentClassAnalysis as Analysis
from e2m.lca.ordering import reading_order
from e2m.utils.notices import Notice

no_other_notice = pytest.mark.filterwarnings("error::e2m.utils.notices.Notice")


def study(n=1000, n_items=5, noise=0.1, slope=1.5, seed=0):
    """Return items, a covariate, and the true classes."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    classes = rng.random(n) < expit(-0.7 + slope * x)
    items = 1.0 * (classes[:, None] ^ (rng.random((n, n_items)) < noise))
    return pd.DataFrame(items).add_prefix("q"), x, classes


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [Analysis(2, 2, max_iter=50, handle_unknown="missing")],
    expected_failed_checks=lambda _: dict.fromkeys(
        ["check_estimator_sparse_array", "check_estimator_sparse_matrix"],
        "The check takes whatever has predict_proba for a classifier.",
    ),
)
def test_estimator_checks(estimator, check):
    check(estimator)


@no_other_notice
def test_the_y_of_a_pipeline_is_no_silent_covariate():
    items, x, classes = study(300)
    for y in (classes, pd.DataFrame({"y": classes, "x": x})):
        with pytest.warns(Notice, match="second argument is used as covariates"):
            make_pipeline(Analysis(2, 3)).fit(items, y)
    with pytest.warns(Notice):
        positional = Analysis(2, 3).fit(items, x)
    named = make_pipeline(Analysis(2, 3)).fit(items, classes, latentclassanalysis__covariates=x)[0]
    assert positional.summary() == named.summary()
    with pytest.warns(Notice):
        assert named.score(items, x) == named.score(items, covariates=x)
    plain = Analysis(2, 3).fit(items)
    assert plain.score(items, classes) == plain.score(items)


def test_it_is_the_model_of_a_classifier_a_detector_and_an_imputer():
    items, _, classes = study(400)
    assert cross_val_score(E2MClassifier(Analysis(2, 3)), items, classes, cv=2).min() > 0.95
    new = pd.DataFrame([[0, 0, 0, 0, 0], [0, 1, 0, 1, 1], [0, 0, 0, 0, 7]], columns=items.columns)
    lenient = E2MClassifier(Analysis(2, 3, handle_unknown="missing")).fit(items, classes)
    assert lenient.predict(new).tolist() == [False, True, False]
    assert E2MOutlierDetector(Analysis(2, 3)).fit(items).predict(new).tolist() == [1, -1, -1]
    blank = pd.DataFrame([[1, 1, 1, 1, None]], columns=items.columns)
    assert E2MImputer(Analysis(2, 3)).fit(items).transform(blank).tolist() == [[1] * 5]


@pytest.mark.filterwarnings("ignore::e2m.LatentClassWarning")
def test_a_row_that_no_class_could_give_is_still_classified():
    rows = np.repeat([[0] * 30, [1] * 30], 50, axis=0)
    classifier = E2MClassifier(Analysis(2, 2)).fit(rows, rows[:, 0])
    assert classifier.predict([[0] * 10 + [1] * 20, [0] * 20 + [1] * 10]).tolist() == [1, 0]


@pytest.mark.parametrize("case", ["covariates", "survey weights", "alpha", "loaded"])
def test_four_new_rows_are_imputed_from_the_whole_fit(case, tmp_path):
    items, x, _ = study(2000)
    weights = np.random.default_rng(0).uniform(1, 3, 2000) / 4000
    model = Analysis(2, 3, alpha=0.6 if case == "alpha" else 1).fit(
        items,
        sample_weight=weights if case == "survey weights" else None,
        covariates=x if case == "covariates" else None,
    )
    if case == "loaded":
        model.save(tmp_path / "m.e2m")
        model = load(tmp_path / "m.e2m")
    new = pd.DataFrame([[1, 1, 1, 1, None]] * 3 + [[1, 1, 1, 1, 0]], columns=items.columns)
    expected = model.conditional(new, "q4").iloc[0, 1]
    draws = [x["q4"][:3] for x in model.impute_multiple(new, 40, random_state=1)]
    assert expected > 0.85 and np.mean(draws) == pytest.approx(expected, abs=0.08)
    copy = model.resampled(new, random_state=0)
    assert_allclose(copy.profiles_["estimate"], copy.class_profiles()["probability"])
    assert 0 < (copy.profiles_["estimate"] - model.profiles_["estimate"]).abs().max() < 0.05


@pytest.mark.filterwarnings("ignore::e2m.LatentClassWarning")
@pytest.mark.parametrize(("n", "sizes"), [(200, [0.4, 0.3, 0.3]), (1500, [0.5, 0.45, 0.05])])
def test_errors_with_many_parameters_for_a_class(n, sizes):
    rng = np.random.default_rng(0)
    items = rng.random((n, 60)) < rng.uniform(0.15, 0.85, (3, 60))[rng.choice(3, n, p=sizes)]
    model = Analysis(3, 4).fit(items)
    p, members = model.profiles_["estimate"], n * model.sizes_["estimate"].repeat(120).to_numpy()
    assert model.standard_errors_ == "hessian"  # and the classes are all but certain:
    assert_allclose(model.profiles_["se"], np.sqrt(p * (1 - p) / members), atol=0.005)
    with pytest.warns(LatentClassWarning, match="too large. Use standard_errors=.hessian"):
        assert Analysis(3, 4, standard_errors="opg").fit(items).standard_errors_ == "opg"


@no_other_notice
def test_outcomes_after_covariates_have_the_errors_of_the_jackknife():
    """Some rows lack the covariate or the outcome, on which the covariate also bears directly."""
    rng = np.random.default_rng(0)
    items, x, classes = study(6000, 3, noise=0.2, slope=2.5)
    x = np.where(rng.random(6000) < 0.1, np.nan, 1.0 * (x > 0))
    z = 1.0 * (rng.random(6000) < 0.1 + 0.6 * classes + 0.2 * (x == 1))
    rows = items.assign(x=x, z=np.where(rng.random(6000) < 0.1, np.nan, z))
    rows = rows.value_counts(dropna=False).reset_index()

    def means(counts):
        items, x = rows[["q0", "q1", "q2"]], rows["x"]
        model = Analysis(2, 1, weight_kind="counts", tol=1e-9)
        with warnings.catch_warnings(action="ignore", category=LatentClassWarning):
            model.fit(items, None, counts, covariates=x)
        return model.outcomes(items, rows["z"], counts, covariates=x)

    counts = rows["count"].to_numpy(float)
    table = means(counts)
    pulls = np.array([means(counts + h)["estimate"] - table["estimate"] for h in np.eye(len(rows))])
    assert_allclose(table["se"], np.sqrt(counts @ pulls**2), rtol=0.01)


@pytest.mark.filterwarnings("ignore::e2m.LatentClassWarning")
@no_other_notice
def test_the_errors_of_outcomes_stay_small_at_low_entropy():
    for seed in range(5):
        items, x, classes = study(1000, 4, noise=0.33, slope=2.5, seed=seed)
        z = classes + np.random.default_rng([seed, 1]).normal(size=1000)
        model = Analysis(2, 2).fit(items, covariates=x)
        assert model.outcomes(items, z, covariates=x)["se"].between(0.05, 0.12).all()
        with pytest.warns(Notice, match="take the classes as known"):
            assert model.outcomes(items, z)["se"].between(0.05, 0.12).all()
    with pytest.warns(Notice, match="pass all its rows"):
        model.outcomes(items[:500], z[:500], covariates=x[:500])
    with pytest.raises(ValueError, match="lacks the columns 'x0'"):
        model.outcomes(items, z, covariates=pd.Series(x, name="other"))
    with pytest.warns(Notice, match="α = 1"):
        Analysis(2, 2, alpha=0.8).fit(items).outcomes(items, z)


@no_other_notice
def test_whole_weights_are_never_read_in_silence():
    items, weights = study()[0], np.arange(1000) % 8 + 1
    with pytest.warns(Notice, match="read as counts.*4,500 people.*about 2.4 times too small"):
        counted = Analysis(2, 3).fit(items, sample_weight=weights)
    survey = Analysis(2, 3, weight_kind="survey").fit(items, sample_weight=weights)
    assert_allclose(survey.sizes_["se"] / counted.sizes_["se"], 2.4, atol=0.1)
    assert "counts of people" in counted.summary()
    Analysis(2, 3, weight_kind="counts").fit(items, sample_weight=weights)  # with no notice


@pytest.mark.parametrize("n", [150, 3000])  # which is too large to fit
def test_measured_items_are_named(n):
    rng = np.random.default_rng(0)
    items = pd.DataFrame({"height": rng.normal(170, 9, n), "id": np.arange(n)})
    items["born"] = pd.to_datetime(rng.integers(9000, size=n), unit="D")
    items["scale"] = rng.integers(11, size=n)
    message = "'height', 'born' hold measurements.*pd.qcut"
    told = pytest.warns(LatentClassWarning, match=message)
    with told if n == 150 else pytest.raises(ValueError, match=message):
        assert "'id' hardly repeat" in Analysis(1, 1).fit(items).warnings_[1]
    grouped = items[["scale"]].assign(height=pd.qcut(items["height"], 3))
    assert not Analysis(1, 1).fit(grouped).warnings_


@pytest.mark.parametrize("n_bootstrap", [0, 5])
def test_another_reference_class(n_bootstrap, tmp_path):
    items, x, _ = study(400)
    usual = Analysis(2, 3, n_bootstrap=n_bootstrap).fit(items, covariates=x)
    names = {"class_names": ["well", "ill"], "reference_class": "ill"}
    Analysis(2, 3, n_bootstrap=n_bootstrap, **names).fit(items, covariates=x).save(tmp_path / "m")
    other = load(tmp_path / "m")
    ours, theirs = other.coefficients_.loc[0], usual.coefficients_.loc[1]
    assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]] * [-1, 1])
    assert_allclose(ours["odds_lower"], 1 / theirs["odds_upper"])
    assert_allclose(other.predict_proba(items, x), usual.predict_proba(items, x))
    assert "against ill" in other.summary() and "Class 0" not in other.summary()
    for wrong in ({"class_names": "ab"}, {"class_names": ["a", "a"]}, {"reference_class": 2}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            Analysis(2, 3, **wrong).fit(items)


def test_an_estimate_near_the_boundary_has_a_useful_interval():
    cells = [[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)]
    yes = np.array([[0.7, 0.7, 0.7], [0.001, 0.2, 0.2]])
    counts = 500 * np.where(np.array(cells)[:, None], yes, 1 - yes).prod(axis=2) @ [0.6, 0.4]
    model = Analysis(2, 3, weight_kind="counts", tol=1e-10).fit(cells, sample_weight=counts)
    rare = model.profiles_.loc[1, 0, 1]
    assert rare["lower"] < 0.001 < 2 * rare["se"] < rare["upper"] < 5 * rare["se"] < 0.5


@pytest.mark.parametrize(
    "levels",
    [
        ["under 18", "18-24", "25-64", "65+", "Prefer not to say"],
        ["None", "1-2 times", "3-9 times", "10 or more"],
        ["<$5,000", "$5,000 to $19,999", "$20,000", "over $20,000"],
        ["-10 to -5", "-5 to 0", "0 to 5"],
        ["Strongly disagree", "Disagree", "Agree", "Strongly agree", "Don't know"],
        ["bus", "car", "none"],
    ],
)
def test_answers_are_listed_from_low_to_high(levels):
    shown = sorted(levels)
    assert [shown[at] for at in reading_order(shown)] == levels
    assert reading_order(["10-19", "<5", "1-2"]) == [0, 1, 2]  # as the user chose
