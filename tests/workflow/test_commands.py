"""The real commands, Snakemake and Hydra, on the quick budget with no network."""

import os
import re
import shlex
import shutil
import time

import pandas as pd
import pytest

from experiments.paths import ROOT
from experiments.runner import store
from experiments.runner.settings import options
from tests.workflow import helpers
from tests.workflow.helpers import python

RESULTS = "my results=1"
NOTHING = "Nothing to be done"


def snakemake(folder, *arguments, config=()):
    return helpers.snakemake(folder, *arguments, config=[f"results={RESULTS}", *config])


def jobs(log):
    """Return how many jobs of each rule a run has."""
    table = log.partition("Job stats:")[2].partition("total")[0]
    return {name: int(count) for name, count in re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)}


def contents(folder, pattern):
    files = (folder / RESULTS / "quick").glob(pattern)
    return {path.relative_to(folder): path.read_bytes() for path in files}


def scores(folder):
    return pd.read_csv(folder / RESULTS / "quick/scores.csv")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work dir")
    snakemake(folder)
    return folder


@pytest.fixture
def clone(finished, tmp_path):
    """The results alone, without Snakemake's own records."""
    shutil.copytree(finished / RESULTS, tmp_path / RESULTS)
    return tmp_path


def test_quick_scores_every_method(finished):
    table = scores(finished)
    assert set(table["method"]) == set(options("method"))
    assert (table["status"] == "ok").all()
    assert table["accuracy"].between(0, 1).all()
    assert (table["nll"].isna() == table["method"].isin(["RandomForest", "GradientBoosting"])).all()


def test_quick_stores_falling_curves_and_no_path(finished):
    for path in contents(finished, "fits/**/*.csv.gz"):
        assert str(finished) not in str(facts := store.read(finished / path).facts)
        assert str(ROOT) not in str(facts)
    curves = [store.read(finished / path) for path in contents(finished, "fits/sipi/e2m-*")]
    assert max(run["largest_rise"] for curve in curves for run in curve.facts["runs"]) < 1e-12


def test_a_run_resumes_with_only_what_is_missing(clone):
    before = scores(clone)
    (lost,) = contents(clone, "fits/density/Monk/split0/CP-*")
    (clone / lost).unlink()
    kept = contents(clone, "fits/**/*.csv.gz")
    for path in contents(clone, "**/*.*"):  # as if from a machine whose clock runs ahead
        os.utime(clone / path, (time.time() + 3600,) * 2)
    log = snakemake(clone, f"{RESULTS}/quick/scores.csv")
    assert "To fit: 1 task, of EMCP, on Monk." in log
    assert jobs(log) == dict.fromkeys(
        ["compile", "fetch", "fit", "draw_paper_scores", "draw_scores"], 1
    )
    after = contents(clone, "fits/**/*.csv.gz")
    assert after.pop(lost)
    assert after == kept
    pd.testing.assert_frame_equal(*(t.drop(columns="cpu_seconds") for t in (before, scores(clone))))


def test_a_finished_run_has_nothing_to_do_whatever_the_file_times(finished):
    for path in contents(finished, "fits/**/*.csv.gz"):
        os.utime(finished / path)
    assert NOTHING in snakemake(finished, "--dry-run")


def test_snakemakes_own_commands_see_the_real_files(finished):
    summary = snakemake(finished, "--summary")
    for name in ("fits/density/Monk/", "scores.csv", "figures/gaussian.png", "tables/full.tex"):
        assert re.search(rf"^{RESULTS}/quick/{name}.*\tok\tno update$", summary, re.MULTILINE)
    written = {
        x.as_posix() for x in contents(finished, "**/*.*") if x.parts[2] not in ("fits", "checks")
    }
    assert written <= {line.partition("\t")[0] for line in summary.splitlines()}
    snakemake(finished, "--report", "page.html", config=["experiments=gaussian"])
    assert "gaussian.png" in (finished / "page.html").read_text()
    lints = helpers.snakemake(finished, "--lint", status=1)
    assert set(re.findall(r"\* (.*):", lints)) == {
        "Specify a conda environment or container for each rule."
    }


def test_forcing_fits_again_and_the_scheduler_wakes_only_when_a_job_ends(clone):
    path = min(contents(clone, "fits/gaussian/*"))
    before = (clone / path).stat().st_mtime_ns
    log = snakemake(clone, "--forceall", "--verbose", config=["experiments=gaussian"])
    assert (clone / path).stat().st_mtime_ns > before
    assert 0 < log.count("Resources before job selection") <= 1 + log.count("Finished jobid")


def test_a_new_method_is_fitted_and_drawn_alone(clone):
    helpers.write(
        clone, {"conf/method/Mine.yaml": "name: Mine\nestimator: mine.Mine", "mine.py": ""}
    )
    planned = jobs(snakemake(clone, "--dry-run"))
    assert {x for x in planned if x.startswith("draw_")} == {
        *("draw_scores", "draw_leaderboard", "draw_report")
    }
    assert planned["fit"] == 1


