"""Sheets, against a plain sum over all cells and classes."""

import json
import pickle
import zipfile
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare

from e2m import AutoE2M, ModelFileError, load
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.sheet import surface
from e2m.auto.sheet.density import Sheet
from e2m.auto.sheet.forest import Forest
from e2m.auto.sheet.search import suits
from e2m.auto.sheet.training import Indicators, SheetTrainer
from e2m.tabular.rows import Rows

SHAPE, PARENTS = (3, 2, 1, 4, 2, 3), np.array([3, 3, 1, -1, 0, -1])
CELLS = np.array(list(product(*map(range, SHAPE))))


def random_sheet(scale=1.0):
    rng, forest = np.random.default_rng(0), Forest(SHAPE, PARENTS)
    loadings = scale * rng.normal(size=(sum(SHAPE), 2))
    points = rng.normal(size=(300, 2)).astype("f2")
    return Sheet(forest, rng.normal(size=forest.offsets[-1]), loadings, points)


def plain_logs(sheet):
    """Return log p of every cell, by the equation in density.py."""
    logs = np.zeros((len(CELLS), len(sheet.points)))
    for d, parent in enumerate(sheet.forest.parents):
        table = np.split(sheet.log_factors, sheet.forest.offsets[1:])[d].reshape(-1, SHAPE[d])
        logs += table[CELLS[:, parent] if parent >= 0 else 0, CELLS[:, d]][:, None]
        logs += sheet.loadings[sum(SHAPE[:d]) + CELLS[:, d]] @ sheet.points.T.astype(float)
    return logsumexp(logs - logsumexp(logs, axis=0), axis=1) - np.log(len(sheet.points))


def matching(row):
    return ((row == CELLS) | (row < 0)).all(axis=1)


@pytest.mark.parametrize("scale", [1, 12])
def test_every_pattern_of_blanks_is_summed_out_exactly(scale):
    sheet, rng = random_sheet(scale), np.random.default_rng(1)
    blank = np.array(list(product([False, True], repeat=len(SHAPE))))
    rows, logs = np.where(blank, -1, rng.choice(CELLS, len(blank))), plain_logs(sheet)
    expected = [logsumexp(logs[matching(row)]) for row in rows]
    assert_allclose(sheet.log_probability(rows), expected, atol=1e-10)
    scores, found = sheet.distributions(rows, [0, 1, 3, 5], {})
    assert_allclose(scores, expected, atol=1e-10)
    for d, shares in found.items():
        for row, own in zip(rows, shares, strict=True):
            joint = np.bincount(CELLS[matching(row), d], softmax(logs[matching(row)]), SHAPE[d])
            assert_allclose(own, joint * (row[d] < 0), atol=1e-10)


def test_blanks_are_drawn_jointly_and_only_where_asked():
    sheet, row = random_sheet(0.5), np.array([-1, 1, -1, -1, -1, -1])
    codes = np.tile(row, (6000, 1))
    sheet.draw_blanks(codes, [0, 3, 4], {}, {}, np.random.default_rng(0))
    assert (codes[:, [1, 2, 5]] == [1, -1, -1]).all()
    seen, exact = (
        np.bincount(np.ravel_multi_index(x[:, [0, 3, 4]].T, (3, 4, 2)), w, 24)
        for x, w in [
            (codes, None),
            (CELLS[matching(row)], softmax(plain_logs(sheet)[matching(row)])),
        ]
    )
    assert chisquare(seen, exact * len(codes)).pvalue > 1e-3


def test_a_thousand_columns_on_one_parent_neither_overflow_nor_vanish():
    forest = Forest((2,) * 1000, np.r_[-1, np.zeros(999, int)])
    sheet = Sheet(forest, np.tile([0, 20.0], 1999), np.ones((2000, 1)), np.float16([[-9], [9]]))
    rows = np.full((2, 1000), -1)
    rows[:, 5] = 0, 1
    assert_allclose(sheet.log_probability(rows), [-20, 0], atol=1e-8)


def test_the_gradient_is_that_of_the_likelihood():
    rng = np.random.default_rng(0)
    cells = Indicators(
        Rows.count(rng.choice(CELLS, 50), SHAPE, np.full(50, 1e9))
    )  # The priors vanish.
    trainer, rows = SheetTrainer(cells, 1.0, rng), np.arange(len(cells.rows.counts))
    trainer._use(Forest(SHAPE, PARENTS))
    params = {k: (x + rng.normal(0, 0.1, x.shape)).astype("f4") for k, x in trainer._params.items()}
    z = rng.normal(size=(40, surface.INPUTS)).astype("f4")

    def likelihood(params):
        params = {name: x.astype(float) for name, x in params.items()}
        loadings = np.zeros((sum(SHAPE), surface.OUTPUTS))
        loadings[cells.levels] = params["loadings"]
        points = surface.points_on(params, z)[0]
        sheet = Sheet(trainer._forest, trainer._log_factors(params), loadings, points)
        return sheet.log_probability(cells.rows.codes).mean()

    for name, gradient in trainer.gradients(params, z, rows).items():
        step = 1e-6 * np.sign(gradient).astype(float)
        up, down = (likelihood(params | {name: params[name] + x}) for x in (step, -step))
        assert (up - down) / 2e-6 == pytest.approx(abs(gradient).sum(), rel=2e-3), name


