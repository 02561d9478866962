"""A user's method: its contract, its failures, and edits to its code."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines.base import DivergedError, Method
from baselines.hmm import HMM
from experiments import ContractError, check_method
from experiments.compare.leaderboard import standings
from experiments.compare.selection import UNCHECKED
from experiments.paths import REFERENCE
from experiments.runner import code, store
from experiments.runner.jobs import run_job
from experiments.runner.plan import tasks_of
from experiments.studies.paper.density.scores import score_table
from tests.workflow.helpers import hydra_settings, python, snakemake, write

# Written by 07d5c31, for the class of docs/extending.md: +exp=density method=NaiveBayes
RELEASED = Path(__file__).with_name("own-method-1")
NAIVE_BAYES = """name: NaiveBayes
estimator: naive_bayes.NaiveBayes
deterministic: true
grid: {smoothing: [1.0, 0.1, 0.01]}
"""
METHODS = """
import os, sys
import numpy as np
import helper

class Flat:
    def __init__(self, *, seed, fault="", size=1):
        self.fault, self.size = fault, size

    def fit(self, codes, counts, levels):
        self.levels, self.real = levels, len(levels) == 5  # BalanceScale, and not the check's table
        if self.fault == "once" and not os.path.exists("tried"):
            open("tried", "w").close()
            raise RuntimeError("out of memory")
        if self.real and self.fault == "point":
            1 / (self.size - 2)
        if self.real and self.fault == "exit":
            sys.exit()
        if self.real and self.fault == "crash":
            os.abort()

    def score_samples(self, codes):
        log_p = np.full(len(codes), -np.log(self.levels).sum() - helper.LOSS)
        codes[:] = 0
        if self.fault == "p" or (self.real and self.fault == "later"):
            return np.exp(log_p)
        return log_p * (np.nan if self.fault == "diverges" else 1)
