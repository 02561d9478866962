"""The wheel, installed in a new environment and used from an empty folder."""

import os
import re
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from experiments.reproduce import snakemake_command

ROOT = Path(__file__).parents[1]


def run(*command, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """The new environment borrows this one's dependencies, but not its copy of the project."""
    home = tmp_path_factory.mktemp("new env")
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    run(*pip, "install", "--no-deps", "--no-index", "--no-compile", wheel)
    packages = next(home.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return home / "bin", packages


def test_the_wheel_holds_no_data_and_needs_no_heavy_package(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        metadata = archive.read(next(name for name in names if name.endswith("METADATA"))).decode()
    assert not [
        name for name in names if "/cache/" in name or name.startswith(("results", "tests"))
    ]
    core = [
        line
        for line in metadata.splitlines()
        if line.startswith("Requires-Dist") and "extra" not in line
    ]
    assert core and not [
        x for x in core for heavy in ("torch", "hydra", "snakemake", "dask") if heavy in x
    ]


def test_fitting_where_nothing_can_be_cached_and_without_the_extras(installed, tmp_path):
    """Files stand where the cache folders would go, since root may write to read-only folders."""
    scripts, packages = installed
    blockers = [
        folder / "__pycache__"
        for folder in (packages / "e2m", packages / "e2m/core/engine/kernels")
    ]
    for blocker in [*blockers, tmp_path / "home"]:
        blocker.touch(exist_ok=False)
    for heavy in ("torch", "hydra", "snakemake", "dask", "experiments", "baselines"):
        (tmp_path / f"{heavy}.py").write_text("raise ImportError('not in the core install')")
    (tmp_path / "table.csv").write_text("a,b\nx,u\ny,v\nx,v\nx,u\n")
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    try:
        run(
            scripts / "e2m",
            "fit",
            "table.csv",
            "-o",
            "model.e2m",
            cwd=tmp_path,
            PYTHONPATH=".",
            **nowhere,
        )
    finally:
        for blocker in blockers:
            blocker.unlink()
    assert zipfile.is_zipfile(tmp_path / "model.e2m")


def test_two_fits_at_once_on_an_empty_cache(installed, tmp_path):
    scripts, packages = installed
    assert not list(packages.glob("e2m/**/*.nbi"))
    code = "from e2m import E2M, CP; print(E2M([CP(1)]).fit([[0], [0], [0], [1]]).score([[1]]))"
    fits = [
        subprocess.Popen([scripts / "python", "-c", code], cwd=tmp_path, stdout=subprocess.PIPE)
        for _ in range(2)
    ]
    assert [float(fit.communicate()[0]) for fit in fits] == pytest.approx([-1.3862943611] * 2)


def test_the_suite_runs_from_the_wheel(installed, tmp_path):
    scripts, _ = installed
    only = ["--config", "datasets=Monk", "methods=EMCP"]
    output = run(
        scripts / "e2m", "reproduce", "--budget", "full", "--cores", "2", *only, cwd=tmp_path
    )
    assert "Monk,EMCP,0,0," in (tmp_path / "results" / "full" / "scores.csv").read_text()
    assert "30 of 30 refitted scores agree with the committed ones, within 0.01" in output
    run(scripts / "python", "-m", "experiments.run", "+exp=sipi", "budget=quick", cwd=tmp_path)
    assert list(tmp_path.glob("results/quick/runs/sipi-*/**/*.png"))


def test_the_walk_through_goes_from_an_empty_folder_to_the_leaderboard(installed, tmp_path):
    scripts, _ = installed
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"Save this as `(.+?)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "conf/table").mkdir()
    config = re.search(r"```yaml\n(name: shop.*?)```", page, re.DOTALL)[1]
    (tmp_path / "conf/table/shop.yaml").write_text(config)
    rows = [f"{i % 7 * 1.5 + i / 100},{'ab'[i % 2]},{'xyz'[i % 3]}" for i in range(90)]
    for part, own in {"train": rows[:60], "valid": rows[60:75], "test": rows[75:]}.items():
        (tmp_path / f"shop.{part}.csv").write_text("\n".join(["price,returned,day", *own]))
    for_a_table = re.search(r"^python -m .*dataset=shop.*", page, re.MULTILINE)[0]
    for_a_method = re.search(r"^e2m reproduce .*NaiveBayes.*", page, re.MULTILINE)[0]
    for command in (for_a_table.replace("EMCP", "NaiveBayes"), for_a_method):
        program, *arguments = command.split()
        run(scripts / program, *arguments, cwd=tmp_path)

    results = tmp_path / "results/full"
    assert {x.name.partition("-")[0] for x in results.glob("fits/**/*.gz")} == {"NaiveBayes"}
    board = pd.read_csv(results / "tables/leaderboard.csv").set_index(["metric", "method"])
    assert board.loc["accuracy", "datasets"][["NaiveBayes", "BM"]].tolist() == [2, 33]
    assert 0.6 < board.loc[("accuracy", "NaiveBayes"), "mean"] < 1
    assert pd.read_csv(results / "tables/leaderboard_yours.csv")["datasets"].tolist() == [1, 1]
    assert "NaiveBayes" in (results / "tables/methods_yours.md").read_text(encoding="utf-8")
    for name in ("claims.csv", "full.csv", "non_tensor.csv", "significance.csv"):
        committed = ROOT / "results/reference/tables" / name
        assert (results / "tables" / name).read_bytes() == committed.read_bytes()


def test_the_budget_joins_a_users_config():
    command = snakemake_command(["--budget", "laptop", "figures", "--config", "splits=5"])
    assert command[-4:] == ["figures", "--config", "budget=laptop", "splits=5"]


@pytest.mark.parametrize("minor", [10, 14])
def test_make_refuses_an_unsupported_python(tmp_path, minor):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.version_info = (3, {minor}, 0)")
    command = ["make", "setup", f"PYTHON={sys.executable}"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PIP_NO_INDEX": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert f"needs Python 3.11 to 3.13, not 3.{minor}" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_only_the_constraints_pin_a_version():
    assert not re.findall(r'"[\w-]+==', (ROOT / "pyproject.toml").read_text(encoding="utf-8"))
