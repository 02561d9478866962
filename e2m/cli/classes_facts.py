"""What `e2m show` says of a latent class model: one CP component, and perhaps a background."""

import math
from typing import Any

import numpy as np
import pandas as pd

from e2m.core.structures import CP, Background
from e2m.lca import LatentClassAnalysis

_KEY = "likelihood"  # of the entry in `metadata_`


def _has_classes(model: Any) -> bool:
    learned = [x.structure for x in model.components_ if not isinstance(x.structure, Background)]
    return len(learned) == 1 and isinstance(learned[0], CP)


def takes_likelihood(model: Any) -> bool:
    """Whether it is a latent class model that keeps no fit statistics of its own."""
    return _has_classes(model) and not isinstance(model, LatentClassAnalysis)


def note_likelihood(model: Any, rows: pd.DataFrame, weights: np.ndarray) -> None:
    """Keep the log-likelihood of these rows with the model, for `class_facts`."""
    n = float(weights.sum())
    model.metadata_[_KEY] = {"log_likelihood": n * model.score(rows, sample_weight=weights), "n": n}


def class_facts(model: Any) -> list[tuple[str, str]]:
    """Return names and descriptions; none for a model of another kind."""
    if not _has_classes(model):
        return []
    fit = model.metadata_.get(_KEY) if takes_likelihood(model) else model.statistics_
    facts = [("Log-likelihood, BIC", "not stored with this model; --data TABLE works them out")]
    if fit is not None:
        bic = -2 * fit["log_likelihood"] + model.n_parameters_ * math.log(fit["n"])
        facts = [
            ("Log-likelihood", f"{fit['log_likelihood']:.3f}, of {fit['n']:,.12g} observations"),
            ("BIC", f"{bic:.3f}"),
        ]
    names = getattr(model, "class_names_", None)
    for k, component, size in model.class_sizes().itertuples(index=False):
        name = component if component == Background().label else f"Class {k}"
        facts.append((names[k] if names else name, f"{size:.1%}"))
    return facts + [("Warning", message) for message in getattr(model, "warnings_", [])]
