"""Compile kernels into Numba's cache, so that fit jobs that start together need not all do it.

`python -m experiments.warm_up NAME...` takes the keys of `TRIALS`.
"""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from experiments.jobs import resolve
from experiments.store import Task

LIBRARY = "baselines.e2m_method.E2MMethod"
# The trains have one kernel for each rank.
_TRAINS = [{"rank": rank, "learning_rate": 0.01, "steps": 1} for rank in range(1, 9)]
# The shortest fits that reach all of an estimator's kernels.
TRIALS: dict[str, list[dict[str, Any]]] = {
    LIBRARY: [{"cp_rank": 2, "tt_rank": 2, "background": True, "alpha": 0.5, "max_iter": 2}],
    "baselines.born_machine.BornMachine": _TRAINS,
    "baselines.kltt.KLTT": _TRAINS,
    "baselines.cnmf.CNMF": [{"rank": 2, "learning_rate": 0.001, "outer_iterations": 1}],
    "baselines.discrete_flow.DiscreteFlow": [
        {"learning_rate": 0.01, "temperature": 0.1, "n_layers": 1, "hidden_units": 2, "epochs": 1}
    ],
}


def needed(tasks: Iterable[Task]) -> list[str]:
    """Return the keys of `TRIALS` whose kernels `tasks` use."""
    estimators = {task.arguments.get("estimator", LIBRARY) for task in tasks}
    return sorted({LIBRARY if "e2m" in name else name for name in estimators} & set(TRIALS))


def main(names: list[str]) -> None:
    levels = (2, 3, 2)
    codes = np.array(list(np.ndindex(levels)))
    for name in names:
        for settings in TRIALS[name]:
            method = resolve(name)(**settings, seed=0)
            method.fit(codes, np.ones(len(codes)), levels).score_samples(codes)
            if name == LIBRARY:
                with warnings.catch_warnings(action="ignore"):  # The fit is cut short on purpose.
                    method.model.impute([[0, None, 1]])
                    method.model.set_params(categories=None).fit_tensor(np.ones(levels))


if __name__ == "__main__":
    main(sys.argv[1:])
