import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from benchmarks.timing import latent_class_codes
from e2m import CP, E2M, AutoE2M, Background, load
from e2m.auto import estimator as auto
from tests.core import oracle

TRUTH = np.einsum("ir,jr,kr,lr->ijkl", *np.random.default_rng(0).random((4, 4, 3)) ** 4)


def draw(n, seed):
    cells = np.random.default_rng(seed).choice(TRUTH.size, n, p=TRUTH.ravel() / TRUTH.sum())
    return pd.DataFrame(np.column_stack(np.unravel_index(cells, TRUTH.shape)), columns=list("abcd"))


LEVELS = [range(4)] * 4


@pytest.mark.parametrize("validation", [None, draw(50, 2)], ids=["folds", "given"])
def test_it_generalises_better_than_an_unsmoothed_fit_of_the_true_rank(validation):
    X, test = draw(150, 1), draw(5000, 3)
    model = AutoE2M(categories=LEVELS).fit(X, validation=validation)
    plain = E2M([CP(3), Background()], n_init=5, categories=LEVELS).fit(pd.concat([X, validation]))
    assert model.score(test) > plain.score(test)
    assert model.candidates_["weight"].sum() == pytest.approx(1)
    assert model.candidates_["fold"].nunique() == (5 if validation is None else 1)


def test_the_average_is_an_ordinary_mixture(tmp_path):
    X = draw(200, 1).astype(float).mask(np.random.default_rng(0).random((200, 4)) < 0.3)
    AutoE2M(categories=LEVELS).fit(X[:150], validation=X[150:]).save(tmp_path / "auto.e2m")
    model = load(tmp_path / "auto.e2m")
    P = model.to_tensor()
    assert isinstance(model, AutoE2M) and len(model.candidates_) > len(model.components_) / 2 > 1
    assert P.sum() == pytest.approx(1)
    assert_allclose(
        np.exp(model.score_samples(X)), [P[oracle.cells(x)].sum() for x in X.to_numpy()]
    )
    assert_allclose(
        model.conditional([[0, 1, 2, None]], "d").iloc[0], P[0, 1, 2] / P[0, 1, 2].sum()
    )
    assert not model.impute(X).isna().any().any()


def test_without_a_refit_the_validation_rows_are_not_fitted():
    X, validation = [["x"]] * 20, [["x"]] * 10 + [["y"]] * 10
    settings = {"families": [], "smoothing": 0.01}
    kept, refitted = (
        AutoE2M(refit=r, **settings).fit(X, validation=validation) for r in (False, True)
    )
    assert kept.components_[-1].structure == CP(1) and kept.components_[-1].factors[0][1] < 0.001
    assert refitted.components_[-1].factors[0][1] == pytest.approx(0.25, abs=0.01)


def test_no_time_at_all_still_gives_a_model():
    with pytest.warns(ConvergenceWarning, match="allowed no real candidate"):
        model = AutoE2M(time_budget=0).fit(draw(200, 1))
    assert set(model.candidates_["rank"]) == {0, 1}
    assert model.to_tensor().sum() == pytest.approx(1)


@pytest.mark.parametrize("X", [[["a"]], [["a", 1], ["b", 2]]])
def test_tables_too_small_to_split(X):
    assert np.isfinite(AutoE2M().fit(X).score(X))


