"""Ways to start the suite from a test."""

import os
import subprocess
import sys
from types import SimpleNamespace

from experiments import run
from experiments.paths import ROOT
from experiments.runner.compose import compose
from experiments.runner.request import Request
from experiments.runner.workflow import Workflow


def python(folder, *arguments, status=0, **variables):
    """Run `python -m <arguments>` in `folder` with no network, and return all that it prints."""
    offline = {"E2M_OFFLINE": "1", "E2M_DATA_CACHE": str(folder / "cache"), "E2M_DATA_MIRROR": ""}
    done = subprocess.run(
        [sys.executable, "-m", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | offline | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    logs = [path.read_text() for path in folder.glob("logs/**/*.log")]
    assert done.returncode == status, "\n".join([done.stdout, *logs])
    return done.stdout


def snakemake_words(*arguments, config=()):
    options = ["--snakefile", ROOT / "Snakefile", "--cores", "2"]
    return ["snakemake", *arguments, *options, "--config", "budget=quick", *config]


def snakemake(folder, *arguments, config=(), **options):
    return python(folder, *snakemake_words(*arguments, config=config), **options)


def hydra_settings(command):
    """Return the settings of `python -m experiments.run <command>`."""
    overrides = [each for word in command.split() for each in run.as_overrides(word)]
    return run.settings_of(compose(overrides), overrides)


def workflow(target="all", **config):
    """Return the plan of `snakemake <target> --config ...`."""
    asked = SimpleNamespace(targets={target}, forceall=False, forcerun=(), forcetargets=False)
    return Workflow(Request(config), lambda: asked)


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
