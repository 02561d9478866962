"""The iterates equal those of the plain algorithm, on every path and under both weight rules."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from e2m import CP, E2M, TT, Background, Tucker
from e2m.core import algorithm
from e2m.core.fitting import sources, streaming

CASES = json.loads((Path(__file__).parents[1] / "data" / "updates.json").read_text())
# Values from outside this project, which have the same form and may lie beside the data mirror.
OUTSIDE = Path(os.environ.get("E2M_DATA_MIRROR", "")).parent / "reference" / "updates.json"
if OUTSIDE.exists():
    CASES += [{"weight_rule": "derived"} | case for case in json.loads(OUTSIDE.read_text())]


def structure(name, factors):
    factors = [np.array(factor) for factor in factors]
    if name == "cp":
        return CP(factors[0].shape[1], init=factors)
    if name == "tt":
        return TT([core.shape[2] for core in factors[:-1]], init=factors)
    return Tucker(factors[0].shape, init=factors) if name == "tucker" else Background()


def counts_of(case):
    return sparse.coo_array((case["counts"], tuple(np.array(case["rows"]).T)), shape=case["shape"])


def model_of(case, iterations, **settings):
    return E2M(
        [structure(c["structure"], c["factors"]) for c in case["components"]],
        weights_init=[c["weight"] for c in case["components"]],
        alpha=case["alpha"],
        accelerate=False,
        weight_rule=case["weight_rule"],
        max_iter=iterations,
        tol=0,
        categories=[range(size) for size in case["shape"]],
        **settings,
    )


def assert_matches(tensor, weights, expected):
    np.testing.assert_allclose(tensor, expected["tensor"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(weights, expected["weights"], rtol=0, atol=1e-10)


each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


@each_case
def test_the_plain_algorithm_gives_the_stored_values(case):
    T, parts = counts_of(case).toarray(), case["components"]
    for expected in case["after"]:
        found = algorithm.e2m(
            T / T.sum(),
            [part["structure"] for part in parts],
            [[np.array(factor) for factor in part["factors"]] for part in parts],
            np.array([part["weight"] for part in parts]),
            alpha=case["alpha"],
            iterations=expected["iterations"],
            weight_rule=case["weight_rule"],
        )
        assert_matches(*found, expected)


@pytest.mark.parametrize("path", ["rows", "threads", "dense", "sparse"])
@each_case
def test_iterates(case, path, monkeypatch):
    monkeypatch.setattr(sources, "_ROWS_PER_THREAD", 1)
    T = counts_of(case)
    for expected in case["after"]:
        model = model_of(case, expected["iterations"], n_jobs=3 if path == "threads" else 1)
        if path in ("rows", "threads"):
            model.fit(case["rows"], sample_weight=case["counts"])
        else:
            model.fit_tensor(T.toarray() if path == "dense" else T)
        assert_matches(model.to_tensor(), model.weights_, expected)
        loss = algorithm.objective(T.toarray() / T.data.sum(), model.to_tensor(), case["alpha"])
        assert model.objective_[-1] == pytest.approx(loss, abs=1e-10)


@each_case
def test_a_whole_step_of_a_stream_is_one_iteration(case, monkeypatch):
    monkeypatch.setattr(streaming, "step_size", lambda *_: 1.0)
    model = model_of(case, 0).partial_fit(case["rows"], sample_weight=case["counts"])
    assert_matches(model.to_tensor(), model.weights_, case["after"][0])


def test_only_the_printed_rule_can_raise_the_objective():
    rows = np.random.default_rng(0).integers(0, 3, (60, 5))
    derived, printed = (
        E2M([CP(8), Background()], weight_rule=rule, accelerate=False).fit(rows)
        for rule in ("derived", "printed")
    )
    assert np.diff(derived.objective_).max() < 1e-12 < 1e-7 < np.diff(printed.objective_).max()
    assert derived.weights_[1] < 0.01 < printed.weights_[1]


def test_the_printed_rule_takes_no_momentum():
    rows = np.random.default_rng(0).integers(0, 3, (60, 5))
    default, plain = (E2M(weight_rule="printed", **x) for x in ({}, {"accelerate": False}))
    assert default.fit(rows).objective_.tolist() == plain.fit(rows).objective_.tolist()
    with pytest.raises(ValueError, match="cannot be combined with accelerate=True"):
        E2M(weight_rule="printed", accelerate=True).fit(rows)
    with pytest.raises(ValueError, match="weight_rule must be"):
        E2M(weight_rule="paper").fit(rows)
    with pytest.raises(ValueError, match="weights_init must be positive"):
        E2M(weight_rule="printed", weights_init=[1, 1, 0]).fit(rows)
