"""Against the published fits of poLCA's tables, and a run of poLCA on them.

Three tables are printed in books as counts, and are in tests/data. The two with covariates are not,
and are tested only if they are beside the folder that E2M_DATA_MIRROR names.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from e2m import LatentClassAnalysis

KNOWN = json.loads((Path(__file__).parents[1] / "data" / "latent-classes.json").read_text("utf-8"))
PUBLISHED, RERUN, PRINTED = KNOWN["published"], KNOWN["rerun"], KNOWN["tables"]
FOLDER = Path(os.environ.get("E2M_DATA_MIRROR", "absent")).parent / "tables" / "lca"
if (FOLDER / "published.json").exists():
    MORE = json.loads((FOLDER / "published.json").read_text("utf-8"))
    MORE_RERUN = json.loads((FOLDER / "polca_rerun.json").read_text("utf-8"))
    PUBLISHED += [case for case in MORE["models"] if case["dataset"] not in PRINTED]
    RERUN += [case for case in MORE_RERUN if case["dataset"] not in PRINTED]
else:
    _ABSENT = pytest.mark.skip(reason="poLCA's tables with covariates are not beside the mirror")
    RERUN.append(pytest.param({"dataset": "covariates", "classes": "any"}, marks=_ABSENT))

pytestmark = pytest.mark.filterwarnings("ignore::e2m.lca.LatentClassWarning")


def name(case):
    return f"{case['dataset']}-{case['classes']}-{case.get('covariates')}"


def printed(dataset):
    counts = PRINTED[dataset]["counts"]
    rows = np.repeat([list(map(int, pattern)) for pattern in counts], list(counts.values()), axis=0)
    return pd.DataFrame(rows, columns=PRINTED[dataset]["items"])


def fit(case, covariates):
    model = LatentClassAnalysis(case["classes"])
    if case["dataset"] in PRINTED:
        return model.fit(printed(case["dataset"]))
    table = pd.read_csv(FOLDER / f"{case['dataset']}.csv")
    items = MORE["datasets"][case["dataset"]]["items"]
    if not case.get("keep_missing"):
        table = table.dropna(subset=items)
    if "AGE" in table:
        table["PARTY:AGE"] = table["PARTY"] * table["AGE"]
    return model.fit(table[items], covariates=table[covariates] if covariates else None)


@pytest.mark.parametrize("case", PUBLISHED, ids=name)
def test_published_values(case):
    model = fit(case, case.get("covariates"))
    values = {key: entry["value"] for key, entry in case["values"].items()}
    ours = model.statistics_.rename({"chi2": "x2", "n_parameters": "parameters"})
    for key in values.keys() & set(ours.index):
        assert ours[key] == pytest.approx(values[key], abs=0.05 if key in ("aic", "bic") else 0.01)
    if "class_sizes" in values:
        assert_allclose(model.sizes_["estimate"], sorted(values["class_sizes"])[::-1], atol=0.005)
    if "coefficients" in values:
        table = model.coefficients_
        assert_allclose(table["estimate"], np.ravel(values["coefficients"]), atol=0.001, rtol=0)
        assert_allclose(table["se"], np.ravel(values["se"]), rtol=0.01)
    assert model.identified_ == (name(case) != "values-3-None")


@pytest.mark.parametrize("case", RERUN, ids=name)
def test_polca_rerun(case):
    model = fit(case, case.get("terms", [])[1:])
    ours = model.statistics_.rename({"n_parameters": "parameters"})
    for key in ("n", "parameters", "residual_df", "log_likelihood", "aic", "bic", "g2"):
        assert ours[key] == pytest.approx(case[key], abs=0.005), key
    assert ours["chi2"] == pytest.approx(case["x2"], rel=1e-3)
    if not model.identified_:
        return
    for column, key in [("estimate", "probs"), ("se", "probs_se")]:
        theirs = np.hstack(list(case[key].values())).ravel()
        assert_allclose(model.profiles_[column], theirs, atol=0.001)
    assert_allclose(model.sizes_["se"], case["class_sizes_se"] or 0, rtol=0.01, atol=1e-9)
    if "terms" in case:
        assert_allclose(model.coefficients_["estimate"], np.ravel(case["coefficients"]), atol=1e-3)
        assert_allclose(model.coefficients_["se"], np.ravel(case["se"]), rtol=0.01)


def test_the_sandwich_is_mpluss_robust_error():
    (case,) = (x for x in PUBLISHED if name(x) == "values-2-None")
    model = LatentClassAnalysis(2, standard_errors="sandwich").fit(printed("values"))
    theirs = np.transpose(list(case["values"]["p_level_1_se"]["value"].values())).ravel()
    assert_allclose(model.profiles_["se"].xs(1, level="level"), theirs, atol=0.001)