def test_the_quick_report_is_whole_and_claims_nothing(finished):
    folder = finished / RESULTS / "quick"
    claims = pd.read_csv(folder / "tables/claims.csv")
    assert set(claims["Verdict"]) == {"inconclusive"}
    assert set(claims["Outcome"]) == {"holds", "fails", "undecided"}
    text = "".join((folder / x).read_text(encoding="utf-8") for x in ("README.md", "evidence.md"))
    indexed = re.findall(r"\]\(#(.+?)\)", text)
    assert len(indexed) > 20 and all(f'<a id="{name}">' in text for name in indexed)
    links = re.findall(r"\]\(([^#)]+)", text)
    assert all((folder / link).exists() for link in links)
    pictures = {f"figures/{path.name}" for path in folder.glob("figures/*.png")}
    assert pictures == {link for link in links if link.endswith(".png")}
    page = (folder / "report.html").read_text(encoding="utf-8")
    anchors = re.findall(r' id="(.+?)"', page)
    assert len(anchors) == len(set(anchors)) > 20
    assert re.findall(r' src="(\w+)', page) == ["data"] * len(pictures)
    assert str(finished) not in page
    for name in ("imputation", "ingredients"):
        assert pd.read_csv(folder / f"{name}.csv")["accuracy"].between(0.2, 1).all()


def test_figures_redraws_the_same_bytes_and_fits_nothing(clone):
    drawn = contents(clone, "figures/gaussian.*")
    shutil.rmtree(clone / RESULTS / "quick/figures")
    shutil.rmtree(clone / RESULTS / "quick/fits/density/Monk")
    shutil.rmtree(clone / RESULTS / "quick/checks")
    snakemake(clone, "figures", config=["experiments=density,gaussian"])
    assert not (clone / RESULTS / "quick/checks").exists()
    assert len(drawn) == 2
    assert contents(clone, "figures/gaussian.*") == drawn
    table = scores(clone)
    assert ((table["status"] == "missing") == (table["dataset"] == "Monk")).all()
    assert not (clone / "cache").exists()


def test_the_report_is_rewritten_with_the_same_bytes(clone):
    folder = clone / RESULTS / "quick"
    before = contents(clone, "**/*.*")
    (folder / "tables/claims.csv").unlink()
    (folder / "report.html").unlink()
    snakemake(clone, f"{RESULTS}/quick/report.html")
    after = contents(clone, "**/*.*")
    assert [path for path in before | after if before.get(path) != after.get(path)] == []


def test_a_hydra_sweep_reuses_the_fits_and_gives_each_run_a_folder(clone):
    kept = contents(clone, "fits/**/*.csv.gz")
    overrides = ["+exp=density", "budget=quick", "dataset=Monk", "method=EMCPB,E2MCPB"]
    python(clone, "experiments.run", "--multirun", *overrides, f"results={RESULTS}")
    assert contents(clone, "fits/**/*.csv.gz") == kept
    tables = [pd.read_csv(clone / path) for path in contents(clone, "runs/*/scores.csv")]
    assert sorted(table["method"][0] for table in tables) == ["E2MCPB", "EMCPB"]
    assert set(pd.concat(tables)["nll"]) <= set(scores(clone)["nll"])


def commands_of(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    lines = (line for block in blocks for line in block.splitlines())
    return list(dict.fromkeys(shlex.join(shlex.split(line, comments=True)) for line in lines))


def in_miniature(command):
    """Return the words of a documented command on the quick budget, after `python -m`."""
    command = re.sub(r"^python -m | --cores \d+| budget=\w+| reuse=true", "", command)
    command = command.replace("Votes", "BalanceScale").replace("results/quick", "RESULTS/quick")
    command = re.sub("pack reference --add results/full", "pack quick --results RESULTS", command)
    words = [word.replace("RESULTS", RESULTS) for word in shlex.split(command)]
    if words[0] == "snakemake":
        arguments = [word for word in words[1:] if word != "--config"]
        config = [word for word in arguments if re.match(r"\w+=", word)]
        targets = [word for word in arguments if word not in config]
        return helpers.snakemake_words(*targets, config=[*config, f"results={RESULTS}"])
    return words + ["budget=quick", f"results={RESULTS}"] * (words[0] == "experiments.run")


def test_the_commands_of_the_manual_run(clone):
    """tests/test_install.py runs those of docs/extending.md."""
    commands = commands_of("benchmark.md")
    # These need a cluster, or write into the checkout.
    commands = [x for x in commands if "slurm" not in x and "report.readme" not in x]
    miniatures = list(dict.fromkeys(tuple(in_miniature(x)) for x in commands))
    assert len(miniatures) >= 10
    for words in miniatures:
        python(clone, *words)
    assert len(contents(clone, "runs/*/config.yaml")) >= 8
    assert contents(clone, "fits/gaussian.tar.xz")
