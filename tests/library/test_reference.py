"""The iterates equal values worked out from the paper's equations, on every path."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from e2m import CP, E2M, TT, Background, Tucker, sources

CASES = json.loads((Path(__file__).parents[1] / "data" / "updates.json").read_text())


def structure(name, factors):
    factors = [np.array(factor) for factor in factors]
    if name == "cp":
        return CP(factors[0].shape[1], init=factors)
    if name == "tt":
        return TT([core.shape[2] for core in factors[:-1]], init=factors)
    return Tucker(factors[0].shape, init=factors) if name == "tucker" else Background()


@pytest.mark.parametrize("path", ["rows", "threads", "dense", "sparse"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_iterates(case, path, monkeypatch):
    monkeypatch.setattr(sources, "_ROWS_PER_THREAD", 1)
    T = sparse.coo_array((case["counts"], tuple(np.array(case["rows"]).T)), shape=case["shape"])
    for expected in case["after"]:
        model = E2M(
            [structure(c["structure"], c["factors"]) for c in case["components"]],
            weights_init=[c["weight"] for c in case["components"]],
            alpha=case["alpha"],
            accelerate=False,
            max_iter=expected["iterations"],
            tol=0,
            categories=[range(size) for size in case["shape"]],
            n_jobs=3 if path == "threads" else 1,
        )
        if path in ("rows", "threads"):
            model.fit(case["rows"], sample_weight=case["counts"])
        else:
            model.fit_tensor(T.toarray() if path == "dense" else T)
        np.testing.assert_allclose(model.to_tensor(), expected["tensor"], rtol=0, atol=1e-10)
        np.testing.assert_allclose(model.weights_, expected["weights"], rtol=0, atol=1e-10)
