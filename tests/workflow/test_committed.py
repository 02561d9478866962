"""Today's code still gives the committed results."""

import json

import pandas as pd
import pytest

from experiments.harness.fit import fit_block
from experiments.paths import REFERENCE
from experiments.runner import behaviour, store
from experiments.runner.jobs import run_job
from experiments.runner.plan import checks_due, tasks_of
from experiments.runner.settings import for_workflow, options

METHODS = sorted(pd.read_csv(REFERENCE / "scores.csv", usecols=["method"])["method"].unique())


@pytest.fixture(scope="module")
def committed(tmp_path_factory):
    results = str(tmp_path_factory.mktemp("results"))
    return for_workflow("density", "full", results=results, reuse=True)


@pytest.mark.parametrize("method", METHODS)
def test_one_committed_fit_of_each_method_comes_out_again(committed, method):
    tasks = tasks_of(committed | {"datasets": ["BalanceScale"], "methods": [method]})
    stored = [(task, committed.store.load(task)) for task in tasks if task.arguments["split"] == 0]
    if not all(result for _, result in stored):
        pytest.skip(f"{method} has no committed fits on this table")
    fits = [
        (task, fit)
        for task, result in stored
        for fit in result.table.query("seed == 0 and status == 'ok'").to_dict("records")
        # The trains compile anew for each rank, and the quick budget has compiled rank 2.
        if method not in ("BM", "KLTT") or fit["hyperparameters"].endswith('"rank":2}')
    ]
    task, fit = fits[len(fits) // 2]
    point = json.loads(fit["hyperparameters"])
    one = {"grid": {name: [value] for name, value in point.items()}, "seeds": [0], "skip": None}
    (again,) = fit_block(**task.arguments | one).table.itertuples()
    # These choose among models in single precision, which each processor rounds its own way.
    nll, accuracy = (
        (0.02, 0.05) if method.startswith(("AutoE2M", "HCLT", "MADE")) else (1e-3, 0.025)
    )
    assert again.test_nll == pytest.approx(fit["test_nll"], abs=nll, nan_ok=True)
    assert again.test_accuracy == pytest.approx(fit["test_accuracy"], abs=accuracy)


def test_no_committed_fit_predates_a_change_of_the_code(committed, tmp_path):
    restricted = {"datasets": ["Monk"]}
    tasks = [x for name in options("exp") for x in tasks_of(committed.of(name) | restricted)]
    firsts = {x.check.name: x for x in tasks if x.check and committed.store.has(x)}
    checks = checks_due(firsts.values(), store.Store(tmp_path))
    assert len(checks) > 20 and not run_job(checks, tmp_path)
    for check in checks:
        then = committed.store.facts(firsts[check.name])["check"]
        now = behaviour.summary(check, store.read(check.path(tmp_path)))
        assert then["name"] == now["name"]
        assert behaviour.doubt(check, then, now) is None


def test_the_committed_fits_lack_nothing(committed):
    tasks = [x for name in options("exp") for x in tasks_of(committed.of(name))]
    assert len(tasks) > 30_000
    assert [task.name for task in tasks if not committed.store.has(task)] == []
