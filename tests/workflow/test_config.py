"""One config for both entry points, in which every key is known and has an effect."""

import pytest

from experiments.paths import REFERENCE
from experiments.runner import compose
from experiments.runner.plan import tasks_of
from experiments.runner.request import Request
from experiments.runner.settings import load_suite
from tests.workflow.helpers import hydra_settings, workflow, write

RUN = "+exp=density"
BASE = "name: Base\nestimator: mine.Mine\nfixed: {a: 1, b: 1}\n"
TABLE = "x,1.1,1.10\n" + "a,u,p\nb,v,q\na,v,r\nb,u,q\n" * 5


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"shop.csv": TABLE})


def arguments(command):
    return [task.arguments for task in tasks_of(hydra_settings(command))]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{RUN} datset=Monk", "Did you mean dataset?"),
        (f"{RUN} +test=x.data", "no key 'test'"),
        (f"{RUN} method=EMPC", "Did you mean EMCP?"),
        (f"{RUN} +method.gird.a=1", "Did you mean grid?"),
        (f"{RUN} method.fixed.max_itr=1", "Did you mean max_iter?"),
        (f"{RUN} +method.grid.cp_rank.kep=1", "Did you mean keep?"),
        (f"{RUN} method.seeds=many", "seeds"),
        (f"{RUN} method.block_by=[alpah]", "Did you mean alpha?"),
        (f"{RUN} +method.fixed.alpha=1", "both `fixed` and `grid`"),
        (f"{RUN} method.name='=SUM(1)'", "cannot be one"),
        (f"{RUN} +exp.weight_rule=half", "no key 'weight_rule'"),
        ("+exp=moons +exp.studies.large.rank=2", "Did you mean .._rank?"),
        ("+exp=moons +budget.exp.moon.starts=2", "Did you mean moons?"),
        (f"{RUN} datasets=[Monk]", "datasets has no effect.*Did you mean dataset?"),
        (f"{RUN} methods=[HMM]", "methods has no effect.*Did you mean method?"),
        (f"{RUN} splits=5", "splits has no effect.*Did you mean split?"),
        (f"{RUN} whole=true dataset=Monk", "Did you mean datasets?"),
        (f"{RUN} whole=true method.seeds=1", "method.seeds has no effect"),
        (f"{RUN} method=BayesNet method.seeds=3", "method.seeds has no effect"),
        (f"{RUN} tolerance=0.1", "tolerance has no effect"),
        (f"{RUN} whole=true tolerance=0.1", "tolerance has no effect"),
        ("+exp=background dataset=Monk", "Did you mean exp.dataset?"),
        ("+exp=sipi split=1", "split has no effect"),
        ("+exp=sipi exp.learning_rates=[1]", "has no effect"),
        ("+exp=sipi whole=true exp.rates.adam=1", "has no effect"),
        ("+exp=report force=true", "force has no effect"),
        (f"{RUN} budget=reference results={REFERENCE.parent} dataset=shop.csv", "your own"),
        (f"{RUN} results={REFERENCE}", "committed results"),
    ],
)
def test_hydra_refuses_what_it_would_not_obey(command, cause):
    with pytest.raises(ValueError, match=cause):
        hydra_settings(command)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"budgets": "quick"}, "Did you mean budget?"),
        ({"budget": "huge"}, "huge"),
        ({"methods": "EMPC"}, "Did you mean EMCP?"),
        ({"datasets": "../Monk"}, "Monk"),
        ({"datasets": ""}, "at least one"),
        ({"experiments": "sippy"}, "Did you mean sipi?"),
        ({"experiments": "sipi", "methods": "BM"}, "methods has no effect"),
        ({"splits": 0}, "splits"),
        ({"reuse": "maybe"}, "reuse"),
        ({"tolerance": "wide"}, "tolerance"),
        ({"class_column": "a", "datasets": "Monk"}, "class_column"),
        ({"budget": "reference", "results": REFERENCE.parent, "datasets": "shop.csv"}, "your own"),
    ],
)
def test_snakemake_refuses_a_mistake(config, cause):
    with pytest.raises(ValueError, match=cause):
        Request(config)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BASE}gird: {{}}", r"Base\.yaml.*Did you mean grid?"),
        (f"{BASE}seed: 1", "Did you mean seeds?"),
        (f"{BASE}tables: [a b]", "plain names"),
        (f"{BASE}tables: [full]", "Base cannot join the table 'full'"),
        (f"{BASE}family: ../up", "cannot be one"),
        (f"{BASE}family: ${{dataset}}", "dataset"),
        (f"{BASE}defaults: [Nothing]", "Nothing"),
        ("name: Other", "name: Base"),
        ("a: [", "not valid YAML"),
    ],
)
def test_a_mistake_in_a_methods_file_is_named_before_any_fit(tmp_path, text, cause):
    write(tmp_path, {"conf/method/Base.yaml": text})
    with pytest.raises(ValueError, match=cause):
        workflow(budget="quick").declared  # noqa: B018


