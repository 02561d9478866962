"""Write the pickles of a release, with the answers that it gave.

    PYTHONPATH=<a checkout of the release> python tests/data/make_pickles.py <its commit>

tests/io/test_pickles.py loads them, and asks again through `answers`.
"""

import lzma
import pickle
import sys
from copy import deepcopy
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer

import e2m
from e2m import CP, E2M, TT, AutoE2M, Background, E2MClassifier, Tree, Tucker

# Each table follows from a row's number, so it does not depend on a random generator.
ROW = np.arange(120)
KIND = ROW % 2
LABELS = pd.DataFrame(
    {
        "pet": np.where(KIND ^ (ROW % 11 == 0), "dog", "cat"),
        "walks": KIND + (ROW % 5 == 0),
        "garden": (KIND ^ (ROW % 7 == 0)).astype(bool),
        "size": pd.Categorical.from_codes(KIND ^ (ROW % 9 == 0), ["small", "large"], ordered=True),
    }
)
POINTS = np.column_stack([np.sin(ROW) + 4 * KIND, np.cos(ROW * 3.0)])
MIXED = LABELS.assign(
    kg=POINTS[:, 0].round(2), born=pd.Timestamp("2020-01-01") + pd.to_timedelta(ROW * 3, "D")
)
# It has a rule of each kind, and numbers that a conditional-Gaussian mixture fits best.
RULED = pd.DataFrame(
    {
        "a": (a := np.sin(ROW).round(2) + 2),
        "b": (b := np.cos(ROW * 3.0).round(2) + 2),
        "total": (a + b).round(2),
        "near": (a - b + 0.05 * np.sin(ROW * 7.0)).round(3),
        "more": (a + 0.3 * np.sin(ROW * 5.0) ** 2).round(2),
        "code": [f"c{x}" for x in ROW % 5],
        "name": [f"n{x}" for x in ROW * 2 % 5],
        **{f"is {k}": (k == ROW // 7 % 3).astype(int) for k in range(3)},
    }
)


def recipes():
    """Yield each name with an unfitted estimator, its table and its y."""
    every = [CP(2), TT(2, order="auto"), Tucker(2), Tree(2), Background()]
    small = {"families": ["CP", "Tree"], "n_init": 1}
    yield "E2M", E2M(every, alpha=0.9, smoothing=0.1, max_iter=20), LABELS, None
    yield "array", E2M([CP(2)], random_state=np.random.default_rng(0)), LABELS.to_numpy(), None
    yield "stream", E2M([CP(2), Background()]), LABELS, None
    yield "stream with a tally", E2M([CP(2), Background()], alpha=0.5), LABELS, None
    yield "AutoE2M", AutoE2M(**small), LABELS, None
    yield "classifier", E2MClassifier(AutoE2M(**small)), LABELS, KIND
    yield "Gaussian", e2m.AlphaGaussianMixture(2, alpha=0.8), POINTS, None
    bins = KBinsDiscretizer(3, encode="ordinal", strategy="uniform")
    yield "pipeline", make_pipeline(bins, E2MClassifier(E2M([CP(2)], smoothing=1))), POINTS, KIND
    if not hasattr(e2m, "E2MImputer"):
        return
    numeric = E2M([e2m.HiddenTree(2)], numeric=["kg", "born"], smoothing=0.1, max_iter=20)
    yield "numbers", numeric, MIXED, None
    yield "tuned numbers", AutoE2M(numeric="auto", families=["CP"], n_init=1), MIXED, None
    yield "classes", e2m.LatentClassAnalysis(2, 2), LABELS, None
    yield "covariates", e2m.LatentClassAnalysis(2, 2), LABELS, POINTS[:, 1]
    yield "imputer", e2m.E2MImputer(deepcopy(numeric)), MIXED, None
    yield "detector", e2m.E2MOutlierDetector(deepcopy(numeric)), MIXED, None
    steps = e2m.E2MImputer(E2M([CP(2)], smoothing=1)), E2MClassifier(E2M([CP(2)], smoothing=1))
    yield "imputing pipeline", make_pipeline(*steps).set_output(transform="pandas"), LABELS, KIND
    if not hasattr(AutoE2M(), "rules"):
        return
    ruled = AutoE2M(numeric="auto", families=["CP", "linear"], n_init=1)
    yield "rules", ruled, RULED, None
    yield "detector with rules", e2m.E2MOutlierDetector(deepcopy(ruled)), RULED, None


def answers(name, model, X):
    """Return what each method says of some rows, some of which lack their first cell."""
    rows = X[:12].copy()
    if isinstance(rows, pd.DataFrame):
        rows.iloc[::3, 0] = None
    methods = ["score_samples", "predict", "predict_proba", "decision_function", "transform"]
    found = {x: getattr(model, x)(rows) for x in [*methods, "impute"] if hasattr(model, x)}
    if hasattr(model, "conditional"):
        found["conditional"] = model.conditional(rows, "name" if name == "rules" else 1)
    if hasattr(model, "profiles_"):
        found["estimates"] = pd.concat([model.profiles_, model.coefficients_])[["estimate", "se"]]
    if name.startswith("stream"):
        found["partial_fit"] = deepcopy(model).partial_fit(X[50:]).score_samples(rows)
    return {method: np.asarray(answer).tolist() for method, answer in found.items()}


def main(commit):
    stored = {"unfitted": {}, "fitted": {}, "answers": {}}
    for name, model, X, y in recipes():
        stored["unfitted"][name] = deepcopy(model)
        fitted = model.partial_fit(X[:50]) if name.startswith("stream") else model.fit(X, y)
        stored["fitted"][name], stored["answers"][name] = fitted, answers(name, fitted, X)
    stored["components"] = stored["fitted"]["E2M"].components_
    if "classes" in stored["fitted"]:
        stored["comparison"] = e2m.LatentClassAnalysis.compare(LABELS, [1, 2], n_test_samples=0)
        stored["distribution"] = stored["fitted"]["numbers"].conditional(MIXED[:3], "kg")
    if "rules" in stored["fitted"]:
        stored["fitted"]["rules"].save(Path(__file__).with_name(f"rules-{commit}.e2m"))
    path = Path(__file__).with_name(f"pickles-{commit}")
    path.with_suffix(".pkl.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
    for part in ("unfitted", "fitted", "answers"):  # one copy of its 64 MiB is enough
        del stored[part]["stream with a tally"]
    joblib.dump(stored, path.with_suffix(".joblib"), compress=("xz", 6))


if __name__ == "__main__":
    main(sys.argv[1])
