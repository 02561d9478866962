"""Choosing a backend. Each method's own test file holds its fast form to its plain twin."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines.base import DivergedError
from baselines.discrete_flow import DiscreteFlow
from baselines.kltt import KLTT
from benchmarks.backends import comparison
from experiments import warm_up
from experiments.harness.fit import fit_block
from experiments.runner import store
from experiments.runner.settings import for_workflow, merged, option
from experiments.studies.paper.density import tasks as density

ROOT = Path(__file__).parents[2]
LEVELS = (3, 2, 4)
CODES = np.array(list(np.ndindex(LEVELS)))
TABLE = CODES, np.random.default_rng(0).integers(1, 20, len(CODES)), LEVELS
SHORT_FITS = {
    "BM": {"steps": 10},
    "KLTT": {"steps": 10},
    "CNMF": {"inner_iterations": 2, "outer_iterations": 2},
    "DiscreteFlow": {"epochs": 3},
}


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, *arguments], check=True, env=environment, timeout=300)


@pytest.mark.parametrize("name", SHORT_FITS)
def test_the_benchmark_gets_the_same_scores_from_both_backends_and_stores_them_apart(name):
    def task(**fixed):
        method = merged(option("method", name), {"fixed": SHORT_FITS[name] | fixed})
        if "rank" in method["grid"]:
            method["grid"]["rank"] = [3]  # The trains compile anew for each rank.
        kept = ["method.fixed", "method.grid.rank"]
        settings = for_workflow("density", "quick", whole=False, split=100)
        return density.tasks(settings | {"method": method, "overridden": kept})[0]

    fast, plain = task(), task(backend="torch")
    assert fast.name != plain.name
    assert warm_up.needed([fast]) and not warm_up.needed([plain])
    tables = [fit_block(**each.arguments).table for each in (fast, plain)]
    assert (tables[1]["status"] == "ok").all()
    pd.testing.assert_frame_equal(*(t.drop(columns="cpu_seconds") for t in tables), atol=1e-5)


def test_the_command_line_chooses_the_backend(tmp_path):
    run = "+exp=density budget=quick method=CNMF split=100 method.fixed.inner_iterations=1"
    python(
        "-m", "experiments.run", *run.split(), "++method.fixed.backend=torch", f"results={tmp_path}"
    )
    (path,) = tmp_path.glob("quick/fits/density/*/split100/CNMF-*.csv.gz")
    table, facts = store.read(path)
    assert facts["arguments"]["fixed"]["backend"] == "torch"
    assert (table["status"] == "ok").all()


def test_the_default_backend_does_not_import_torch():
    code = """
import sys
from experiments import warm_up
warm_up.main([name for name in warm_up.TRIALS if "e2m" not in name])
assert "baselines.fast.discrete_flow" in sys.modules and "torch" not in sys.modules
"""
    python("-c", code)


def test_an_unknown_backend_is_refused():
    with pytest.raises(ValueError, match="backend must be numba or torch, got 'Torch'"):
        KLTT(rank=2, learning_rate=0.1, backend="Torch").fit(*TABLE)


def test_flows_of_both_backends_are_fitted_together_even_beside_one_that_diverges():
    size = {"temperature": 0.1, "n_layers": 1, "hidden_units": 4, "epochs": 3}
    kinds = [(1e300, "torch"), (0.01, "numba"), (0.01, "torch")]
    flows = [DiscreteFlow(learning_rate=rate, backend=backend, **size) for rate, backend in kinds]
    DiscreteFlow.fit_together(flows, *TABLE)
    diverged, fast, plain = flows
    with pytest.raises(DivergedError):
        diverged.score_samples(CODES)
    np.testing.assert_allclose(fast.score_samples(CODES), plain.score_samples(CODES), atol=1e-5)


@pytest.mark.parametrize("commit", ["fe99df7", "1143824"])
def test_pickles_of_earlier_releases_give_their_scores(commit):
    """Each file maps a method's name to a model fitted to `TABLE`, and its scores of `CODES`."""
    stored = pickle.loads((ROOT / f"tests/data/baselines-{commit}.pickle").read_bytes())
    assert stored.keys() == SHORT_FITS.keys()
    for model, scores in stored.values():
        np.testing.assert_allclose(model.score_samples(CODES), scores)
        np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).score_samples(CODES), scores)


def test_the_measurement_compares_like_seeds_and_takes_the_spread_from_all():
    fast = pd.DataFrame({"test_nll": [1, 2, 6], "test_accuracy": 0.5, "cpu_seconds": 0.01})
    plain = pd.DataFrame({"test_nll": [1.1, 1.7], "test_accuracy": 0.5, "cpu_seconds": 3})
    row = comparison(fast, plain)
    assert row["NLL, fast / plain"] == "1.500 / 1.400"
    assert row["NLL: gap / spread"] == f"0.3000 / {7**0.5:.4f}"
    assert row["Ratio"] == "300×"
