"""docs/changing.md, from a user's M-step and structure to their tables beside the original's."""

import re
import sys

import pandas as pd
import pytest

from baselines.e2m_method import E2MMethod
from experiments import run
from experiments.compare.__main__ import main as compare
from experiments.paths import ROOT
from experiments.runner.plan import tasks_of
from tests.test_docs import run_examples
from tests.workflow.helpers import hydra_settings, write

PAGE = (ROOT / "docs" / "changing.md").read_text("utf-8")
COMMANDS = re.findall(r"^(?:python -m experiments.run|e2m compare) (.*)", PAGE, re.MULTILINE)
SMALL = {
    "sipi": "exp.optimizers=[] exp.iterations=5",
    "moons": "~exp.studies.large ~exp.studies.table ~exp.sizes exp.studies.small.noise=[50] "
    "exp.alphas=[0.5] exp.starts=1 exp.max_iter=5",
}


@pytest.fixture(autouse=True)
def _users_folder(tmp_path, monkeypatch):
    write(tmp_path, dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE, re.DOTALL)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("my_e2m", None)


def test_the_page_leads_to_a_table_against_the_original(tmp_path):
    with (tmp_path / "conf" / "method" / "Mine.yaml").open("a") as config:
        config.write("seeds: 1\n")  # to save time
    assert run_examples(PAGE, "changing.md") == 2
    assert run.run(hydra_settings(COMMANDS[0])) == []
    assert compare(COMMANDS[1].split()) == 0
    lines = (tmp_path / "out" / "scores.md").read_text("utf-8").splitlines()
    assert "| Dataset | Mine | EMCPB |" in lines
    mine, original = map(float, re.findall(r"[\d.]+", next(x for x in lines if "| Mean |" in x)))
    assert 0 < abs(mine - original) < 0.5


@pytest.mark.parametrize("study", SMALL)
def test_a_study_runs_it_beside_the_papers_and_renames_no_fit(study, tmp_path):
    command = next(x for x in COMMANDS if f"+exp={study} " in x) + f" {SMALL[study]}"
    papers = {x.name for x in tasks_of(hydra_settings(command.replace("method=Mine", "")))}
    settings = hydra_settings(command)
    assert len({x.name for x in tasks_of(settings)} - papers) == 1
    assert run.run(settings) == [] and len(tasks_of(settings)) == len(papers) + 1
    table = pd.read_csv(next(tmp_path.rglob(f"{study}_variants.csv")))
    original, mine = table["Best"] if study == "sipi" else table.iloc[0, -2:]
    assert 0 < original != mine > 0


def test_a_method_that_changes_nothing_there_is_refused():
    with pytest.raises(ValueError, match="method has no effect"):
        hydra_settings("+exp=sipi method=EMCP")


def test_a_function_a_rank_and_mistakes_in_a_config(tmp_path):
    write(tmp_path, {"steps.py": "def keep(counts, params, n):\n    return params[:n]"})
    method = E2MMethod(seed=0, structure={"_target_": "my_e2m.Ends"}, rank=3)
    assert repr(method.model.components) == "[Ends(3)]"
    with pytest.raises(ValueError, match="M-step keep returned 1 arrays"):
        E2MMethod(seed=0, cp_rank=1, m_step={"_target_": "steps.keep", "n": 1}).fit(
            [[0]], [1], (1,)
        )
    for wrong, message in [
        ({"m_step": "my_e2m.Dirichlet"}, "must be a mapping"),
        ({"m_step": {"_target_": "my_e2m.Dirichlet"}}, "my_e2m.Dirichlet.*strength"),
        ({"structure": {"_target_": "my_e2m.End"}}, "Cannot make the structure my_e2m.End"),
        ({"rank": 2}, "names none"),
    ]:
        with pytest.raises(ValueError, match=message):
            E2MMethod(seed=0, **wrong)
