"""The Gaussians: their classes against a plain sum, and their queries against each other."""

import json
import pickle
import zipfile
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import e2m
from e2m import AutoE2M
from e2m.auto.gaussian.classes import Cases, Gaussians, Posterior
from e2m.auto.gaussian.density import Cells
from e2m.auto.gaussian.em import Trainer
from e2m.io.model_file import ModelFileError

SHAPE, SHIFTING = (2, 3, 4), (2, 0)


def random_classes(rng):
    roots = rng.normal(size=(2, 3, 3))
    probabilities = np.hstack([rng.dirichlet(np.ones(size), 2) for size in SHAPE])
    arrays = (
        probabilities,
        rng.normal(size=(2, 7, 3)),
        roots @ roots.transpose(0, 2, 1) + np.eye(3) / 4,
    )
    return Gaussians(SHAPE, SHIFTING, np.array([0.3, 0.7]), *arrays)


def plain_terms(model, labels, scores):
    """Yield the density, the labels, and the scores' mean and covariance, of each completion."""
    known = ~np.isnan(scores)
    options = [range(size) if x < 0 else [x] for x, size in zip(labels, SHAPE, strict=True)]
    for k, *full in product(range(2), *options):
        density = model.sizes[k] * np.prod(
            [model.probabilities_of(d)[k, x] for d, x in enumerate(full)]
        )
        mean = model.means[k, 0] + model.means[k, 1 + full[2]] + model.means[k, 5 + full[0]]
        covariance = model.covariances[k]
        if known.any():
            own = covariance[np.ix_(known, known)]
            density *= stats.multivariate_normal(mean[known], own).pdf(scores[known])
            slopes = covariance[:, known] @ np.linalg.inv(own)
            mean = mean + slopes @ (scores - mean)[known]
            covariance = covariance - slopes @ covariance[known]
        yield density, full, mean, covariance


def test_every_pattern_of_blanks_agrees_with_a_plain_sum():
    rng = np.random.default_rng(0)
    model, blank = random_classes(rng), np.array(list(product([False, True], repeat=6)))
    labels = np.where(blank[:, :3], -1, rng.integers(0, SHAPE, (64, 3)))
    scores = np.where(blank[:, 3:], np.nan, rng.normal(size=(64, 3)))
    posterior = Posterior(model, Cases(labels, scores, SHAPE, SHIFTING))
    for i in range(64):
        terms = zip(*plain_terms(model, labels[i], scores[i]), strict=True)
        densities, full, means, covariances = map(np.array, terms)
        logs = posterior.log_ratio[i] + np.nansum(stats.norm.logpdf(scores[i]))
        assert logs == pytest.approx(np.log(densities.sum()))
        shares = densities / densities.sum()
        for d in np.flatnonzero(blank[i, :3]):
            assert posterior.label_probabilities(d)[i] == pytest.approx(
                np.bincount(full[:, d], shares)
            )
        mean = shares @ means
        covariance = np.tensordot(shares, covariances, 1) + (means - mean).T * shares @ (
            means - mean
        )
        own = posterior.responsibilities * (posterior.cases.row == i)
        squares = np.tensordot(own, posterior.scores**2 + posterior.deviations**2, 2)
        assert np.tensordot(own, posterior.scores, 2) == pytest.approx(mean)
        assert squares == pytest.approx(mean**2 + np.diag(covariance))
        if i % 9 == 0:
            drawn_labels, drawn = posterior.draw(np.full(40_000, i), rng)
            assert drawn_labels.mean(axis=0) == pytest.approx(shares @ full, abs=0.03)
            assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.06)
            assert np.cov(drawn.T) == pytest.approx(covariance, rel=0.05, abs=0.1)


