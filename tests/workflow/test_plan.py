"""Settings, the jobs they lead to, and the store."""

import gzip
import json
import shutil

import pandas as pd
import pytest

from experiments import settings, store
from experiments.datasets import SMALL_NAMES
from experiments.density.comparison import MIXTURES
from experiments.density.plan import make_case
from experiments.jobs import resolve, run_job
from experiments.settings import option, options
from experiments.store import Result, Task
from experiments.workflow import Plan


def task_names(**config):
    jobs = Plan({"datasets": "Monk", **config}).jobs["density"]
    return [task.name for tasks in jobs.values() for task in tasks]


def test_a_fit_of_two_methods_is_planned_once():
    assert len(task_names(methods="EMCPB")) == 10
    assert sorted(task_names(methods="EMCPB,E2MCPB")) == sorted(task_names(methods="E2MCPB"))


def test_no_task_of_the_whole_paper_is_planned_twice():
    jobs = [job for by_name in Plan({}).jobs.values() for job in by_name.values()]
    names = [task.name for job in jobs for task in job]
    assert len(set(names)) == len(names) > 30_000


def test_editing_a_method_renames_only_its_own_fits(tmp_path, monkeypatch):
    before = task_names()
    shutil.copytree(settings.CONF, tmp_path / "conf")
    monkeypatch.setattr(settings, "CONF", tmp_path / "conf")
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
    assert {x.partition("-")[0] for x in full - laptop} == {"density/Income/split0/DiscreteFlow"}
    assert not option("budget", "full")["thin"] and not option("budget", "full")["exp"]


@pytest.mark.parametrize(
    ("config", "refits"),
    [
        ({}, True),
        ({"reuse": True}, False),
        ({"budget": "laptop"}, False),
        ({"reuse": "false"}, True),
    ],
)
def test_the_committed_fits_count_as_done_only_on_request(tmp_path, config, refits):
    plan = Plan({"datasets": "Monk", "methods": "EMCP", "results": str(tmp_path), **config})
    assert bool(plan.pending("density")) == refits
    plan.write_inputs(tmp_path, fitting=False)
    assert json.loads((tmp_path / "density.json").read_text())["reuse"] == (
        config != {"reuse": "false"}
    )


def test_splits_and_extra_splits():
    assert len(task_names(methods="EMCP", splits=3, datasets="Chess2")) == 3
    assert len(task_names(methods="EMCP")) == 10
    assert len(task_names(methods="DiscreteFlow", budget="laptop")) == 12
    assert len(task_names(methods="EMCP", budget="laptop", datasets="Chess2")) == 1


@pytest.mark.parametrize("budget", options("budget"))
def test_every_method_accepts_its_settings(budget):
    for name in options("method"):
        method = make_case("Monk", 0, option("method", name), option("budget", budget)).method
        assert method["name"] == name
        point = {
            key: 1 if isinstance(axis, dict) else axis[0] for key, axis in method["grid"].items()
        }
        assert hasattr(resolve(method["estimator"])(**method["fixed"], **point, seed=0), "fit")


def test_the_budget_repeats_exactly_the_small_tables():
    assert sorted(option("budget", "full")["extra_splits"]["datasets"]) == sorted(SMALL_NAMES)


def test_every_mixture_has_a_printed_twin_with_the_same_starts():
    for name in MIXTURES:
        derived, printed = (option("method", each) for each in (name, f"{name}_printed"))
        assert printed["fixed"].pop("weight_rule") == "printed"
        assert printed | {"name": name, "tables": derived["tables"]} == derived


def test_a_job_asks_for_what_its_tasks_need(tmp_path):
    plan = Plan({"datasets": "Monk,Income", "methods": "BM,DiscreteFlow", "results": str(tmp_path)})
    short, flow = "Monk-BornMachine", plan.pending("density")[-1]
    assert len(plan.jobs["density"][short]) == 50
    assert [plan.minutes("density", short, attempt) for attempt in (1, 2)] == [30, 60]
    assert plan.minutes("density", flow) == 125
    assert plan.datasets("density", flow) == ["Income"]
    assert plan.kernels() == [
        *(f"baselines.born_machine.BornMachine:{rank}" for rank in range(1, 9)),
        "baselines.discrete_flow.DiscreteFlow",
    ]


def test_an_override_beats_the_budget():
    method = option("method", "E2MCPB")
    method["grid"]["alpha"] = 0.3
    thinned = make_case("Monk", 0, method, option("budget", "quick")).method
    assert thinned["grid"] == {"cp_rank": {"ladder": "cp", "steps": 3}, "alpha": [0.3]}
    assert "Three CP ranks" in thinned["note"]


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"budgets": "quick"}, "budgets"),
        ({"budget": "huge"}, "huge"),
        ({"methods": "EMPC"}, "EMPC"),
        ({"datasets": "../Monk"}, "Monk"),
        ({"datasets": ""}, "at least one"),
        ({"experiments": "sippy"}, "sippy"),
        ({"splits": 0}, "splits"),
        ({"reuse": "maybe"}, "reuse"),
        ({"tolerance": "wide"}, "tolerance"),
        ({"class_column": "a", "datasets": "Monk"}, "local file"),
    ],
)
def test_a_mistake_is_named(config, cause):
    with pytest.raises(ValueError, match=cause):
        Plan(config)


def test_a_failing_task_leaves_no_file_and_spares_the_rest(tmp_path):
    plan = Plan({"budget": "quick", "datasets": "Monk", "methods": "HMM"})
    (good,) = plan.jobs["density"]["rivals"]
    bad = Task(good.function, good.arguments | {"fixed": {"no_such_setting": 1}}, "bad", good.job)
    assert run_job([bad, good], tmp_path) == [bad]
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [good.path(tmp_path)]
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
