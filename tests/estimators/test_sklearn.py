import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer
from sklearn.utils import estimator_checks as checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from e2m import (
    CP,
    E2M,
    AlphaGaussianMixture,
    AutoE2M,
    Background,
    E2MClassifier,
    E2MImputer,
    E2MOutlierDetector,
)

# The checks score continuous values that the fit has not seen.
SMALL = E2M([CP(3), Background()], max_iter=20, handle_unknown="missing")
NUMERIC = E2M([CP(3)], max_iter=20, smoothing=0.1, numeric="auto")
QUICK = AutoE2M(families=["CP"], n_init=1, handle_unknown="missing")


def exceptions(estimator):
    if isinstance(estimator, AlphaGaussianMixture):
        return {"check_fit1d": "A vector is accepted, as points in one dimension."}
    return {}


@parametrize_with_checks(
    [
        SMALL,
        QUICK,
        E2MClassifier(SMALL),
        AlphaGaussianMixture(),
        E2MImputer(NUMERIC),
        E2MOutlierDetector(NUMERIC),
    ],
    expected_failed_checks=exceptions,
    xfail_strict=True,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("step", [E2MImputer, E2MOutlierDetector])
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_set_output(step, check):
    check(step.__name__, step(NUMERIC))


def exclusive_or(n=300):
    X = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (n, 3)), columns=["a", "b", "class"])
    return X, (X["a"] ^ X["b"]).map({0: "same", 1: "different"})


def test_grid_search_over_structures():
    X, y = exclusive_or()
    grid = {"components": [[CP(1)], [CP(6)]]}
    assert GridSearchCV(E2M(), grid, cv=3).fit(X.assign(y=y)).best_params_["components"] == [CP(6)]
    nested = {f"estimator__{name}": values for name, values in grid.items()}
    search = GridSearchCV(E2MClassifier(E2M()), nested, cv=3, scoring="neg_log_loss").fit(X, y)
    assert search.score(X, y) > -0.01


def test_pipelines():
    X = np.random.default_rng(0).normal(size=(300, 2))
    bins = KBinsDiscretizer(2, encode="ordinal", quantile_method="averaged_inverted_cdf")
    assert make_pipeline(bins, E2M()).fit(X).score(X) == pytest.approx(np.log(1 / 4), abs=0.02)
    scores = cross_val_score(make_pipeline(bins, E2MClassifier()), X, X[:, 0] * X[:, 1] > 0, cv=2)
    assert scores.mean() > 0.85


def test_the_default_classifier_takes_unseen_labels_and_unlabelled_rows():
    X, y = exclusive_or()
    classifier = E2MClassifier().fit(X, y.where(np.arange(len(y)) % 3 > 0))
    assert list(classifier.classes_) == ["different", "same"]
    assert classifier.score(X.assign(**{"class": "new"}), y) == 1
    assert classifier.estimator_.candidates_["conditional"].any()