def test_em_recovers_the_classes_from_rows_with_blanks_and_a_weight_counts_as_copies():
    rng, n = np.random.default_rng(1), 4000
    model = random_classes(rng)
    nothing = Cases(np.full((1, 3), -1), np.full((1, 3), np.nan), SHAPE, SHIFTING)
    labels, scores = Posterior(model, nothing).draw(np.zeros(n, int), rng)
    labels[rng.random((n, 3)) < 0.2], scores[rng.random((n, 3)) < 0.2] = -1, np.nan
    cells, weights = Cells(labels, scores, np.zeros((n, 3)), np.zeros(n)), rng.integers(0, 3, n)
    fit = Trainer(cells, weights * 1.0, SHAPE, SHIFTING).fit(model, 30)
    assert fit.sizes == pytest.approx(model.sizes, abs=0.04)
    assert fit.covariances == pytest.approx(model.covariances, rel=0.2, abs=0.4)
    copies = cells.take(np.repeat(np.arange(n), weights))
    same = Trainer(copies, np.ones(weights.sum()), SHAPE, SHIFTING).fit(model, 30)
    assert same.means == pytest.approx(fit.means, abs=1e-6)


def people(n, seed):
    """A skewed number, a label that shifts another, and a third with a point mass and a word."""
    rng = np.random.default_rng(seed)
    z, group = rng.normal(size=(3, n)), rng.integers(0, 3, n)
    y = z[0] + group + 0.3 * z[1]
    spent = np.where(rng.random(n) < 0.4, 0.0, np.exp(y + 0.3 * z[2])).astype(object)
    spent[rng.random(n) < 0.05] = "refused"
    return pd.DataFrame(
        {"x": np.exp(z[0]), "y": y, "group": np.array([*"abc"])[group], "spent": spent}
    )


@pytest.fixture(scope="module")
def model():
    model = AutoE2M(numeric=["x", "y", "spent"], families=["CP", "linear"], n_init=1)
    model.fit(people(400, 0))
    assert 0.5 < model.linear_weight_ < 1
    return model


def test_a_blank_is_summed_or_integrated_out_and_conditionals_are_ratios(model):
    row = people(1, 1).assign(spent=2.5)
    rows = row.loc[[0, 0, 0]].assign(group=[*"abc"])
    ratios = np.exp(model.score_samples(rows) - model.score_samples(row.assign(group=None)))
    assert ratios.sum() == pytest.approx(1)
    assert model.conditional(row, "group").to_numpy()[0] == pytest.approx(ratios)

    edges = model._encoding.grids[1].edges
    ends = np.linspace(edges[0], edges[-1], 20_001)
    rows = row.loc[np.zeros(20_000, int)].assign(y=(ends[1:] + ends[:-1]) / 2)
    logs = model.score_samples(rows) - model.score_samples(row.assign(y=np.nan))
    below, found = (
        np.r_[0, np.exp(logs).cumsum()] * (ends[1] - ends[0]),
        model.conditional(row, "y"),
    )
    bins = found.probabilities.to_numpy()[0]
    assert np.diff(np.interp(edges, ends, below)) == pytest.approx(bins, abs=1e-3)
    assert model.impute(row.assign(y=np.nan))["y"][0] == pytest.approx(found.mean()[0])


def test_marginals_classes_and_samples_agree(model):
    pair = model.marginal(["x", "y"]).to_numpy().reshape(len(model.categories_[0]), -1)
    assert pair.sum(axis=1) == pytest.approx(model.marginal("x").to_numpy())
    assert pair.sum(axis=0) == pytest.approx(model.marginal("y").to_numpy(), abs=1e-3)
    drawn = model.sample(40_000, random_state=0, tilt=False)
    edges = [model._encoding.grids[d].edges for d in (0, 1)]
    shares = np.histogram2d(drawn["x"], drawn["y"], edges)[0] / len(drawn)
    assert shares.cumsum(0).cumsum(1) == pytest.approx(pair.cumsum(0).cumsum(1), abs=0.01)
    spent = model.marginal("spent")
    assert (drawn["spent"] == "refused").mean() == pytest.approx(spent["refused"], abs=0.01)
    assert (drawn["spent"] == 0).mean() == pytest.approx(spent.iloc[0], abs=0.01)

    sizes, profiles = model.class_sizes(), model.class_profiles().query("column == 'group'")
    assert sizes["size"].sum() == pytest.approx(1)
    assert sizes["size"].iloc[-1] == model.linear_weight_
    mixed = sizes["size"].to_numpy() @ profiles["probability"].to_numpy().reshape(-1, 3)
    assert mixed == pytest.approx(model.marginal("group").to_numpy())
    assert model.class_probabilities(people(5, 1)).sum(axis=1).to_numpy() == pytest.approx(1)
    assert model.candidates_["weight"].sum() == pytest.approx(1)


