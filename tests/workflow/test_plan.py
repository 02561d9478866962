"""Settings, the jobs they lead to, and the store."""

import gzip
import shutil
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

from baselines.trials import TRIALS
from experiments import warm_up
from experiments.compare.comparison import MIXTURES
from experiments.datasets import SMALL_NAMES
from experiments.harness.cases import make_case
from experiments.paths import REFERENCE
from experiments.runner import compose, store
from experiments.runner.jobs import run_job
from experiments.runner.plan import Clock, announce, is_due, tasks_of
from experiments.runner.request import Request
from experiments.runner.settings import load_suite, option, options
from experiments.runner.store import Result, Task
from tests.workflow.helpers import hydra_settings, workflow


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def density(**config):
    return Request({"datasets": "Monk", **config}).suite(fitting=True).settings("density")


def task_names(**config):
    return [task.name for task in tasks_of(density(**config))]


def test_a_fit_of_two_methods_is_planned_once():
    assert len(task_names(methods="EMCPB")) == 10
    assert sorted(task_names(methods="EMCPB,E2MCPB")) == sorted(task_names(methods="E2MCPB"))


def test_no_task_of_the_whole_paper_is_planned_twice():
    run = Request({})
    names = [
        x.name for name in run.studies for x in tasks_of(run.suite(fitting=True).settings(name))
    ]
    assert len(set(names)) == len(names) > 30_000


def test_editing_a_method_renames_only_its_own_fits(tmp_path, monkeypatch):
    before = task_names()
    shutil.copytree(compose.CONF, tmp_path / "conf")
    monkeypatch.setattr(compose, "CONF", tmp_path / "conf")
    path = tmp_path / "conf/method/BM.yaml"
    path.write_text(path.read_text().replace("batch_size: 20", "batch_size: 10"))
    assert set(task_names()) - set(before) == set(task_names(methods="BM"))


def test_the_full_budget_gives_the_flow_smaller_jobs_on_a_large_table():
    assert len(task_names(methods="DiscreteFlow")) == 12
    assert len(task_names(methods="DiscreteFlow", datasets="Income")) == 48


def test_the_full_budget_holds_the_laptop_budget():
    full, laptop = (
        set(task_names(budget=budget, datasets="Monk,Income")) for budget in ("full", "laptop")
    )
    assert laptop < full
    left = {x.partition("-")[0] for x in full - laptop}
    held_back = {x for x in left if x.endswith(("MixtureOfTrees", "HCLT", "MADE"))}
    assert held_back and left - held_back == {"density/Income/split0/DiscreteFlow"}
    assert not option("budget", "full")["thin"] and not option("budget", "full")["size"]


@pytest.mark.parametrize(
    ("config", "refits"),
    [
        ({}, True),
        ({"reuse": True}, False),
        ({"budget": "laptop"}, False),
        ({"reuse": "false"}, True),
        ({"reuse": True, "force": True}, True),
    ],
)
def test_the_committed_fits_count_as_done_only_on_request(tmp_path, config, refits):
    run = Request({"datasets": "Monk", "methods": "EMCP", **config})
    settings = run.suite(fitting=True).settings("density")
    assert {is_due(task, settings) for task in tasks_of(settings)} == {refits}
    assert run.suite(fitting=False).config["reuse"] == (config != {"reuse": "false"})


def test_splits_and_extra_splits():
    assert len(task_names(methods="EMCP", splits=3, datasets="Chess2")) == 3
    assert len(task_names(methods="EMCP")) == 10
    assert len(task_names(methods="DiscreteFlow", budget="laptop")) == 12
    assert len(task_names(methods="EMCP", budget="laptop", datasets="Chess2")) == 1


@pytest.mark.parametrize("budget", options("budget"))
def test_every_method_accepts_its_settings(budget):
    suite = load_suite(f"budget={budget}")
    for name, config in suite.group("method").items():
        method = make_case("Monk", 0, config, suite.config["budget"]).method
        assert method["estimator"] in TRIALS
        assert method["name"] == name
        point = {
            key: 1 if isinstance(axis, dict) else axis[0] for key, axis in method["grid"].items()
        }
        assert hasattr(resolve_name(method["estimator"])(**method["fixed"], **point, seed=0), "fit")


