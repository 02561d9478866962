"""Compile kernels into Numba's cache, so that fit jobs that start together need not all do it.

`python -m experiments.warm_up NAME...` takes the keys of `TRIALS`. The trains have a kernel for
each rank, which follows the name: `baselines.kltt.KLTT:3`.
"""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from baselines import trials
from experiments.harness.contract import fitted_to_tiny_table
from experiments.runner import files
from experiments.runner.task import Task

LIBRARY = "baselines.e2m_method.E2MMethod"
AUTO = "baselines.auto_e2m.AutoE2MMethod"  # It has the library's kernels in single precision too.
_TRAINS = ("baselines.born_machine.BornMachine", "baselines.kltt.KLTT")
_OTHERS = ("baselines.cnmf.CNMF", "baselines.discrete_flow.DiscreteFlow")
# The estimators that have kernels, with fits that reach them all.
TRIALS = {name: trials.TRIALS[name].settings for name in (LIBRARY, AUTO, *_TRAINS, *_OTHERS)}


def needed(tasks: Iterable[Task]) -> list[str]:
    """Return the names of the trials whose kernels `tasks` use."""
    names: set[str] = set()
    for task in tasks:
        if task.arguments.get("fixed", {}).get("backend") == "torch":
            continue
        checked = task.check.arguments if task.check else {}
        name = task.arguments.get("estimator") or checked.get("estimator", LIBRARY)
        ranks = task.arguments.get("grid", {}).get("rank")
        if name in _TRAINS and isinstance(ranks, list):
            names.update(f"{name}:{rank}" for rank in ranks)
        elif name in TRIALS:
            names.add(name)
    return sorted(names)


def main(names: list[str]) -> None:
    for name, _, rank in (each.partition(":") for each in names):
        for settings in TRIALS[name]:
            method = resolve_name(name)(**settings | ({"rank": int(rank)} if rank else {}), seed=0)
            levels = fitted_to_tiny_table(method, uses_validation=name == AUTO)
            method.score_samples(np.zeros((1, len(levels)), np.int32))
            if name in (LIBRARY, AUTO):
                method.model.impute([[None, *[0] * (len(levels) - 1)]])
        if name == LIBRARY:
            with warnings.catch_warnings(action="ignore"):  # The fit is cut short on purpose.
                mixture = resolve_name(name)(**TRIALS[name][0], seed=0)
                mixture.model.fit_tensor(np.ones(levels))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--order", type=Path, help="a JSON list of more names")
    parser.add_argument("--list", type=Path, help="a file to write the names to, once compiled")
    asked = parser.parse_args()
    main(chosen := asked.names + (files.read_json(asked.order) if asked.order else []))
    if asked.list:
        files.write_text(asked.list, "".join(f"{name}\n" for name in chosen))
