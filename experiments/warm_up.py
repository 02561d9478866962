"""Compile kernels into Numba's cache, so that fit jobs that start together need not all do it.

`python -m experiments.warm_up NAME...` takes the keys of `TRIALS`. The trains have a kernel for
each rank, which follows the name: `baselines.kltt.KLTT:3`.
"""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from experiments.jobs import resolve
from experiments.store import Task

LIBRARY = "baselines.e2m_method.E2MMethod"
_TRAINS = ("baselines.born_machine.BornMachine", "baselines.kltt.KLTT")
# The shortest fits that reach all of an estimator's kernels.
TRIALS: dict[str, list[dict[str, Any]]] = {
    LIBRARY: [{"cp_rank": 2, "tt_rank": 2, "background": True, "alpha": 0.5, "max_iter": 2}],
    **{name: [{"rank": 1, "learning_rate": 0.01, "steps": 1}] for name in _TRAINS},
    "baselines.cnmf.CNMF": [{"rank": 2, "learning_rate": 0.001, "outer_iterations": 1}],
    "baselines.discrete_flow.DiscreteFlow": [
        {"learning_rate": 0.01, "temperature": 0.1, "n_layers": 1, "hidden_units": 2, "epochs": 1}
    ],
}


def needed(tasks: Iterable[Task]) -> list[str]:
    """Return the names of the trials whose kernels `tasks` use."""
    names: set[str] = set()
    for task in tasks:
        if task.arguments.get("fixed", {}).get("backend") == "torch":
            continue
        name = task.arguments.get("estimator", LIBRARY)
        ranks = task.arguments.get("grid", {}).get("rank")
        if name in _TRAINS and isinstance(ranks, list):
            names.update(f"{name}:{rank}" for rank in ranks)
        elif "e2m" in name or name in TRIALS:
            names.add(LIBRARY if "e2m" in name else name)
    return sorted(names)


def main(names: list[str]) -> None:
    levels = (2, 3, 2)
    codes = np.array(list(np.ndindex(levels)))
    for name, _, rank in (each.partition(":") for each in names):
        for settings in TRIALS[name]:
            method = resolve(name)(**settings | ({"rank": int(rank)} if rank else {}), seed=0)
            method.fit(codes, np.ones(len(codes)), levels).score_samples(codes)
            if name == LIBRARY:
                with warnings.catch_warnings(action="ignore"):  # The fit is cut short on purpose.
                    method.model.impute([[0, None, 1]])
                    method.model.set_params(categories=None).fit_tensor(np.ones(levels))


if __name__ == "__main__":
    main(sys.argv[1:])
