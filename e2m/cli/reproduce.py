"""`e2m reproduce`. The suite runs in a process of its own, since the library never imports it."""

import subprocess
import sys
from argparse import Namespace
from importlib.util import find_spec

_NEEDED = ("snakemake", "hydra", "torch")


def run(arguments: Namespace) -> int:
    if absent := [name for name in _NEEDED if find_spec(name) is None]:
        raise ValueError(
            f"This command needs {', '.join(absent)}, from the extra `paper`. "
            'In a clone of the project, run: pip install ".[paper]"'
        )
    options = ["--budget", arguments.budget, "--cores", arguments.cores, *arguments.extra]
    return subprocess.call([sys.executable, "-m", "experiments.reproduce", *options])
