"""The Twenty Datasets in miniature, `e2m compare`, and looking inside a result."""

import shlex
from argparse import Namespace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import e2m
from baselines.chow_liu import ChowLiu
from e2m import cli
from experiments import selected
from experiments.compare import stored
from experiments.compare.__main__ import main as compare
from experiments.compare.comparison import Comparison
from experiments.compare.paired import paired_tests
from experiments.compare.selection import read_scores
from experiments.datasets import TWENTY_NAMES, load, load_split
from experiments.runner import jobs
from experiments.runner.compose import quoted
from experiments.runner.request import Request
from experiments.runner.settings import load_suite
from experiments.studies.extra.twenty import section
from experiments.studies.extra.twenty import tasks as twenty
from experiments.studies.paper.density import tasks as density

composed = cache(load_suite)  # It takes a second or two.


@pytest.fixture(autouse=True)
def _compose_once(monkeypatch):
    monkeypatch.setattr(stored, "load_suite", composed)


def quick(results):
    suite = composed("whole=true", f"budget={quoted('quick')}", f"results={quoted(str(results))}")
    return suite.with_config(methods=["ChowLiu", "EMCP", "E2MCPTTB"])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    suite = quick(folder)
    tasks = [*twenty.tasks(suite.settings("twenty")), *density.tasks(suite.settings("density"))]
    assert not jobs.run_job(tasks, folder / "quick")
    return folder


def options(results):
    return ["--budget", "quick", "--results", str(results)]


def test_twenty_csv_has_the_test_nll_of_the_point_that_validation_chose(results, tmp_path):
    twenty.summarise(quick(results).settings("twenty"), tmp_path)
    scores = read_scores(tmp_path, "twenty.csv").set_index(["dataset", "method", "seed"])
    table, counts = load_split("tiny_chain", 0)
    nlls = []
    for smoothing in quick(results).option("method", "ChowLiu")["grid"]["smoothing"]:
        model = ChowLiu(smoothing=smoothing).fit(table.codes, counts["train"], table.levels)
        log_p = model.score_samples(table.codes)
        nlls.append([-np.average(log_p, weights=counts[x]) for x in ("validation", "test")])
    assert scores.loc[("tiny_chain", "ChowLiu", 0), "nll"] == pytest.approx(min(nlls)[1], abs=1e-5)
    assert scores.loc[("tiny_chain", "MADE", 0), "status"] == "missing"


def test_a_run_names_one_table_or_method_and_may_change_the_studys_grid(results):
    def planned(*overrides):
        suite = load_suite("+exp=twenty", *overrides)
        suite.groups["method"] = quick(results).group("method")
        return twenty.tasks(suite.settings("twenty"))

    assert {task.dataset for task in planned("method=ChowLiu")} == set(TWENTY_NAMES)
    assert len({task.method for task in planned("dataset=nltcs")}) == 7
    (task,) = planned("dataset=nltcs", "method=HCLT", "method.grid.n_states=[3]")
    assert task.arguments["grid"]["n_states"] == [3]
    assert task.arguments["floor"] == 1e-300  # At 1e-50, a tree would gain 0.8 nats on c20ng.
    with pytest.raises(ValueError, match="Did you mean nltcs"):
        planned("dataset=ntlcs")


def test_the_laptop_budget_starts_no_long_run_unless_it_is_named(results):
    suite = load_suite("budget=laptop", "whole=true")
    suite.groups["method"] = quick(results).group("method")
    settings = suite.settings("twenty")
    assert {task.method for task in twenty.tasks(settings)} == {"ChowLiu"}
    assert {task.method for task in twenty.tasks(settings | {"methods": ["MADE"]})} == {"MADE"}


def test_only_the_variant_that_is_never_ranked_gives_auto_e2m_the_validation_rows(results):
    methods = quick(results).group("method")
    assert not methods["AutoE2M"]["uses_validation"] and methods["AutoE2M_refit"]["uses_validation"]


def test_gaps_to_the_published_scores_are_over_the_tables_that_were_run():
    assert set(section.published()["dataset"]) == set(TWENTY_NAMES)
    ours = {"nltcs": 6.04 * 1.02, "dna": 82.77 * 0.99, "ad": 13.65, "kosarek": 10.0}
    scores = pd.DataFrame({"dataset": list(ours), "nll": list(ours.values())})
    scores = scores.assign(method="MADE", split=0, status="ok")
    *_, hclt, made = section.gaps(Comparison(scores, ["MADE"], "nll", TWENTY_NAMES)).rows
    assert made == ["MADE", "3 of 19", "+0.0%", "-1.0% (dna)", "+2.0% (nltcs)"]
    assert hclt == ["HCLT", "0 of 20", "–", "–", "–"]


def test_paired_tests_count_wins_and_correct_for_the_tests_made():
    gains = {"a": np.arange(1.0, 7), "b": np.array([0, 1, -2, np.nan]), "c": np.array([1.0])}
    tests = paired_tests(gains)
    assert tests[["wins", "ties", "losses"]].to_numpy().tolist() == [
        [6, 0, 0],
        [1, 1, 1],
        [1, 0, 0],
    ]
    np.testing.assert_allclose(tests["p_holm"], [2 * 2 / 2**6, 1, np.nan])


