"""A model read as latent classes: each rank of a CP component, and each other part as a whole."""

import math

import numpy as np
import pandas as pd
from sklearn.utils import gen_batches

from e2m.core.component import Component
from e2m.core.density import Density, Numbers
from e2m.core.queries.inference import Evidence
from e2m.core.structures import CP
from e2m.tabular.encoding import Encoding
from e2m.tabular.labels import as_levels
from e2m.tabular.rows import MISSING

_CHUNK_VALUES = 2**22  # held at once


def _is_cp(part: Component | Density) -> bool:
    return isinstance(part, Component) and isinstance(part.structure, CP)


def sizes(density: Density) -> pd.DataFrame:
    classes = [
        (part.label, weight * size)
        for weight, part in density.parts()
        for size in (part.arrays[0].ravel() if _is_cp(part) else np.ones(1))
    ]
    return pd.DataFrame(classes, columns=["component", "size"]).reset_index(names="class")


def profiles(density: Density, encoding: Encoding) -> pd.DataFrame:
    columns, by_class = range(len(encoding.shape)), []
    blank = np.full((1, len(columns)), MISSING)
    for _, part in density.parts():
        if _is_cp(part):
            by_class.append(np.concatenate(part.arrays[1:]).T)
            continue
        if isinstance(part, Component):
            found = Evidence(part, blank).distributions(columns)
        else:
            found = part.distributions(blank, columns, {})[1]
        by_class.append(np.hstack([found[d] for d in columns]))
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
    density: Density, codes: np.ndarray, numbers: Numbers, log_probability: np.ndarray
) -> np.ndarray:
    """Return p(class | row), (n, classes), given the rows' finite log P."""
    blocks = []
    for weight, component in density.parts():
        if not isinstance(component, Component):
            logs = component.log_probability(codes, numbers) - log_probability
            blocks.append(weight * np.exp(logs)[:, None])
            continue
        block = np.empty((len(codes), component.arrays[0].size if _is_cp(component) else 1))
        per_row = sum(math.prod(table.shape[1:]) + table.shape[0] for table in component.tables)
        for chunk in gen_batches(len(codes), max(_CHUNK_VALUES // per_row, 1)):
            evidence = Evidence(component, codes[chunk])
            with np.errstate(divide="ignore"):
                logs = np.log(weight) + evidence.log_probability - log_probability[chunk]
            within = evidence.transitions[0][..., 0] if block.shape[1] > 1 else 1.0
            block[chunk] = np.exp(logs)[:, None] * within
        blocks.append(block)
    return np.hstack(blocks)