def traits(n, seed):
    """Three continuous traits drive 24 answers of 2 to 4 levels, and the last copies the first."""
    loadings, rng = np.random.default_rng(0).normal(size=(3, 24)), np.random.default_rng(seed)
    scores = rng.normal(size=(n, 3)) @ loadings + 0.6 * rng.normal(size=(n, 24))
    codes = np.minimum(np.digitize(scores, [-0.5, 0.5, 1.5]), 1 + np.arange(24) % 3)
    return np.c_[codes, codes[:, 0] ^ (rng.random(n) < 0.05)].astype(float)


def with_sheets(**settings):
    model = AutoE2M(families=["CP", "sheet"], n_init=2, **settings)
    short = {"trial_steps": (60, 60), "sheet_steps": (60, 120), "sheet_points": 1024}
    model._policy = replace(SearchPolicy(), **short)
    return model


@pytest.fixture(scope="module")
def gaps():
    return np.where(np.random.default_rng(0).random((1500, 25)) < 0.1, np.nan, traits(1500, 1))


@pytest.fixture(scope="module")
def model(gaps):
    return with_sheets().fit(gaps, sample_weight=1 + np.arange(1500) % 2 / 3)


def test_sheets_beat_cp_on_continuous_traits_and_link_the_copy(model, gaps):
    new, sizes = traits(1000, 2), model.class_sizes()
    assert model.score(new) > AutoE2M(families=["CP"]).fit(gaps).score(new) + 0.3
    weight = model.candidates_.query("structure == 'sheet'")["weight"].item()
    assert_allclose(sizes["size"][sizes["component"] == "Sheet(1024)"], [weight / 2] * 2)
    assert sizes["size"].sum() == pytest.approx(1) and model.linear_weight_ == 0
    parents = model._mixture.added.forest.parents
    assert parents[24] == 0 or parents[0] == 24


def test_the_queries_agree_with_each_other(model, gaps):
    joint = model.marginal([1, 2]).unstack().to_numpy()
    assert joint.sum() == pytest.approx(1, abs=1e-10)
    row = np.full((1, 25), np.nan)
    row[0, 1] = 2
    given = joint[2] / joint[2].sum()
    assert_allclose(model.conditional(row, 2), [given], atol=1e-10)
    drawn = model.sample(4000, {1: 2}, random_state=0, tilt=False)
    assert chisquare(np.bincount(drawn[2].astype(int)), 4000 * given).pvalue > 1e-3
    assert_allclose(model.class_probabilities(gaps[:9]).sum(axis=1), 1)
    assert_allclose(model.class_profiles().groupby(["class", "column"])["probability"].sum(), 1)
    some, known = gaps[:60], ~np.isnan(gaps[:60])
    for filled in [model.impute(some), model.impute(some, method="draw")]:
        assert (filled[known] == some[known]).all() and not np.isnan(filled).any()
    assert not np.isnan(model.impute_multiple(some, 1)[0]).any()


def test_it_is_saved_and_pickled_whole_and_a_loop_is_damage(model, gaps, tmp_path):
    model.save(path := tmp_path / "m.e2m")
    for again in (load(path), pickle.loads(pickle.dumps(model))):
        assert (again.score_samples(gaps[:20]) == model.score_samples(gaps[:20])).all()
    with zipfile.ZipFile(path) as archive:
        header, parameters = json.loads(archive.read("model.json")), archive.read("parameters.f64")
    dict(header["sheets"][0]["dict"])["parents"]["array"][2][:2] = 1, 0
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("parameters.f64", parameters)
    with pytest.raises(ModelFileError, match="sheet"):
        load(path)


def test_threads_give_the_same_model_with_a_target():
    one, two = (with_sheets(target=3, n_jobs=n).fit(traits(1200, 1)) for n in (1, 2))
    assert isinstance(one._mixture.added, Sheet)
    assert one.score(traits(50, 2)) == two.score(traits(50, 2))


def test_sheets_are_left_out_of_small_tables_and_short_budgets():
    def rows(n, width):
        return Rows(np.zeros((n, width)), np.ones(n), (2,) * width)

    sizes = (1000, 20), (1000, 60), (50_000, 20), (5000, 60)
    assert [suits(rows(*x), SearchPolicy()) for x in sizes] == [False, False, False, True]
    assert "sheet" not in set(
        with_sheets(time_budget=1).fit(traits(300, 1)).candidates_["structure"]
    )