def test_compare_writes_what_a_paper_needs(results, tmp_path):
    words = ["--reference", "ChowLiu", "--methods", "EMCP", "--datasets", "twenty,Monk"]
    words += ["--width", "3", "--format", "png", "--digits", "2", "-o", str(tmp_path)]
    assert cli.main(["compare", *words, *options(results)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        *(f"{name}.{kind}" for name in ("scores", "tests") for kind in ("tex", "csv", "md")),
        *("ranks.png", "differences.png"),
    }
    assert Image.open(tmp_path / "ranks.png").width == 3 * 300
    means = pd.read_csv(tmp_path / "scores.csv").pivot_table("mean", "dataset", "method")
    twenty.summarise(quick(results).settings("twenty"), tmp_path)
    own = read_scores(tmp_path, "twenty.csv").query("dataset == 'tiny_chain'")
    expected = own.groupby("method")["nll"].mean()[["ChowLiu", "EMCP"]]
    np.testing.assert_allclose(means.loc["tiny_chain"], expected, atol=1e-6)
    tables = means.loc[["tiny_chain", "tiny_mixture", "Monk"]]
    test = pd.read_csv(tmp_path / "tests.csv").iloc[0]
    assert test["wins"] == (tables["ChowLiu"] < tables["EMCP"]).sum() == 3 - test["losses"]
    assert test["gain"] == pytest.approx((tables["EMCP"] - tables["ChowLiu"]).mean(), abs=1e-5)
    tex = (tmp_path / "scores.tex").read_text()
    line = next(x for x in tex.splitlines() if x.startswith(r"tiny\_chain"))
    assert line.count("textbf") == 1 and rf"\textbf{{{expected.min():.2f}" in line
    assert r"\begin{tabular}{lrr}" in tex and r"$\pm$" in line


def test_compare_takes_the_methods_that_have_run_unless_told(results, tmp_path):
    assert compare(["--metric", "accuracy", "-o", str(tmp_path), *options(results)]) == 0
    # At α = 1, E2MCPTTB's fits are EMCPTTB's.
    assert set(pd.read_csv(tmp_path / "tests.csv")["method"]) == {"ChowLiu", "EMCP", "EMCPTTB"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--methods chowlu", "Did you mean ChowLiu?"),
        ("--datasets twnety", "Did you mean twenty?"),
        ("--methods EMCP --datasets twenty --metric accuracy", "no class has no accuracy"),
        ("--methods E2MCPTTB", "No other method"),
    ],
)
def test_compare_names_a_mistake_and_writes_nothing(results, tmp_path, capsys, words, message):
    assert compare([*words.split(), "-o", str(tmp_path), *options(results)]) == 1
    assert message in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_the_command_for_a_missing_fit_plans_just_that_fit(results, capsys):
    assert compare(["--methods", "MADE", "--datasets", "tiny_chain", *options(results)]) == 1
    words = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert words[:4] == ["e2m", "reproduce", "--budget", "quick"]
    run = Request(dict(x.split("=", 1) for x in words if "=" in x) | {"budget": "quick"})
    (task,) = twenty.tasks(run.suite(fitting=True).settings(*run.studies))
    assert (task.method, task.dataset, run.folder) == ("MADE", "tiny_chain", results / "quick")


def test_the_selected_model_speaks_the_tables_own_words(results, tmp_path, capsys):
    path = tmp_path / "balance.e2m"
    words = ["--dataset", "BalanceScale", "--seed", "1", *options(results)]
    selected.main(["model", *words, "-o", str(path)])
    assert "warning" not in capsys.readouterr().err  # that its score is not the stored one
    model, table = e2m.load(path), load("BalanceScale")
    assert model.columns_ == list(table)
    guess = model.conditional(table, table.columns[-1]).idxmax(axis=1)
    assert (guess == table.iloc[:, -1].astype(str)).mean() > 0.7

    selected.main(["curves", *words, "-o", str(tmp_path / "curves.png")])
    assert Image.open(tmp_path / "curves.png").width > 0


def test_the_curves_fall_and_end_at_the_stored_fit(results, capsys):
    chosen = {"dataset": "Monk", "method": "EMCP", "metric": "nll", "split": 0, "seed": 0}
    found = selected.find(Namespace(budget="quick", results=str(results), **chosen))
    nll, _ = selected.curves(found)
    assert len(nll) > 2 and np.diff(nll["Training"]).max() < 1e-9
    assert "warning" not in capsys.readouterr().err
    found.verify(np.zeros(len(selected.prepare("Monk", 0)[0].queries)))
    assert "this is another model" in capsys.readouterr().err


def test_a_method_that_is_no_e2m_model_is_refused(results, tmp_path):
    words = ["--dataset", "Monk", "--method", "ChowLiu", "-o", str(tmp_path / "x.pdf")]
    for action in ("model", "curves"):
        with pytest.raises(SystemExit, match="ChowLiu is not"):
            selected.main([action, *words, *options(results)])
