"""The real commands, Snakemake and Hydra, on the quick budget with no network."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from experiments import report, store
from experiments.paths import ROOT
from experiments.settings import for_workflow, options

RESULTS = "my results=1"


def python(folder, *arguments):
    offline = {"E2M_OFFLINE": "1", "E2M_DATA_CACHE": str(folder / "cache"), "E2M_DATA_MIRROR": ""}
    command = [sys.executable, "-m", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | offline, capture_output=True, text=True
    )
    logs = [path.read_text() for path in folder.glob("logs/**/*.log")]
    assert done.returncode == 0, "\n".join([done.stdout, done.stderr, *logs])
    return done.stdout + done.stderr


def snakemake(folder, *arguments, config=()):
    options = ["--snakefile", str(ROOT / "Snakefile"), "--cores", "2"]
    config = ["--config", "budget=quick", f"results={RESULTS}", *config]
    return python(folder, "snakemake", *arguments, *options, *config)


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
    """The results alone, with new file times, as in a fresh clone."""
    shutil.copytree(finished / RESULTS, tmp_path / RESULTS, copy_function=shutil.copyfile)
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
    log = snakemake(clone, "--printshellcmds", config=["experiments=density"])
    assert log.count("-m experiments.jobs") == 1
    assert log.count("-m experiments.warm_up") == log.count("-m experiments.fetch") == 1
    assert "E2M_OFFLINE=1 NUMBA_NUM_THREADS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1" in log
    after = contents(clone, "fits/**/*.csv.gz")
    assert after.pop(lost)
    assert after == kept
    pd.testing.assert_frame_equal(*(t.drop(columns="cpu_seconds") for t in (before, scores(clone))))


def test_the_scheduler_wakes_only_when_a_job_ends(clone):
    log = snakemake(clone, "figures", "--verbose", config=["experiments=gaussian,moons,background"])
    assert 0 < log.count("Resources before job selection") <= 1 + log.count("Finished jobid")


def test_the_quick_report_is_whole_and_claims_nothing(finished):
    folder = finished / RESULTS / "quick"
    claims = pd.read_csv(folder / "tables/claims.csv")
    assert set(claims["Verdict"]) == {"inconclusive"}
    assert set(claims["Outcome"]) == {"holds", "fails"}
    text = (folder / "README.md").read_text(encoding="utf-8")
    indexed = re.findall(r"\]\(#(.+?)\)", text)
    assert len(indexed) > 20 and all(f'<a id="{name}">' in text for name in indexed)
    links = re.findall(r"\]\(([^#].*?)\)", text)
    assert all((folder / link).exists() for link in links)
    pictures = {f"figures/{path.name}" for path in folder.glob("figures/*.png")}
    assert pictures == {link for link in links if link.endswith(".png")}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r' src="(\w+)', page) == ["data"] * len(pictures)
    assert str(finished) not in page
    for name in ("imputation", "ingredients"):
        assert pd.read_csv(folder / f"{name}.csv")["accuracy"].between(0.2, 1).all()


def test_figures_redraws_the_same_bytes_and_fits_nothing(clone):
    drawn = contents(clone, "figures/gaussian.*")
    shutil.rmtree(clone / RESULTS / "quick/figures")
    shutil.rmtree(clone / RESULTS / "quick/fits/density/Monk")
    snakemake(clone, "figures", config=["experiments=density,gaussian"])
    assert len(drawn) == 2
    assert contents(clone, "figures/gaussian.*") == drawn
    table = scores(clone)
    assert ((table["status"] == "missing") == (table["dataset"] == "Monk")).all()
    assert not (clone / "cache").exists()


def test_the_report_is_rewritten_with_the_same_bytes(clone):
    folder = clone / RESULTS / "quick"
    before = contents(clone, "**/*.*")
    shutil.rmtree(folder / "tables")
    (folder / "report.html").unlink()
    report.summarise(for_workflow("report", "quick", results=str(clone / RESULTS)), folder)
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
