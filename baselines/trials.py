"""Short fits of each of the project's estimators, which stand for what it computes.

The benchmark runs them on a tiny table. If an edit changes their numbers, it says that the stored
fits predate the edit. An estimator that is not listed here is taken for a user's, and is fitted
again after any edit.
"""

from typing import Any, NamedTuple


class Trials(NamedTuple):
    settings: list[dict[str, Any]]
    tolerance: float = 1e-5  # Single precision needs more, as processors round it differently.


_MIXTURE = {"cp_rank": 3, "tt_rank": 2, "background": True}
_TRAIN = Trials([{"rank": 2, "learning_rate": 0.01, "steps": 100}])
_FLOW = {"learning_rate": 0.01, "temperature": 0.1, "n_layers": 2, "hidden_units": 6, "epochs": 10}
_MADE = {"hidden_units": 8, "n_masks": 2, "weight_decay": 0.3, "max_epochs": 3}

TRIALS = {
    "baselines.e2m_method.E2MMethod": Trials(
        [
            _MIXTURE | {"alpha": 0.5, "max_iter": 30},
            _MIXTURE | {"weight_rule": "printed", "max_iter": 30},
            {"cp_rank": 2, "tol": 1e-4},
        ]
    ),
    "baselines.auto_e2m.AutoE2MMethod": Trials([{"classify": False}, {"classify": True}], 0.02),
    "baselines.born_machine.BornMachine": _TRAIN,
    "baselines.kltt.KLTT": _TRAIN,
    "baselines.cnmf.CNMF": Trials([{"rank": 2, "learning_rate": 0.005, "outer_iterations": 3}]),
    "baselines.discrete_flow.DiscreteFlow": Trials([_FLOW], 1e-3),
    "baselines.bayes_net.BayesNet": Trials([{}], 1e-4),
    "baselines.hmm.HMM": Trials([{"n_states": 3}]),
    "baselines.chow_liu.ChowLiu": Trials([{"smoothing": 10.0}]),
    "baselines.mixture_of_trees.MixtureOfTrees": Trials(
        [{"n_trees": 3, "shrinkage": 30.0, "max_iter": 5}], 1e-4
    ),
    "baselines.hclt.HCLT": Trials([{"n_states": 3, "max_iter": 20}], 1e-3),
    "baselines.made.MADE": Trials([_MADE], 1e-3),
    "baselines.random_forest.RandomForest": Trials([{"n_trees": 5}]),
    "baselines.gradient_boosting.GradientBoosting": Trials(
        [{"native": True, "n_rounds": 3}, {"native": False, "n_rounds": 3}], 1e-4
    ),
}
