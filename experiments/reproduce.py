"""Run the packaged workflow in the current folder; `e2m reproduce` calls this."""

import argparse
import sys

from e2m.cli.reproduce import supervise
from experiments.paths import ROOT


def snakemake_command(arguments: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--budget", default="quick")
    parser.add_argument("--cores", default="1")
    parser.add_argument("--slurm", action="store_true", help="submit the jobs to Slurm")
    ours, passed_on = parser.parse_known_args(arguments)
    # Snakemake keeps only its last --config, so the budget joins the user's.
    flags = [i for i, word in enumerate(passed_on) if word in ("--config", "-C")]
    if not flags:
        passed_on.append("--config")
    passed_on.insert(flags[-1] + 1 if flags else len(passed_on), f"budget={ours.budget}")
    options = ["--snakefile", str(ROOT / "Snakefile")]
    if ours.slurm:
        options += ["--profile", str(ROOT / "profiles" / "slurm"), "--jobs", ours.cores]
    return [sys.executable, "-m", "snakemake", "--cores", ours.cores, *options, *passed_on]


if __name__ == "__main__":
    sys.exit(supervise(snakemake_command(sys.argv[1:])))