def test_draws_follow_the_conditional_given_numbers_labels_and_ranges(model):
    row = pd.DataFrame({"x": [2.0], "y": np.nan, "group": "b", "spent": np.nan})
    found = model.conditional(row, "y")
    filled = model.impute(row.loc[np.zeros(5000, int)], method="draw", random_state=0)
    for drawn in filled, model.sample(5000, {"x": 2.0, "group": "b"}, 0, tilt=False):
        assert (drawn["x"] == 2.0).all() and (drawn["group"] == "b").all()
        assert drawn["y"].mean() == pytest.approx(found.mean()[0], abs=0.03)
        assert drawn["y"].std() == pytest.approx(found.std()[0], abs=0.03)
    plain = model.sample(60_000, random_state=1, tilt=False).query("x >= 2 and y <= 2")
    within = model.sample(4000, {"x": (2, None), "y": (None, 2)}, random_state=2, tilt=False)
    assert within["x"].min() >= 2 and within["y"].max() <= 2
    assert within["y"].mean() == pytest.approx(plain["y"].mean(), abs=0.04)
    assert len(model.sample(50, {"x": (8, None), "y": (None, -1)}, random_state=3)) == 50
    assert len(model.sample(0)) == 0


def test_files_and_pickles_keep_the_member_and_older_releases_refuse_the_file(model, tmp_path):
    rows = people(20, 1)
    for one in model, model.resampled(rows, random_state=0):
        one.save(path := tmp_path / "model.e2m")
        for copy in e2m.load(path), pickle.loads(pickle.dumps(one)):
            assert (copy.score_samples(rows) == one.score_samples(rows)).all()
            assert copy.sample(9, random_state=0).equals(one.sample(9, random_state=0))
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("model.json"))["version"] == 4


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("weight", lambda x: 1.5),
        ("sizes", lambda x: x / 2),
        ("chances", lambda x: x[:, :-1]),
        ("means", lambda x: x * np.nan),
        ("covariances", lambda x: -x),
        ("shifting", lambda x: (9,)),
        ("fits", lambda x: x[1:]),
        ("scales", lambda x: {d: [kinds, below[::-1]] for d, (kinds, below) in x.items()}),
    ],
)
def test_a_damaged_member_is_refused(model, tmp_path, name, spoil):
    model.save(path := tmp_path / "model.e2m")
    with zipfile.ZipFile(path) as archive:
        header, params = json.loads(archive.read("model.json")), archive.read("parameters.f64")
    settings = {"weight": model.linear_weight_} | model._mixture.added.settings()
    header["linear"] = e2m.io.tagged_json.encode(settings | {name: spoil(settings[name])})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("parameters.f64", params)
    with pytest.raises(ModelFileError):
        e2m.load(path)


def slopes(table):
    return np.linalg.lstsq(np.c_[table.iloc[:, :-1], np.ones(len(table))], table.iloc[:, -1])[0][
        :-1
    ]


def test_multiple_imputation_keeps_the_slopes_of_twelve_predictors():
    rng, signs = np.random.default_rng(0), (-1) ** np.arange(12)
    x = 0.3**0.5 * rng.normal(size=(1000, 1)) + 0.7**0.5 * rng.normal(size=(1000, 12))
    table = pd.DataFrame(np.c_[x, x @ signs / 2 + 0.7 * rng.normal(size=1000)])
    gaps = table.mask(np.c_[rng.random(x.shape) < 0.15, np.zeros(1000, bool)])
    model = AutoE2M(families=["CP", "linear"], n_init=1).fit(gaps)
    found = np.mean(list(map(slopes, model.impute_multiple(gaps, 5, random_state=0))), axis=0)
    assert (found * signs).mean() == pytest.approx(0.5, abs=0.025)
    # Four new rows must not replace the fit.
    drawn = model.resampled(gaps[:4], random_state=0).sample(4000, random_state=0)
    assert (slopes(drawn) * signs).mean() == pytest.approx(0.5, abs=0.04)