def test_a_users_file_cannot_stand_in_for_one_of_ours(tmp_path):
    write(tmp_path, {"conf/method/BM.yaml": "name: BM"})
    with pytest.raises(ValueError, match="Rename"):
        Request({})


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("defaults: [Base, Heavy, _self_]", {"fixed": {"a": 2, "b": 1}}),
        ("defaults: [_self_, Base]\nfixed: {a: 3, c: 3}", {"fixed": {"a": 1, "b": 1, "c": 3}}),
        ("defaults: [Base, _self_]\nfamily: of_${method.name}", {"family": "of_Mine"}),
        (
            "defaults: [EMCP, _self_]\ngrid: {cp_rank: [2]}",
            {"grid": {"cp_rank": [2], "alpha": [1]}},
        ),
        ("defaults: [Base, Global@_global_, _self_]", {"fixed": {"a": 1, "b": 5}}),
    ],
)
def test_both_entry_points_compose_a_method_alike(tmp_path, lines, expected):
    texts = {"Base": BASE, "Mine": f"name: Mine\n{lines}"}
    parts = {"Heavy": "fixed: {a: 2}", "Global": "method: {fixed: {b: 5}}"}
    texts |= {name: text for name, text in parts.items() if name in lines}
    write(tmp_path, {f"conf/method/{name}.yaml": text for name, text in texts.items()})
    by_hydra = hydra_settings(f"{RUN} method=Mine")["method"]
    assert by_hydra == Request({}).suite(fitting=True).group("method")["Mine"]
    assert by_hydra == by_hydra | expected | {"name": "Mine"}


def test_composing_the_methods_together_gives_what_each_gives_alone():
    names = ["EMCP", "E2MCPTTB_wide", "AutoE2M"]
    assert compose._together("method", names) == [compose._alone("method", x) for x in names]


def test_a_list_replaces_a_grid_of_ranks():
    for budget in ("full", "quick"):
        (found,) = arguments(f"{RUN} budget={budget} method=EMCP method.grid.cp_rank=[2,3]")
        assert found["grid"]["cp_rank"] == [2, 3]


def test_an_override_beats_the_budget_even_if_it_repeats_the_default():
    overrides = "method.seeds=5 method.grid.alpha=0.3"
    (found,) = arguments(f"{RUN} budget=quick method=E2MCPB {overrides}")
    assert found["seeds"] == [0, 1, 2, 3, 4]
    assert found["grid"] == {"cp_rank": {"ladder": "cp", "steps": 3}, "alpha": [0.3]}
    assert arguments("+exp=gaussian budget=quick exp.samples=10000")[0]["samples"] == 10000
    assert arguments("+exp=gaussian budget=quick budget.exp.gaussian.samples=7")[0]["samples"] == 7


def test_a_budget_of_ones_own_keeps_the_size_that_it_builds_on(tmp_path):
    write(tmp_path, {"conf/budget/mine.yaml": "defaults: [quick, _self_]\nname: mine"})
    assert load_suite("budget=mine").settings("gaussian")["exp"]["samples"] == 1000


def test_a_columns_name_is_taken_as_typed():
    def table(number, typed):
        config = {"datasets": "shop.csv", "class_column": number}
        return Request(config, [f"class_column={typed}"]).suite(fitting=True).config["datasets"]

    by_hydra = hydra_settings(f"{RUN} dataset=shop.csv class_column=1.10")["dataset"]
    assert table(1.1, "1.10") == [by_hydra] != table(1.1, "1.1")
