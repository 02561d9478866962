"""Numeric columns: their densities, means, quantiles and samples, on made-up tables."""

import json
import pickle
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from e2m import CP, E2M, TT, AutoE2M, Background, E2MClassifier, HiddenTree, Tree, Tucker, load
from e2m.tabular.grid import Grid
from e2m.tabular.numbers import Sketch
from e2m.utils.notices import Notice


def shop(n, seed):
    """A price that is 0 for a fifth of the rows, and a size that follows the age."""
    rng = np.random.default_rng(seed)
    age = rng.integers(18, 80, n)
    price = (rng.lognormal(3, 0.8, n) * (rng.random(n) > 0.2)).round(2)
    size = age / 10 + rng.normal(0, 0.5, n)
    return pd.DataFrame({"age": age, "price": price, "size": size, "old": age > 50})


@pytest.fixture(scope="module")
def table():
    return shop(1000, 0)


@pytest.fixture(scope="module")
def model(table):
    return AutoE2M(numeric="auto", n_init=1).fit(table)


@settings(max_examples=150)
@example([(0.0, 900), (1e-300, 1), (1e150, 7)], 4)
@example([(5.0, 1)], 2)
@example([(0.0, 3), (1.0, 1), (-(2.0**50) - 1, 6)], 2)
@given(
    st.lists(
        st.tuples(
            st.integers(-30, 30).map(float)
            | st.decimals(-9, 9, places=2).map(float)
            | st.floats(-1e18, 1e18, allow_subnormal=False),
            st.sampled_from([1, 1, 1, 2, 6, 500]),
        ),
        min_size=1,
        max_size=60,
    ),
    st.integers(2, 40),
)
def test_any_numbers_make_a_grid_whose_draws_stay_in_their_bins(cells, n_bins):
    values, counts = np.array(cells).T
    grid, rng = Grid.learn("x", Sketch.of(values, counts, counts), n_bins), np.random.default_rng(0)
    assert set(grid.codes(values)) == set(range(len(grid)))
    assert np.isfinite(grid.log_density(np.r_[values, -1e300, 1e300])).all()
    assert grid.levels(pd.Index([])).is_unique
    drawn = grid.draw(codes := np.arange(len(grid)).repeat(20), rng)
    assert (grid.codes(drawn) == codes).all()
    assert (values < 0).any() or (drawn >= 0).all()
    assert (values % 1).any() or abs(values).max() > 1e15 or not (drawn % 1).any()


@pytest.mark.parametrize(
    "structure", [CP(3), TT(2), Tree(2), Tucker(2), HiddenTree(3), Background()], ids=repr
)
def test_the_score_is_a_density_in_the_columns_units(table, structure):
    model = E2M([structure], numeric=["age", "size"], max_iter=20).fit(table[["age", "size"]])
    sizes = 5 + np.sinh(np.linspace(-9, 9, 40_001))
    line = np.exp(model.score_samples(pd.DataFrame({"age": 40, "size": sizes})))
    age = model.score_samples(pd.DataFrame({"age": np.arange(-3000, 3000), "size": np.nan}))
    assert line.min() > 0
    assert np.trapezoid(line, sizes) == pytest.approx(np.exp(age[3040]), rel=2e-3)
    assert np.exp(age).sum() == pytest.approx(1, abs=1e-4)
    assert (np.diff(age[3085:]) < 0).all()
    gaps = table[["age", "size"]][:9].assign(size=np.nan)
    assert_allclose(model.impute(gaps)["size"], model.conditional(gaps, "size").mean())


def test_the_density_is_near_the_truth_in_any_unit():
    x, new = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], (2, 1500))
    truth = stats.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]]).logpdf(new).mean()
    model = AutoE2M(n_init=1).fit(x * [1, 1000])
    assert truth - 0.3 < model.score(new * [1, 1000]) + np.log(1000) < truth
    assert model.held_out_gain_ == pytest.approx(-np.log(0.36) / 2, abs=0.12)
    assert model.dependence().iloc[0, 1] == pytest.approx(0.8, abs=0.06)


def test_samples_keep_spread_point_masses_precision_and_dtypes(table, model):
    drawn = model.sample(5000, random_state=0)
    assert drawn.dtypes.tolist() == table.dtypes.tolist()
    assert (drawn["price"] == 0).mean() == pytest.approx((table["price"] == 0).mean(), abs=0.02)
    assert drawn["price"].equals(drawn["price"].round(2)) and drawn["price"].min() == 0
    shares = [0.3, 0.5, 0.9, 0.99]
    assert_allclose(drawn["price"].quantile(shares), table["price"].quantile(shares), rtol=0.15)
    assert drawn["age"].between(18, 79).all()
    assert not drawn["size"].isin(table["size"]).any()
    assert drawn["age"].corr(drawn["size"]) > 0.93


def test_a_long_tail_keeps_its_mean():
    columns = np.random.default_rng(0).lognormal(5, 1.2, (20, 150, 1))
    model = E2M([CP(1)], numeric=[0])
    ratios = [model.fit(x).impute([[None]])[0, 0] / x.mean() for x in columns]
    assert_allclose(ratios, 1, atol=0.02)
    many = np.random.default_rng(0).lognormal(0, 2, (100_000, 1))  # so that they are sketched
    assert model.fit(many).impute([[None]])[0, 0] == pytest.approx(many.mean(), rel=0.02)


