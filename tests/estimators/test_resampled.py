"""A resampled model is the same model, give or take its own error."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from e2m import CP, E2M, AutoE2M, Background, LatentClassAnalysis, load
from e2m.utils.notices import Notice

N = 2000
NEW = pd.DataFrame([[1, 1, 1, None], [0, 0, 0, 0], [1, 1, 1, 0], [0, 1, 0, 0]], columns=[*"abcd"])


@pytest.fixture(scope="module")
def answers():
    """Two classes of people, each of which gives its own answer nine times in ten."""
    rng = np.random.default_rng(0)
    yes = rng.random((N, 4)) < np.where(rng.random((N, 1)) < 0.5, 0.9, 0.1)
    return pd.DataFrame(yes.astype(int), columns=[*"abcd"])


def survey(scale):
    return np.random.default_rng(1).uniform(0.5, 1.5, N) * scale


def probabilities(model, rows, n_draws, **options):
    """Return p(d = 1 | three times 1) under each of some resampled models."""
    models = (model.resampled(rows, random_state=seed, **options) for seed in range(n_draws))
    return np.array([model.conditional(NEW[:1], "d").iloc[0, 1] for model in models])


FITS = {
    "E2M": lambda X: E2M([CP(2)]).fit(X),
    "small alpha": lambda X: E2M([CP(2)], alpha=0.3).fit(X),
    "smoothed": lambda X: E2M([CP(2)], smoothing=200).fit(X),
    "printed": lambda X: E2M([CP(2), Background()], weight_rule="printed").fit(X),
    "shares": lambda X: E2M([CP(2)]).fit(X, sample_weight=survey(1 / N)),
    "streamed": lambda X: E2M([CP(2)]).partial_fit(X),
    "AutoE2M": lambda X: AutoE2M(families=["CP"], n_init=1).fit(X),
    "classes": lambda X: LatentClassAnalysis(2, 2).fit(X),
    "survey classes": lambda X: LatentClassAnalysis(2, 2).fit(X, sample_weight=survey(1 / N)),
}


@pytest.mark.parametrize("name", FITS)
def test_a_few_new_rows_do_not_replace_the_fit(name, answers, tmp_path):
    FITS[name](answers).save(tmp_path / "model.e2m")
    model = load(tmp_path / "model.e2m")
    expected = model.conditional(NEW[:1], "d").iloc[0, 1]
    assert probabilities(model, NEW, 8).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("name", ["E2M", "AutoE2M", "classes"])
def test_many_new_rows_that_hardly_have_a_column_do_not_replace_the_fit(name, answers, tmp_path):
    FITS[name](answers).save(tmp_path / "model.e2m")
    rows = pd.concat([answers.assign(d=np.nan), NEW[1:]])  # in which d is never 1
    assert probabilities(load(tmp_path / "model.e2m"), rows, 3).mean() == pytest.approx(
        0.9, abs=0.05
    )


def test_multiple_imputations_of_new_rows(answers):
    copies = FITS["classes"](answers).impute_multiple(NEW, 60, random_state=0)
    assert np.mean([copy["d"][0] for copy in copies]) == pytest.approx(0.9, abs=0.1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: E2M([CP(1)], alpha=0.3),
        lambda: E2M([CP(1)], smoothing=300),
        lambda: LatentClassAnalysis(1, 1, alpha=0.3),
    ],
    ids=["alpha", "smoothing", "classes"],
)
@pytest.mark.filterwarnings("ignore:The boundary")
def test_the_refit_has_the_models_own_settings(make):
    rows = np.array([[0, 0]] * 800 + [[1, 1]] * 200)
    model = make().fit(rows)
    share = model.marginal(0)[0]
    assert abs(share - 0.8) > 0.05  # which maximum likelihood would give
    again = [model.resampled(rows, random_state=seed).marginal(0)[0] for seed in range(8)]
    assert np.mean(again) == pytest.approx(share, abs=0.015)


def test_the_refit_has_the_models_own_weight_rule(answers):
    model = FITS["printed"](answers)
    assert model.weights_[1] > 0.3  # the derived weight rule gives the background under 0.1
    again = model.resampled(answers, random_state=0)
    assert again.weights_ == pytest.approx(model.weights_, abs=0.03)


@pytest.mark.parametrize("scale", [1 / N, 1000])
def test_the_scale_of_survey_weights_does_not_change_the_spread(answers, scale):
    """About 730 rows answer 1 three times, so their share of 0.9 has an error near 0.011."""
    model = E2M([CP(2)]).fit(answers, sample_weight=survey(scale))
    spread = probabilities(model, answers, 30, sample_weight=survey(scale)).std()
    assert spread == pytest.approx(0.011, abs=0.004)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_whole_survey_weights_are_no_counts(answers, method):
    weights = np.rint(survey(10))
    small, large = (E2M([CP(2)], smoothing=50, weight_kind="survey") for _ in range(2))
    getattr(small, method)(answers, sample_weight=weights)
    getattr(large, method)(answers, sample_weight=weights * 1000)
    assert large.score(answers) == small.score(answers)
    assert large.n_samples_seen_ == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    assert probabilities(large, answers, 10, sample_weight=weights * 1000).std() > 0.003


def test_a_model_that_does_not_know_its_rows_says_so(answers):
    shares = E2M([CP(2)]).fit_tensor(FITS["E2M"](answers).to_tensor())
    with pytest.warns(Notice, match="does not know how many rows"):
        again = shares.resampled(NEW.to_numpy(), random_state=0)
    assert abs(again.to_tensor() - shares.to_tensor()).max() < 0.04

    released = load(Path(__file__).parents[1] / "data" / "version-1-auto.e2m")
    with pytest.warns(Notice, match="does not know how many rows"):
        released.resampled(released.sample(4, random_state=0), random_state=0)


def test_the_copy_shares_nothing_that_changes(answers):
    model, untouched = (E2M([CP(2)], alpha=0.5).partial_fit(answers) for _ in range(2))
    again = model.resampled(answers, random_state=0).partial_fit(answers[:50])
    again.metadata_["note"] = 1
    assert model.metadata_ == {}
    assert model.partial_fit(answers).score(answers) == untouched.partial_fit(answers).score(
        answers
    )