def test_samples_keep_a_regression_where_likelihood_prefers_the_tensors():
    rng = np.random.default_rng(0)
    towns = rng.normal(size=(8, 6))[rng.integers(0, 8, 400)]  # whose values repeat together
    x = rng.normal(size=(400, 5))
    table = pd.DataFrame(np.c_[towns, x, x.sum(axis=1) / 2 + rng.normal(size=400)])
    model = AutoE2M(numeric=list(table), families=["CP", "linear"], n_init=1, rules=False)
    drawn = model.fit(table).sample(5000, random_state=0, tilt=False)
    assert slopes(drawn)[6:].mean() == pytest.approx(slopes(table)[6:].mean(), abs=0.05)


def test_many_independent_columns_give_the_member_no_weight_for_their_chance_dependence():
    table = np.random.default_rng(0).normal(size=(150, 30))
    assert AutoE2M(families=["linear"]).fit(table).linear_weight_ < 0.2


AWKWARD = {
    "copies": lambda z, rng: np.c_[z, z[:, 0], z.sum(axis=1)],
    "skewed and bounded": lambda z, rng: np.c_[np.exp(4 * z[:, 0]), np.tanh(z[:, 1:])],
    "counts": lambda z, rng: rng.poisson(np.exp(z + np.array([0, 2, 5]))),
    "point masses": lambda z, rng: np.clip(z, [0, -9, -1], [9, 1, 1]),
    "few values": lambda z, rng: np.c_[z, z[:, 0] > 0, np.ones(len(z))],
    "huge and tiny": lambda z, rng: z * [1e280, 1e-250, 1] + [0, 0, 1e12],
    "a gross error": lambda z, rng: np.r_[z[1:], [[1e9, 0, -1e9]]],
    "more columns than rows": lambda z, rng: z[:40, :1] + rng.normal(size=(40, 60)) / 2,
    "mostly blank": lambda z, rng: np.where(rng.random(z.shape) < [0.1, 0.3, 0.98], np.nan, z),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_columns_keep_their_range_and_their_dependence(name):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        AWKWARD[name](rng.normal(size=(300, 3)) + 2 * rng.normal(size=(300, 1)), rng)
    )
    model = AutoE2M(numeric=list(table), families=["linear"], rules=False).fit(table)
    drawn = model.sample(3000, random_state=0)
    assert model.linear_weight_ > 0.5 and np.isfinite(model.score_samples(table)).all()
    assert drawn[0].rank().corr(drawn[1].rank()) > 0.3
    for d in 0, 1, 2:
        assert model.marginal(d).sum() == pytest.approx(1)
    assert stats.ks_2samp(drawn[1], table[1].dropna()).statistic < 0.15
    gaps = table.mask(rng.random(table.shape) < 0.2)
    for filled in model.impute(gaps), *model.impute_multiple(gaps, 1, random_state=0):
        assert np.isfinite(filled.to_numpy(float)).all()


def test_dates_and_survey_weights():
    rng = np.random.default_rng(0)
    days, is_late = rng.integers(0, 1000, 600), np.arange(600) < 300
    level = days / 100 + 6 * is_late + rng.normal(size=600)
    table = pd.DataFrame({"day": pd.Timestamp("2020") + pd.to_timedelta(days, "D"), "level": level})
    weights = np.where(is_late, 0.3, 0.1)
    model = AutoE2M(numeric="auto", families=["linear"]).fit(table, sample_weight=weights)
    drawn = model.sample(4000, {"day": "2021-05-15"}, random_state=0)  # day 500
    assert drawn["level"].mean() == pytest.approx(5 + 6 * 0.75, abs=0.5)


@pytest.mark.parametrize("settings", [{"families": ["CP"]}, {"average": False}, {"numeric": []}])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_member_can_be_left_out(settings):
    model = AutoE2M(**{"numeric": ["x", "y"], "n_init": 1} | settings)
    model.fit(people(60, 0)[["x", "y"]].round(1))
    assert model.linear_weight_ == 0 and "linear" not in set(model.candidates_["structure"])