def test_the_budget_repeats_exactly_the_small_tables():
    assert sorted(option("budget", "full")["extra_splits"]["datasets"]) == sorted(SMALL_NAMES)


def test_every_mixture_has_a_printed_twin_with_the_same_starts():
    methods = load_suite().group("method")
    for name in MIXTURES:
        derived, printed = methods[name], methods[f"{name}_printed"]
        assert printed["fixed"].pop("weight_rule") == "printed"
        assert printed | {"name": name, "tables": derived["tables"]} == derived


def test_a_job_asks_for_twice_its_measured_time():
    flow = workflow(datasets="Monk,Income", methods="BM,DiscreteFlow")
    outputs = [name for name in flow.targets() if "/fits/" in name]
    (short,) = (name for name in outputs if "/Monk/" in name and "/BM-" in name)
    tasks = flow.job(short).tasks
    minutes = sum(store.load(task, REFERENCE).facts["cpu_seconds"] for task in tasks) / 60
    assert len(tasks) == 50 and 0.1 < minutes < 5
    assert flow.minutes(short) == pytest.approx(5 + 2 * minutes, abs=1)
    assert flow.minutes(short, attempt=2) == pytest.approx(10 + 4 * minutes, abs=1)
    assert flow.job_inputs(outputs[-1]).fresh[-1].endswith("datasets/Income.txt")
    assert warm_up.needed(task for name in outputs for task in flow.job(name).tasks) == [
        *(f"baselines.born_machine.BornMachine:{rank}" for rank in range(1, 9)),
        "baselines.discrete_flow.DiscreteFlow",
    ]


def test_every_study_of_auto_e2m_has_its_kernels_compiled_first():
    for command in ("density method=AutoE2M", "imputation", "ingredients"):
        assert warm_up.AUTO in warm_up.needed(tasks_of(hydra_settings(f"+exp={command}")))


def test_a_run_says_how_long_it_should_take(tmp_path):
    timed, new = (tasks_of(hydra_settings(f"+exp=density method=BM split={n}")) for n in (0, 100))
    assert "5 tasks, of BM, on BalanceScale. By their stored times" in announce(
        timed, Clock(tmp_path)
    )
    assert "up to about 75 seconds on 2 cores" in announce(new, Clock(tmp_path), cores=2)


def test_a_large_table_of_ones_own_is_cut_by_its_size(tmp_path):
    for name, rows in {"small.csv": 100, "large.csv": 10_000}.items():
        cells = np.random.default_rng(0).choice(list("abcd"), (rows, 9))
        pd.DataFrame(cells).add_prefix("x").to_csv(name, index=False)
    small, large = (
        {x.job for x in tasks_of(density(datasets=name))} for name in ("small.csv", "large.csv")
    )
    assert len(large) > 100 > 20 > len(small)


def test_a_failing_task_leaves_no_result_and_spares_the_rest(tmp_path):
    (good,) = tasks_of(density(budget="quick", methods="HMM"))
    bad = Task(good.function, good.arguments | {"fixed": {"max_row": 1}}, "bad", good.job)
    assert run_job([bad, good], tmp_path) == [bad]
    assert list(tmp_path.glob("fits/**/*.*")) == [good.path(tmp_path)]
    assert "no argument 'max_row'. Did you mean max_rows?" in store.Store(tmp_path).failure(bad)
    facts = store.load(good, tmp_path).facts
    assert {"arguments", "fingerprint", "commit", "packages", "cpu_seconds"} <= set(facts)


def test_the_store_reads_its_format_and_refuses_others(tmp_path):
    task = Task("unused", {"a": 1}, "name", "job")
    table = pd.DataFrame({"label": ["NA", "#1"], "value": [0.5, None]})
    store.save(task, tmp_path, Result(table, {"fact": "α"}))
    loaded = store.load(task, tmp_path)
    pd.testing.assert_frame_equal(loaded.table, table)
    assert loaded.facts == {"format": 1, "arguments": {"a": 1}, "fact": "α"}

    path = task.path(tmp_path)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(ValueError, match="damaged"):
        store.read(path)
    path.write_bytes(gzip.compress(b'# {"format": 2}\n'))
    with pytest.raises(ValueError, match="format 2"):
        store.read(path)
