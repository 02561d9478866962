"""A mixture read as latent classes: each rank of a CP component, and each other one as a whole."""

import math
from itertools import zip_longest

import numpy as np
import pandas as pd
from sklearn.utils import gen_batches

from e2m.auto.gaussian.density import Numbers
from e2m.core.mixture import Component, Mixture
from e2m.core.queries.inference import Evidence
from e2m.core.structures import CP
from e2m.tabular.encoding import Encoding
from e2m.tabular.labels import as_levels
from e2m.tabular.rows import MISSING

_CHUNK_VALUES = 2**22  # held at once


def _shares(component: Component | None) -> np.ndarray:
    """None stands for the linear member."""
    if component is None or not isinstance(component.structure, CP):
        return np.ones(1)
    return component.arrays[0].ravel()


def sizes(mixture: Mixture) -> pd.DataFrame:
    classes = [
        (label, weight * share)
        for (label, weight), component in zip_longest(
            mixture.labelled_weights(), mixture.components
        )
        for share in _shares(component)
    ]
    return pd.DataFrame(classes, columns=["component", "size"]).reset_index(names="class")


def profiles(mixture: Mixture, encoding: Encoding) -> pd.DataFrame:
    columns, by_class = range(len(mixture.shape)), []
    blank = np.full((1, len(columns)), MISSING)
    for component in mixture.components:
        if isinstance(component.structure, CP):
            by_class.append(np.concatenate(component.arrays[1:]).T)
        else:
            found = Evidence(component, blank).distributions(columns)
            by_class.append(np.hstack([found[d] for d in columns]))
    if mixture.linear is not None:
        by_class.append(
            np.hstack(list(mixture.linear.distributions(blank, columns, {})[1].values()))
        )
    values = np.concatenate(by_class)
    classes, cells = np.divmod(np.arange(values.size), values.shape[1])
    return pd.DataFrame(
        {
            "class": classes,
            "column": as_levels(encoding.names).repeat(encoding.shape)[cells],
            "level": as_levels([level for levels in encoding.levels for level in levels])[cells],
            "probability": values.ravel(),
        }
    )


def probabilities(
    mixture: Mixture, codes: np.ndarray, numbers: Numbers, log_probability: np.ndarray
) -> np.ndarray:
    """Return p(class | row), (n, classes), given the rows' finite log P."""
    blocks, weights = [], mixture.weights * (1 - mixture.linear_weight)
    for weight, component in zip(weights, mixture.components, strict=True):
        block = np.empty((len(codes), len(_shares(component))))
        per_row = sum(math.prod(table.shape[1:]) + table.shape[0] for table in component.tables)
        for chunk in gen_batches(len(codes), max(_CHUNK_VALUES // per_row, 1)):
            evidence = Evidence(component, codes[chunk])
            with np.errstate(divide="ignore"):
                logs = np.log(weight) + evidence.log_probability - log_probability[chunk]
            within = evidence.transitions[0][..., 0] if block.shape[1] > 1 else 1.0
            block[chunk] = np.exp(logs)[:, None] * within
        blocks.append(block)
    if mixture.linear is not None:
        logs = mixture.linear.log_probability(codes, numbers) - log_probability
        blocks.append(mixture.linear.weight * np.exp(logs)[:, None])
    return np.hstack(blocks)