@pytest.mark.parametrize(
    "settings", [{"families": ["ring"]}, {"time_budget": -1}, {"smoothing": "some"}, {"n_init": 0}]
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        AutoE2M(**settings).fit([[0]])


def test_a_table_in_second_place_is_the_validation_set():
    model, X = AutoE2M(families=[]), draw(40, 1)
    assert model.fit(X, draw(20, 2)).candidates_["fold"].nunique() == 1
    assert model.fit(X, np.zeros(40)).candidates_["fold"].nunique() == 5


def test_compiling_is_not_counted_against_the_time_budget(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(auto.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(auto, "load_kernels", lambda: clock.__setitem__(0, 1000.0))
    assert AutoE2M(time_budget=100).fit(draw(200, 1)).candidates_["rank"].max() > 1


@pytest.mark.parametrize("target", [None, "d"])
def test_threads_give_the_same_model(target):
    one, three = (AutoE2M(n_jobs=n, target=target).fit(draw(400, 1)) for n in (1, 3))
    pd.testing.assert_frame_equal(one.candidates_, three.candidates_)
    assert one.to_tensor().tolist() == three.to_tensor().tolist()
    assert one.candidates_["conditional"].any() == (target is not None)


@pytest.mark.parametrize("seed", range(3))
def test_it_learns_parity_among_idle_columns(seed):
    X = np.random.default_rng(seed).integers(0, 2, (1300, 11))
    X[:, -1] = X[:, [1, 2, 4, 7, 8]].sum(axis=1) % 2
    model = AutoE2M(target=-1, random_state=seed).fit(X[:1000])
    assert (model.conditional(X[1000:], -1).idxmax(axis=1) == X[1000:, -1]).all()


def test_a_wide_table_with_a_tree_of_dependence_gets_a_hidden_tree():
    rng = np.random.default_rng(0)
    states = rng.integers(0, 2, (2000, 40))
    for d in range(1, 40):
        states[:, d] = states[:, (d - 1) // 3] ^ (rng.random(2000) < 0.15)
    model = AutoE2M().fit(states[:1500])
    entropy = np.log(2) - 39 * (0.15 * np.log(0.15) + 0.85 * np.log(0.85))
    assert -model.score(states[1500:]) < entropy + 0.4
    assert model.candidates_.groupby("structure")["weight"].sum().idxmax() == "HiddenTree"


def test_it_finds_every_latent_class_and_keeps_few_components():
    X, test = (latent_class_codes(1000, 60, 2, seed) for seed in (0, 1))
    model, told = AutoE2M().fit(X), E2M([CP(8)], smoothing=0.5, n_init=10).fit(X)
    assert model.score(test) > told.score(test) - 0.05
    assert len(model.components_) < 20


def test_it_learns_a_check_digit_that_no_pair_of_columns_shows():
    X = np.random.default_rng(0).integers(0, 3, (1300, 6))
    X[:, -1] = X[:, :4] @ [1, 2, 1, 2] % 3
    assert -AutoE2M(n_init=1).fit(X[:1000]).score(X[1000:]) < 5 * np.log(3) + 0.1


def test_whole_validation_weights_stand_for_repeated_rows():
    X, validation = draw(100, 1), draw(30, 2)
    weights = np.arange(30) % 4
    model = AutoE2M(families=["CP"], categories=LEVELS)
    weighted = model.fit(X, validation=validation, validation_weight=weights).to_tensor()
    repeated = model.fit(X, validation=validation.loc[validation.index.repeat(weights)]).to_tensor()
    assert_allclose(weighted, repeated)
    assert model.n_samples_seen_ == 100 + weights.sum()
    assert not np.allclose(weighted, model.fit(X, validation=validation).to_tensor())


@pytest.mark.parametrize("scale", [0.1, 1000.1])
def test_survey_weights_of_validation_rows_weigh_the_loss_at_any_scale(scale):
    model = AutoE2M(families=[], smoothing=0).fit(
        [["x"]] * 3 + [["y"]], validation=[["x"], ["y"]], validation_weight=[scale, 3 * scale]
    )
    assert model.candidates_["loss"][0] == pytest.approx(-np.log([0.75, 0.25]) @ [0.25, 0.75])
    assert model.n_samples_seen_ == pytest.approx(4 + 4**2 / (1 + 3**2))


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], ["a", "b"]])
def test_bad_validation_weights_are_named(weights):
    with pytest.raises(ValueError, match="validation_weight"):
        AutoE2M().fit([[0], [1]], validation=[[0], [1]], validation_weight=weights)


def test_validation_weights_need_validation_rows():
    with pytest.warns(UserWarning, match="validation_weight is ignored"):
        AutoE2M(families=[]).fit([[0], [1]], validation_weight=[1, 2])