"""


class Answers(Method):
    def __init__(self, change=lambda log_p: log_p, **attributes):
        vars(self).update(change=change, **attributes)

    def fit(self, codes, counts, levels):
        self.levels = levels

    def score_samples(self, codes):
        return self.change(np.full(len(codes), -np.log(self.levels).sum()))


def test_the_check_returns_the_total_probability():
    assert check_method(Answers()) == pytest.approx(1)
    assert check_method(Answers(lambda log_p: log_p[:, None] - np.log(2))) == pytest.approx(0.5)
    assert check_method(Answers(np.zeros_like, accuracy_only=True)) is None
    assert 0.1 < check_method(HMM(n_states=2)) < 0.99
    with pytest.raises(DivergedError):
        check_method(Answers(lambda log_p: log_p * np.nan))


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        (Answers(np.exp), "do not sum to 1"),
        (Answers(lambda log_p: log_p + 3), "sum to 20.09"),
        (Answers(lambda log_p: log_p + 0.001), "do not sum to 1"),
        (Answers(np.negative), "do not sum to 1"),
        (Answers(lambda log_p: np.full_like(log_p, -np.log(3))), "sum to 144"),
        (Answers(lambda log_p: np.column_stack([log_p, log_p])), r"shape \(432, 2\)"),
        (Answers(lambda log_p: log_p[1:]), r"shape \(431,\)"),
        (Answers(np.mean), r"shape \(\)"),
        (Answers(lambda log_p: None), r"shape \(\)"),
        (Answers(lambda log_p: ["a"] * len(log_p)), "must return numbers"),
        (Answers(lambda log_p: log_p - np.inf), "-inf for every row"),
        (Answers(score_classes=lambda codes: codes[:, 0] * np.nan), "score_classes gives NaN"),
        (Answers(score_classes=lambda codes: codes), "score_classes must return one number"),
    ],
)
def test_the_check_names_a_wrong_answer(method, fault):
    with pytest.raises(ContractError, match=fault):
        check_method(method)


@pytest.fixture
def folder(tmp_path):
    texts = {"mine.py": METHODS, "helper.py": "LOSS = 0"}
    for fault in ("", "once", "point", "exit", "crash", "p", "later", "diverges"):
        name = fault.capitalize() or "Flat"
        config = f"name: {name}\nestimator: mine.Flat\ndeterministic: true\n"
        texts[f"conf/method/{name}.yaml"] = (
            f"{config}fixed: {{fault: '{fault}'}}\ngrid: {{size: [1, 2]}}"
        )
    write(tmp_path, texts)
    return tmp_path


def run(folder, *overrides, status=0):
    """Return the output of a Hydra run, and the scores of all runs so far by method."""
    shutil.rmtree(folder / "results/full/runs", ignore_errors=True)
    output = python(
        folder, "experiments.run", "--multirun", "+exp=density", *overrides, status=status
    )
    scores = pd.concat(map(pd.read_csv, folder.glob("results/full/runs/*/scores.csv")))
    return output, scores.set_index("method")


def test_every_failure_is_in_the_last_lines_and_spoils_no_other_method(folder):
    output, scores = run(folder, "method=Once,Point,Exit,Crash,P,Later,Diverges,Flat,HMM", status=1)
    causes = {
        "Once": "RuntimeError: out of memory",
        "Point": 'division by zero (The grid point was {"size":2}.)',
        "Exit": "sys.exit()",
        "Crash": "SIGABRT",
        "P": "do not sum to 1",
        "Later": "do not sum to 1",
    }
    for line, (name, cause) in zip(output.splitlines()[-6:], causes.items(), strict=True):
        assert line.startswith(f"error: {name} failed on BalanceScale") and cause in line
    assert set(scores.loc[list(causes), "status"]) == {"failed"}
    assert "Diverges diverged at every grid point" in output
    assert scores.loc["Flat", "nll"] == pytest.approx(np.log(5**4 * 3))
    committed = pd.read_csv(REFERENCE / "scores.csv", usecols=range(5))
    own = committed.query("method == 'HMM' and dataset == 'BalanceScale' and split == 0")
    assert scores.loc["HMM", "nll"].to_list() == pytest.approx(own["nll"].to_list(), abs=1e-5)
    board = standings(scores.reset_index(), "nll", ["BalanceScale"]).set_index("method")
    assert board.loc[["Diverges", "P"], "status"].to_list() == ["diverged", "failed"]
    assert run(folder, "method=Once")[1].loc["Once", "status"] == "ok"


def test_snakemake_tells_of_a_failure_last_and_still_draws(folder):
    config = ["methods=Crash,Flat,Diverges,P", "datasets=BalanceScale"]
    with (folder / "conf/method/P.yaml").open("a") as file:
        file.write("\ncheck: false")
    output = snakemake(folder, "results/quick/tables/leaderboard.md", config=config, status=1)
    assert output.splitlines()[-1].startswith("error: Crash failed on BalanceScale")
    board = (folder / "results/quick/tables/leaderboard.md").read_text("utf-8")
    assert "P†" in board and UNCHECKED in board and "Flat†" not in board
    assert "Diverges has no score on 1 dataset, where it diverged" in board


def test_an_edit_to_a_module_that_the_method_imports_refits_it(folder):
    before = run(folder, "method=Flat")[1].loc["Flat"]
    assert "nothing to fit" in run(folder, "method=Flat")[0]
    write(folder, {"helper.py": "LOSS = 0.25"})
    after = run(folder, "method=Flat")[1].loc["Flat"]
    assert after["nll"] == pytest.approx(before["nll"] + 0.25)
    assert [before["total_probability"], after["total_probability"]] == [1, 0.7788]


@pytest.mark.parametrize(
    ("main", "other"),
    [
        ("def f():\n    from a import b", "a/b.py"),
        ("from . import b", "pack/b.py"),
        ("from .b import f", "pack/b.py"),
        ("", "pack/__init__.py"),
        ("import importlib\nimportlib.import_module('late')", "late.py"),
        ("import sys\nsys.path.append('pack/lib')\nimport hidden", "pack/lib/hidden.py"),
        ("import sys\nsys.path.append('lib')\nimport hidden", "lib/hidden.py"),
    ],
)
def test_the_digest_follows_every_kind_of_import(tmp_path, monkeypatch, main, other):
    monkeypatch.chdir(tmp_path)

    def digest(texts):
        write(tmp_path, texts)
        return code.current_digest(("pack.main.Method",))

    first = digest({"pack/main.py": f"import numpy\n{main}", other: "x = 1\n", "unused.py": ""})
    assert digest({"unused.py": "x = 2", other: "x = 1\r\n"}) == first != digest({other: "x = 2\n"})


def test_a_fit_by_an_earlier_release_is_shown_with_a_doubt_and_fitted_again(folder, monkeypatch):
    monkeypatch.chdir(folder)
    shutil.copytree(RELEASED, folder / "results")
    write(
        folder, {"naive_bayes.py": "# as edited since", "conf/method/NaiveBayes.yaml": NAIVE_BAYES}
    )
    settings = hydra_settings("+exp=density method=NaiveBayes")
    released = pd.read_csv(folder / "results/scores.csv")
    (row,) = score_table(settings).itertuples()
    assert (row.nll, row.accuracy) == tuple(released.loc[0, ["nll", "accuracy"]])
    assert "may be out of date" in row.warnings and not row.checked
    assert not settings.store.has(tasks_of(settings)[0])


def test_a_fit_that_predates_a_change_of_our_code_says_so_until_it_is_forced(tmp_path):
    command = f"+exp=density budget=quick method=HMM results={tmp_path}"
    (task,) = tasks_of(hydra_settings(command))
    assert not run_job([task], tmp_path / "quick")
    assert score_table(hydra_settings(command))["warnings"].isna().all()
    # The fit is now one whose code gave another number on the tiny table.
    path = task.path(tmp_path / "quick")
    header, _, rows = gzip.decompress(path.read_bytes()).decode().partition("\n")
    facts = json.loads(header[1:])
    facts["check"]["sums"][0] += 1e-3
    path.write_bytes(gzip.compress(f"# {json.dumps(facts)}\n{rows}".encode()))
    assert "HMM: Stored fits predate a change" in python(
        tmp_path, "experiments.run", *command.split()
    )
    assert "predate a" not in python(tmp_path, "experiments.run", *command.split(), "force=true")
    assert store.read(path).facts["check"] != facts["check"]
