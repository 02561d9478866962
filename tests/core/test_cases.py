"""Inputs that break similar libraries, for every structure and for α = 1 and α < 1."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from omegaconf import OmegaConf
from scipy import sparse
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from e2m import CP, E2M, TT, Background, ConcentrationWarning, Tree, Tucker, load
from e2m.core.fitting import sources
from e2m.divergences import renyi_divergence

every_alpha = pytest.mark.parametrize("alpha", [1.0, 0.5])
every_kind = pytest.mark.parametrize("kind", [CP, TT, Tucker, Tree])
BALANCED = np.arange(1296).reshape(6, 6, 6, 6).tolist()


def table(n=60, shape=(2, 3, 4)):
    return np.random.default_rng(0).integers(0, shape, (n, len(shape)))


@pytest.mark.parametrize("alpha", [1.0, 0.15])
@pytest.mark.parametrize("missing", [0.0, 0.1])
@pytest.mark.parametrize(
    "components",
    [[CP(3)], [TT(2)], [Tree(2, BALANCED)], [CP(2), TT(2), Background()]],
    ids=["CP", "TT", "Tree", "mixed"],
)
def test_wide_tables_do_not_underflow(components, missing, alpha):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (24, 1296)).astype(float)
    X[rng.random(X.shape) < missing] = np.nan
    model = E2M(components, alpha=alpha, max_iter=6, smoothing=0.0).fit(X)
    assert np.isfinite(model.objective_).all() and (np.diff(model.objective_) <= 1e-9).all()
    scores = model.score_samples(X)
    assert np.isfinite(scores).all() if alpha > 0.9 else not np.isnan(scores).any()
    # With missing cells, each row is alone in its pattern, so T / π is 1.
    ratios, beta = scores + (0 if missing else math.log(24)), 1 - alpha
    expected = -(logsumexp(beta * ratios) - math.log(24)) / beta if beta else -ratios.mean()
    assert model.objective_[-1] == pytest.approx(expected, rel=1e-10, abs=1e-9)


def test_a_class_far_behind_half_way_along_a_wide_row_can_still_win():
    row = np.r_[np.zeros(600, int), np.ones(700, int)][None]
    profile = np.array([[0.9, 0.1], [0.1, 0.9]])
    model = E2M([CP(2, init=[profile] * 1300)], categories=[range(2)] * 1300, max_iter=0).fit(row)
    expected = math.log(0.5) + 600 * math.log(0.1) + 700 * math.log(0.9)
    assert model.score_samples(row)[0] == pytest.approx(expected)
    assert model.objective_[0] == pytest.approx(-expected)


@pytest.mark.parametrize("columns", [64, 2000])
def test_the_background_of_a_wide_table(columns):
    X = np.array([[0] * columns, [1] * columns])
    model = E2M([Background()]).fit(X)
    assert_allclose(model.score_samples(X), -columns * math.log(2))
    assert model.n_parameters_ == 0


def test_what_cannot_fit_in_memory_is_refused_with_its_size():
    X = table(shape=[2] * 40)
    with pytest.raises(ValueError, match="1,099,511,627,9"):
        E2M([Tucker(2)]).fit(X)
    model = E2M([CP(2)]).fit(X)
    for too_large in (model.to_tensor, lambda: model.marginal(range(40))):
        with pytest.raises(ValueError, match="1,099,511,627,776 cells"):
            too_large()


def test_unknown_values():
    model = E2M().fit([[0, 0], [1, 1]])
    with pytest.raises(ValueError, match="Column 0 has the unknown value 2"):
        model.score_samples([[2, 0]])
    model.set_params(handle_unknown="missing")
    assert model.score_samples([[2, 0]]) == model.score_samples([[None, 0]])


@every_alpha
@every_kind
def test_only_the_order_of_labels_matters(kind, alpha):
    X, model = table(), E2M([kind(2)], alpha=alpha, max_iter=20)
    for other in (X + 1, np.array([0, 5, 10**9, 10**12])[X], np.array(list("abcd"))[X]):
        assert clone(model).fit(other).bic(other) == model.fit(X).bic(X)


@every_alpha
@every_kind
def test_a_declared_level_that_no_row_has(kind, alpha):
    frame = pd.DataFrame({"a": pd.Categorical(["y", "x", "y"], ["y", "x", "z"]), "b": [1, 2, 2]})
    model = E2M([kind(2), Background()], alpha=alpha, categories={"b": [2, 1, 3]}).fit(frame)
    assert [list(levels) for levels in model.categories_] == [["y", "x", "z"], [2, 1, 3]]
    assert np.isfinite(model.score_samples([["z", 3]])).all()


@every_alpha
@every_kind
def test_an_exact_zero(kind, alpha):
    model = E2M([kind(2)], alpha=alpha, categories=[range(3), range(2)]).fit([[0, 0], [1, 1]])
    assert model.score_samples([[2, 0]])[0] == -np.inf
    for query in (
        lambda: model.conditional([[2, 0]], 1),
        lambda: model.impute([[2, None]]),
        lambda: model.sample(1, given={0: 2}),
        lambda: model.class_probabilities([[2, 0]]),
    ):
        with pytest.raises(ValueError, match="probability zero"):
            query()


@every_alpha
def test_a_training_row_that_the_start_rules_out(alpha):
    start = CP(1, init=[[[1.0], [0.0]], [[1.0], [1.0]]])
    model = E2M([start], alpha=alpha, max_iter=5).fit([[0, 0], [0, 1], [1, 1]])
    assert_allclose(np.exp(model.score_samples([[0, 0], [1, 1]])), [0.5, 0])
    assert not np.isnan(model.objective_).any()
    with pytest.raises(ValueError, match="every row probability 0"):
        E2M([start], alpha=alpha, categories=[range(2)] * 2).fit([[1, 1]])


@every_alpha
@every_kind
def test_more_rank_than_rows_and_a_starting_weight_of_zero(kind, alpha):
    model = E2M([kind(5), kind(5)], alpha=alpha, weights_init=[0, 1]).fit([[0, 0], [1, 1]])
    assert model.to_tensor().sum() == pytest.approx(1) and np.isfinite(model.objective_).all()
    assert_array_equal(model.weights_, [0, 1])
    assert all(np.isfinite(f).all() for c in model.components_ for f in c.factors)


def test_reaching_the_cap_is_not_convergence():
    with pytest.warns(ConvergenceWarning, match="1 iterations"):
        model = E2M(max_iter=1).fit(table())
    assert model.converged_ is False and model.n_iter_ == 1
    assert E2M([CP(1)]).fit(table()).converged_ is True


@every_alpha
@every_kind
def test_weights_repeat_and_drop_rows(kind, alpha):
    X, repeated = [["a", 0], ["b", 1], ["c", 2]], [["a", 0], ["a", 0], ["b", 1]]
    model = E2M([kind(2)], alpha=alpha, smoothing=0.5)
    weighted = clone(model).fit(X, sample_weight=[2, 1, 0])
    assert weighted.bic(X, [2, 1, 0]) == pytest.approx(model.fit(repeated).bic(repeated))


def test_free_parameters_and_information_criteria():
    X = table()
    model = E2M([CP(2)]).fit(X)
    assert model.n_parameters_ == 13
    assert model.bic(X) == pytest.approx(-120 * model.score(X) + 13 * math.log(60))
    assert model.aic(X) == pytest.approx(-120 * model.score(X) + 26)


@every_alpha
@every_kind
def test_no_complete_row_and_an_empty_row(kind, alpha):
    X = [["a", None, 1], [pd.NA, "u", 2], ["b", "v", np.nan], [None, np.nan, pd.NA]]
    scores = E2M([kind(2), Background()], alpha=alpha).fit(X).score_samples(X)
    assert np.isfinite(scores).all() and scores[-1] == 0


@every_alpha
def test_the_seed_alone_decides_the_fit(alpha, monkeypatch):
    monkeypatch.setattr(sources, "_ROWS_PER_THREAD", 1)
    fits = []
    for global_seed, n_jobs, seed in [(1, 1, 0), (2, 2, 0), (1, 1, 1)]:
        np.random.seed(global_seed)
        model = E2M(alpha=alpha, n_jobs=n_jobs, random_state=seed, max_iter=20)
        fits.append(model.fit(table()).to_tensor())
    assert_allclose(fits[0], fits[1], atol=1e-12)
    assert abs(fits[0] - fits[2]).max() > 1e-6


@every_kind
def test_read_only_inputs_and_factors_in_any_scaling(kind):
    X, weights = table(), np.ones(60)
    first = E2M([kind(2)], max_iter=3).fit(X)
    factors = [
        factor * 10.0 ** (90 * (-1) ** f) for f, factor in enumerate(first.components_[0].factors)
    ]
    for array in (X, weights, *factors):
        array.flags.writeable = False
    again = E2M([kind(2, init=factors)], max_iter=0).fit(X, sample_weight=weights)
    assert_allclose(again.to_tensor(), first.to_tensor(), rtol=1e-10)


def test_a_rank_from_a_hydra_config(tmp_path):
    model = clone(E2M([TT(OmegaConf.create({"rank": [2, 3]}).rank)])).fit(table())
    model.save(tmp_path / "model.e2m")
    rank = load(tmp_path / "model.e2m").components[0].rank
    assert type(rank) is list and rank == [2, 3]
    assert model.components_[0].factors[1].shape == (2, 3, 3)


def test_alpha_near_one_loses_no_precision():
    X = table(200)
    near, at_one = (E2M(alpha=a, accelerate=False, max_iter=5).fit(X) for a in (1 - 1e-13, 1.0))
    assert_allclose(near.objective_, at_one.objective_, rtol=1e-11)


def test_smoothing_adds_pseudo_counts_and_their_penalty():
    model = E2M([CP(1)], smoothing=2.0, categories=[range(3)]).fit([[0], [0], [0], [1]])
    P = np.array([5, 3, 2]) / 10
    assert_allclose(model.to_tensor(), P)
    expected = renyi_divergence([3, 1, 0], P, 1) - 2 / 4 * np.log(P).sum()
    assert model.objective_[-1] == pytest.approx(expected)


def test_the_best_start_is_kept_and_momentum_saves_iterations():
    X = table(300, (3, 3, 3, 3))
    one, many = (E2M([CP(4)], n_init=n, max_iter=10).fit(X).objective_[-1] for n in (1, 8))
    assert many < one
    plain, fast = (E2M([CP(4)], accelerate=a, max_iter=5000).fit(X) for a in (False, True))
    assert fast.converged_ and fast.n_iter_ < plain.n_iter_ / 2


def test_a_small_alpha_on_a_wide_table_warns():
    with pytest.warns(ConcentrationWarning, match="alpha=0.3"):
        E2M([CP(2), Background()], alpha=0.3).fit(table(300, [2] * 80))


def test_verbose_shows_progress(capsys):
    E2M(verbose=True, max_iter=7, tol=0).fit(table())
    assert "7/7" in capsys.readouterr().err


def test_imputing_keeps_the_users_frame():
    full = pd.DataFrame(
        {"n": [1, 2] * 10, "s": ["a", "b"] * 10, "c": pd.Categorical(["u", "v"] * 10)}
    )
    model = E2M([CP(2)], n_init=3).fit(full)
    holed = pd.DataFrame(
        {"c": pd.Categorical([None, "u"]), "s": ["b", None], "n": pd.array([None, 1], "Int64")},
        index=["p", "p"],
    )
    filled = model.impute(holed)
    assert filled.to_numpy().tolist() == [["v", "b", 2], ["u", "a", 1]]
    assert list(filled.index) == ["p", "p"] and filled["n"].dtype == "Int64"
    assert holed.isna().sum().sum() == 3
    assert model.conditional(holed.drop(columns="n"), "n").idxmax(axis=1).tolist() == [2, 1]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        *(({"alpha": a}, "alpha") for a in (0, 1.5, -1, np.nan, "1", None)),
        *(
            ({"components": [k(r)]}, "rank")
            for k in (CP, TT, Tucker, Tree)
            for r in (0, 2.5, [1] * 9)
        ),
        *(({"weights_init": w}, "weights_init") for w in ([1, 1], [0, 0, 0], [1, -1, 1])),
        *(({"components": c}, "components") for c in ([], [CP], "CP")),
        ({"components": [CP(2, init=[np.ones((2, 2))])]}, "init"),
        (
            {"components": [CP(1, init=[np.ones((2, 1)), -np.ones((3, 1)), np.ones((4, 1))])]},
            "init",
        ),
        ({"components": [TT(2, order=[0, 0, 1])]}, "order"),
        ({"components": [Tree(2, topology=[[0, 1], 1])]}, "topology"),
        ({"smoothing": -1}, "smoothing"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"n_init": 0}, "n_init"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"handle_unknown": "ignore"}, "handle_unknown"),
        ({"categories": [[0, 0], [0], [0]]}, "categories"),
        ({"random_state": "seed"}, "random_state"),
    ],
)
def test_a_bad_setting_is_named(settings, named):
    with pytest.raises(ValueError, match=named):
        E2M(**settings).fit(table())


@pytest.mark.parametrize("weights", [[1, 2], [-1] * 60, [np.nan] * 60, [0] * 60, ["a"] * 60])
def test_bad_sample_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        E2M().fit(table(), sample_weight=weights)


@pytest.mark.parametrize(
    "T",
    [
        [[1, -1]],
        [[np.nan, 1]],
        [[0, 0]],
        np.empty((0, 2)),
        3.0,
        [["a"]],
        sparse.coo_array([[1, -1]]),
    ],
)
def test_a_bad_tensor_is_named(T):
    with pytest.raises(ValueError, match="tensor"):
        E2M().fit_tensor(T)


@pytest.mark.parametrize("ask", ["to_tensor", "sample", "class_sizes", "class_profiles"])
def test_an_unfitted_model_says_so(ask):
    with pytest.raises(NotFittedError):
        getattr(E2M(), ask)()


@pytest.mark.parametrize("accelerate", [False, True])
def test_a_background_that_is_not_needed_still_keeps_every_row_possible(accelerate):
    model = E2M([CP(2), Background()], accelerate=accelerate, tol=0, categories=[range(9)] * 9)
    assert np.isfinite(model.fit([[0] * 9, [1] * 9]).score([[2] * 9]))
