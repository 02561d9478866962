import warnings
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.special import expit, logit
from scipy.stats import chi2_contingency
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from e2m import CP, E2M, LatentClassAnalysis, load
from e2m.lca import LatentClassWarning
from e2m.lca.identification import is_identifiable
from e2m.lca.inputs import study_of
from e2m.lca.likelihood import Parameters
from e2m.lca.resampling import aligned, simulated

pytestmark = pytest.mark.filterwarnings("error::e2m.lca.LatentClassWarning")
YES = np.array([[0.2, 0.25, 0.3, 0.2, 0.3], [0.8, 0.7, 0.75, 0.8, 0.7]])


def survey(n=500, missing=0.0, seed=0):
    """Return items, covariates and the true classes."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"age": rng.normal(size=n), "area": rng.choice(["n", "e", "s"], n)})
    classes = (rng.random(n) < expit(-1 + people["age"] + (people["area"] == "s"))).to_numpy(int)
    items = pd.DataFrame(1.0 * (rng.random((n, 5)) < YES[classes]), columns=list("abcde"))
    return items.mask(rng.random(items.shape) < missing), people, classes


def fit(items, covariates=None, n_classes=2, sample_weight=None, **settings):
    model = LatentClassAnalysis(n_classes, 4, **settings)
    return model.fit(items, sample_weight=sample_weight, covariates=covariates)


def assert_same(a, b):
    for name in ("sizes_", "profiles_", "coefficients_"):
        columns = ["estimate", "se"]
        assert_allclose(getattr(a, name)[columns], getattr(b, name)[columns], atol=1e-4)
    assert_allclose(a.statistics_, b.statistics_, atol=0.01)


@pytest.mark.parametrize("method", ["opg", "hessian", "sandwich"])
def test_errors_are_those_of_numerical_derivatives(method):
    items, people, _ = survey(missing=0.1)
    weights = np.random.default_rng(0).uniform(0.3, 3, len(items))
    model = fit(items, people["age"], sample_weight=weights, standard_errors=method)
    weights, y = weights / weights.mean(), items.to_numpy()

    def log_p(point):
        yes, second = (
            expit(point[:10]).reshape(2, 1, 5),
            expit(point[10] + point[11] * people["age"]),
        )
        within = np.nanprod(y * yes + (1 - y) * (1 - yes), axis=2)
        return np.log((1 - second) * within[0] + second * within[1]).to_numpy()

    def slopes(function, point):
        return (
            np.array([function(point + h) - function(point - h) for h in 1e-4 * np.eye(12)]) / 2e-4
        )

    yes = model.profiles_.xs(1.0, level="level")
    point = np.append(logit(yes["estimate"]), model.coefficients_["estimate"])
    scores = slopes(log_p, point)
    assert weights @ log_p(point) == pytest.approx(model.statistics_["log_likelihood"])
    assert_allclose(scores @ weights, 0, atol=1e-3)
    bread = np.linalg.inv(-slopes(lambda x: slopes(log_p, x) @ weights, point))
    covariance = {
        "opg": np.linalg.inv((scores * weights) @ scores.T),
        "hessian": bread,
        "sandwich": bread @ (scores * weights**2) @ scores.T @ bread,
    }[method]
    se = np.sqrt(np.diag(covariance))
    assert_allclose(model.coefficients_["se"], se[10:], rtol=1e-3)
    assert_allclose(yes["se"], se[:10] * yes["estimate"] * (1 - yes["estimate"]), rtol=1e-3)
    assert_allclose(yes["upper"], expit(point + 1.96 * se)[:10], rtol=1e-3)
    assert model.score(items, people["age"], weights) == pytest.approx(weights @ log_p(point) / 500)


def test_statistics_and_residuals_of_one_class_are_those_of_independence():
    items = survey()[0][["a", "b"]]
    model, table = fit(items, n_classes=1), pd.crosstab(items["a"], items["b"])
    pearson, ratio = (chi2_contingency(table, False, power).statistic for power in (1, 0))
    assert_allclose(model.statistics_[["chi2", "g2", "residual_df"]], [pearson, ratio, 1])
    assert model.bivariate_residuals_["residual"].item() == pytest.approx(pearson)
    assert model.coefficients_.empty and "Class 0" in model.summary()


def test_entropy_and_criteria():
    items = survey(missing=0.1)[0]
    model = fit(items)
    p = model.predict_proba(items)
    entropy = 1 + (p * np.log(p)).sum() / (500 * np.log(2))
    assert_allclose(model.statistics_[["entropy", "bic"]], [entropy, model.bic(items)])
    assert model.sizes_["estimate"].is_monotonic_decreasing


def test_residuals_find_a_dependent_pair():
    items = survey(2000, missing=0.1)[0]
    coins = np.random.default_rng(1).random((3, 2000))
    items = items.assign(f=coins[0] < 0.5, g=np.where(coins[1] < 0.3, coins[0], coins[2]) < 0.5)
    first, second = fit(items).bivariate_residuals_.head(2).itertuples()
    assert (first.item_a, first.item_b) == ("f", "g") and first.residual > 20 * second.residual


def test_counts_are_repeats_and_survey_weights_have_no_scale():
    items, people, _ = survey(300, missing=0.05)
    counts = np.arange(300) % 4
    rows = np.repeat(np.arange(300), counts)
    assert_same(fit(items, people, sample_weight=counts), fit(items.take(rows), people.take(rows)))
    scaled = fit(items, sample_weight=counts * 1000, weight_kind="survey")
    assert_same(scaled, fit(items, sample_weight=counts * 0.1))
    assert (scaled.standard_errors_, scaled.statistics_["n"]) == ("sandwich", 225)
    with pytest.warns(LatentClassWarning, match="read as counts"):
        fit(items, sample_weight=counts * 1000)


def test_labels_as_covariates_are_their_indicators():
    items, people, _ = survey()
    model = fit(items, people)
    assert model.coefficients_.loc[1].index.tolist() == ["intercept", "age", "area=n", "area=s"]
    assert_same(model, fit(items, pd.get_dummies(people, drop_first=True)))
    assert_same(model, fit(pl.from_pandas(items), pl.from_pandas(people)))
    assert_same(model, fit(items.to_numpy(), people.to_numpy()))
    ordered = fit(items, people.astype({"area": pd.CategoricalDtype(["w", "s", "e", "n"])}))
    south = model.coefficients_["estimate"][1, "area=s"]
    assert ordered.coefficients_["estimate"][1, "area=e"] == pytest.approx(-south, abs=1e-4)
    assert "area=s" in ordered.summary() and ordered.n_parameters_ == 14


def test_the_units_of_a_covariate_do_not_matter():
    items, people, _ = survey()
    plain, huge = (fit(items, x).coefficients_ for x in (people["age"], 1e9 + 1e6 * people["age"]))
    for column in ("estimate", "se"):
        assert huge[column][1, "age"] * 1e6 == pytest.approx(plain[column][1, "age"], rel=1e-4)


def test_rows_without_a_covariate_are_left_out_but_classified():
    items, people, _ = survey()
    people.loc[:9, "area"] = None
    with pytest.warns(LatentClassWarning, match="Left out 10 rows"):
        model = fit(items, people)
    assert_frame_equal(model.coefficients_, fit(items[10:], people[10:]).coefficients_)
    with pytest.warns(UserWarning, match="only the items"):
        by_items = model.predict_proba(items)
    both = model.predict_proba(items, people)
    assert_allclose(both[:10], by_items[:10])
    assert_allclose(both[10:].mean(axis=0), model.sizes_["estimate"], atol=1e-5)
    assert np.abs(both - by_items).max() > 0.1


def test_levels_that_nobody_chose_are_no_parameters():
    items = survey()[0]
    assert_same(fit(items), fit(items.astype(pd.CategoricalDtype([0.0, 0.5, 1.0]))))


def test_warnings():
    items, people, classes = survey()
    with pytest.warns(LatentClassWarning, match="Only 1 of 1 start"):
        LatentClassAnalysis(2, 1).fit(items)
    with pytest.warns(LatentClassWarning, match="not identified"):
        assert fit(items[["a", "b"]]).sizes_["se"].isna().all()
    with warnings.catch_warnings(action="ignore"):
        assert fit(items[["a", "b"]], people["age"]).identified_
    with pytest.warns(LatentClassWarning, match="boundary, 0 or 1"):
        profiles = fit(items.assign(f=classes, g=classes)).profiles_
    assert set(profiles.index[profiles["boundary"]].get_level_values("item")) == {"f", "g"}
    assert (profiles["se"] == 0).equals(profiles["boundary"])
    people["rare"] = (items.sum(axis=1) == 0) & (people.index < 100)
    with pytest.warns(LatentClassWarning, match="'rare=True' lie on the boundary"):
        model = fit(items, people)
    assert model.coefficients_["se"].isna().tolist() == [False] * 4 + [True]
    assert "−∞" in model.summary()
    with warnings.catch_warnings(action="ignore"):
        assert "did not converge" in fit(items, max_iter=2).summary()


@pytest.mark.parametrize(
    ("shape", "most"),
    [((2, 2), 1), ((5, 5), 1), ((2,) * 3, 2), ((2,) * 4, 2), ((3,) * 3, 3), ((2,) * 7, 16)],
)
def test_known_limits_of_identifiability(shape, most):
    assert is_identifiable(shape, most) and not is_identifiable(shape, most + 1)


def test_more_parameters_than_rows_fall_back_on_the_curvature():
    items = pd.DataFrame(np.random.default_rng(0).integers(3, size=(30, 20)))
    model = fit(items, n_classes=1)
    p = model.profiles_["estimate"]
    assert model.identified_ and model.standard_errors_ == "hessian"
    assert_allclose(model.profiles_["se"], np.sqrt(p * (1 - p) / 30))


def test_the_bootstrap_agrees_with_the_formula_when_classes_could_swap():
    rng = np.random.default_rng(0)
    items = rng.random((1000, 5)) < YES[np.arange(1000) % 2]
    formula, bootstrap = fit(items), fit(items, n_bootstrap=150)
    assert_allclose(bootstrap.profiles_["se"], formula.profiles_["se"], rtol=0.3)
    assert_allclose(bootstrap.profiles_["lower"], formula.profiles_["lower"], atol=0.03)
    assert bootstrap.sizes_["lower"][0] < 0.5


def test_alpha_is_the_engines_and_has_only_the_bootstrap():
    items = survey(missing=0.05)[0]
    model, engine = fit(items, alpha=0.7), E2M([CP(2)], alpha=0.7, tol=1e-13, n_init=3).fit(items)
    assert_allclose(model.to_tensor(), engine.to_tensor(), atol=1e-5)
    assert model.profiles_[["se", "lower"]].isna().all(axis=None)
    assert (fit(items, alpha=0.7, n_bootstrap=10).profiles_["se"] > 0).all()
    with pytest.warns(LatentClassWarning) as caught:
        fit(np.random.default_rng(0).integers(3, size=(100, 40)), alpha=0.3)
    assert any("rests on an effective" in str(x.message) for x in caught)


def test_simulated_people_keep_their_blanks_and_follow_the_model():
    items = pd.DataFrame({"a": [0, 1, 1], "b": [0, 1, None]})
    sample = study_of(items, None, [4e8, 4e8, 2e8], "counts").data
    profiles = np.array([[0.9, 0.2], [0.1, 0.8], [0.7, 0.0], [0.3, 1.0]])
    truth = Parameters(profiles, np.log([[0.75, 0.25]]))
    rows = simulated(sample, truth, np.random.default_rng(0)).rows
    assert rows.codes.tolist() == [list(x) for x in product([0, 1], [-1, 0, 1])]
    shares = np.where(rows.codes[:, 1] < 0, 0.2, 0.8)
    p = np.exp(truth.posterior(sample.of_items(rows.codes, rows.shape))[1])
    assert_allclose(rows.counts / 1e9, shares * p, rtol=1e-3)
    swapped = truth.reordered(np.array([1, 0]))
    assert_allclose(aligned(swapped, sample, truth).profiles, profiles)


@pytest.mark.parametrize("with_covariate", [False, True])
def test_compare_finds_the_two_classes(with_covariate, capsys):
    items, people, _ = survey(300, missing=0.05)
    age = people["age"] if with_covariate else None
    comparison = LatentClassAnalysis.compare(items, [3, 1, 2], age, n_test_samples=9, n_init=4)
    assert "/21" in capsys.readouterr().err
    assert comparison.best is comparison.models[2] and "2 *" in repr(comparison)
    assert comparison.table["p_value"][2] == 0.1 < comparison.table["p_value"][3]
    assert_same(comparison.best, fit(items, age))


def test_outcomes_undo_the_errors_of_classification():
    items, _, classes = survey(6000)
    rng, model = np.random.default_rng(1), fit(items)
    outcomes = pd.DataFrame({"y": classes + rng.normal(size=6000), "noise": rng.normal(size=6000)})
    outcomes["ill"] = np.where(rng.random(6000) < 0.2 + 0.5 * classes, "yes", "no")
    table = model.outcomes(items, outcomes.mask(rng.random((6000, 3)) < 0.1))
    assert_allclose(table["estimate"], [0, 1, 0, 0, 0.8, 0.3, 0.2, 0.7], atol=0.06)
    assert outcomes["y"].groupby(model.predict(items)).mean().diff()[1] < 0.85
    assert (table["p_value"] < 0.01).tolist() == [True] * 2 + [False] * 2 + [True] * 4


def test_the_errors_of_outcomes_include_those_of_the_fit():
    cells = np.array(list(product([0, 1], repeat=4)))
    within = np.prod(np.where(cells[:, None, :3], YES[:, :3], 1 - YES[:, :3]), axis=2)
    counts = 1000 * (within * np.where(cells[:, 3:], [0.2, 0.9], [0.8, 0.1])) @ [0.6, 0.4]

    def means(counts):
        model = fit(cells[:, :3], sample_weight=counts, weight_kind="counts", tol=1e-9)
        return model.outcomes(cells[:, :3], cells[:, 3], counts)

    table = means(counts)
    assert_allclose(table["estimate"], [0.2, 0.9], atol=1e-5)
    pulls = np.array([means(counts + h)["estimate"] - table["estimate"] for h in np.eye(16) / 2])
    assert_allclose(table["se"], np.sqrt(counts @ (2 * pulls) ** 2), rtol=0.02)


def test_outcomes_of_certain_classes_are_group_means():
    items, people, classes = survey()
    items = items.assign(f=classes, g=classes)
    with pytest.warns(LatentClassWarning):
        table = fit(items).outcomes(items, people["age"])
    groups = people["age"].groupby(classes)
    assert_allclose(table[["estimate", "se"]].T, [groups.mean(), groups.sem(ddof=0)], rtol=1e-5)
    assert table["wald"].iloc[0] == pytest.approx(
        groups.mean().diff()[1] ** 2 / sum(table["se"] ** 2)
    )


def test_a_saved_model_answers_the_same(tmp_path):
    items, people, _ = survey(missing=0.05)
    model = fit(items, people)
    model.save(tmp_path / "m.e2m")
    loaded = load(tmp_path / "m.e2m")
    assert loaded.summary() == model.summary() and loaded.get_params() == model.get_params()
    assert_series_equal(loaded.statistics_, model.statistics_)
    assert_frame_equal(loaded.coefficients_, model.coefficients_)
    assert_frame_equal(*(x.class_probabilities(items, people) for x in (loaded, model)))
    with pytest.raises(NotFittedError):
        clone(loaded).summary()


def test_mistakes_are_named():
    items, people, _ = survey(100)
    age = people["age"]
    for covariates, settings, cause in [
        (people.assign(twice=2 * age + 1), {}, "'twice' are collinear"),
        (people.assign(one=1), {}, "'one' is the same in all rows"),
        (people[::-1], {}, "another order"),
        (people[1:], {}, "99 rows"),
        (age.where(age > 0, np.inf), {}, "finite"),
        (age.astype(object).where(age > 0, "?"), {}, "both numbers and text"),
        (pd.to_datetime(age * 1e9), {}, "times"),
        (age * np.nan, {}, "No row has all"),
        (age, {"alpha": 0.5}, "need alpha=1"),
        (None, {"alpha": 0.5, "standard_errors": "opg"}, "n_bootstrap"),
        (None, {"n_classes": 0}, "n_classes"),
        (None, {"n_classes": 900}, "too large"),
        (None, {"confidence": 95}, "confidence"),
        (None, {"weight_kind": "x"}, "weight_kind"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit(items, covariates, **settings)
    items, people, _ = survey()
    with pytest.raises(ValueError, match="unknown value 'w'"):
        fit(items, people).predict(items, people.assign(area="w"))
    with pytest.raises(ValueError, match="statistics_"):
        fit(items, people).bic(items)
    with pytest.raises(ValueError, match="takes none"):
        fit(items).predict(items, people)