def test_the_file_holds_no_raw_values_and_loads_the_same(table, model, tmp_path):
    model.save(path := tmp_path / "m.e2m")
    numbers = []
    header = json.loads(zipfile.ZipFile(path).read("model.json"), parse_float=numbers.append)
    assert header["version"] == 4 and len(numbers) > 100
    assert not table["size"].isin(list(map(float, numbers))).any()
    for again in (load(path), pickle.loads(pickle.dumps(model))):
        assert again.numeric_columns_ == ["age", "price", "size"]
        assert (again.score_samples(table) == model.score_samples(table)).all()
        assert again.sample(9, random_state=0).equals(model.sample(9, random_state=0))


def test_means_and_quantiles_of_new_rows(model):
    new = shop(1000, 1)
    size = model.conditional(new, "size")
    assert_allclose(model.impute(new.assign(size=np.nan))["size"], size.mean())
    assert np.sqrt(((size.mean() - new["size"]) ** 2).mean()) < 0.56  # the noise is 0.5
    assert new["size"].between(*size.quantile([0.05, 0.95]).T.to_numpy()).mean() > 0.87
    assert size.std().mean() == pytest.approx(0.53, abs=0.08)
    assert_allclose(size.cdf(size.quantile(0.3)), 0.3, atol=1e-4)
    price = model.conditional(new[:50], "price")
    assert price.cdf(0).mean() == pytest.approx(0.2, abs=0.05)
    assert not price.cdf(-0.01).any() and not price.quantile(0.02).any()


def test_given_a_number_or_a_range(model):
    exact = model.sample(500, {"size": 3.0}, random_state=0)
    assert set(exact["size"]) == {3.0} and exact["age"].mean() == pytest.approx(30, abs=2)
    assert set(model.sample(300, {"age": (30, 32)}, 0)["age"]) == {30, 31, 32}
    assert set(model.sample(300, {"age": pd.Interval(30, 32)}, 0)["age"]) == {31, 32}
    assert set(model.sample(50, {"price": (None, 0)}, 0)["price"]) == {0}
    everyone = model.sample(40_000, random_state=1).query("6.03 <= size and price <= 20")
    within = model.sample(5000, {"size": (6.03, None), "price": (-np.inf, 20)}, random_state=0)
    assert within["size"].min() >= 6.03 and within["price"].max() <= 20
    assert all(stats.ks_2samp(within[x], everyone[x]).statistic < 0.04 for x in ("age", "size"))
    for bad, cause in [((500, 600), "runs from 18 to 79"), ("old", "needs a number")]:
        with pytest.raises(ValueError, match=cause):
            model.sample(1, {"age": bad})


def test_which_columns_are_numeric(table):
    def fitted(estimator, X=table):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            estimator.fit(X)
        return estimator.numeric_columns_, " ".join(str(x.message) for x in caught)

    quick = {"families": []}
    numeric, said = fitted(AutoE2M(**quick))
    assert numeric == ["price", "size"] and "read as a label: 'age'." in said
    numeric, said = fitted(E2M([CP(1)], smoothing=1))
    assert numeric == [] and "'age', 'price', 'size'" in said
    assert fitted(E2M([CP(1)], numeric="auto")) == (["age", "price", "size"], "")
    assert fitted(AutoE2M(numeric=[0], **quick))[0] == ["age"]
    assert fitted(AutoE2M(**quick), table.astype("category")) == ([], "")
    noisy = table.assign(id=range(1000), when=pd.date_range("2020", periods=1000, freq="61min"))
    for numeric in (None, "auto"):
        assert "memorise: 'id', 'when'." in fitted(AutoE2M(numeric=numeric, **quick), noisy)[1]
    coded = table.assign(age=table["age"].where(table.index % 4 > 0, 999))
    assert "kept 999" in fitted(AutoE2M(numeric="auto", **quick), coded)[1]
    for numeric, cause in [
        ("age", "list of columns"),
        (["x"], "not have"),
        (["old"], "no numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            E2M(numeric=numeric).fit(table)


def test_words_beside_numbers(table):
    X = table.assign(price=table["price"].astype(object).where(~table["old"], "refused"))
    model = E2M([CP(2)], numeric=["price"], n_init=3).fit(X := X[["price", "old"]])
    young, old = model.impute(pd.DataFrame({"price": None, "old": [False, True]}))["price"]
    assert (young, old) == (pytest.approx(table["price"][~table["old"]].mean(), 0.05), "refused")
    assert model.score(X[X["old"]]) == pytest.approx(np.log(X["old"].mean()), abs=1e-3)
    assert model.sample(20, {"price": "refused"}, 0)["old"].all()
    for unknown in ("dear", np.inf):
        with pytest.raises(ValueError, match="holds finite numbers, and 'refused'"):
            model.score(X[:1].assign(price=unknown))


def test_counts_act_like_repeated_rows(table):
    X, counts = table[:200], np.arange(200) % 3
    weighted = E2M([CP(2)], numeric="auto").fit(X, sample_weight=counts)
    repeated = E2M([CP(2)], numeric="auto").fit(X.loc[X.index.repeat(counts)])
    assert_allclose(weighted.score_samples(table), repeated.score_samples(table))


def test_a_stream_takes_numbers_beyond_its_first_batch(table):
    model = E2M([CP(4)], numeric="auto").partial_fit(table[:300])
    model.partial_fit(table[300:]).partial_fit(table[:1].assign(size=1e9))
    independent = E2M([CP(1)], numeric="auto").fit(table)
    assert model.score(new := shop(500, 1)) > independent.score(new) + 0.5


def test_the_classifier_on_normal_columns():
    X = np.random.default_rng(0).normal(size=(1500, 4))
    y = X[:, 0] + X[:, 1] > 0
    assert E2MClassifier().fit(X[:750], y[:750]).score(X[750:], y[750:]) > 0.9
    many = E2MClassifier(E2M([CP(2)], numeric="auto")).fit(X, np.arange(1500) % 30)
    assert many.classes_.tolist() == list(range(30))
