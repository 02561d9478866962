"""From the user's tables and weights to `Observations`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from e2m.lca.covariates import Covariates, as_columns, check_same_order, is_present
from e2m.lca.diagnosis import LatentClassWarning
from e2m.lca.observations import Observations
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import LabelTable, as_table
from e2m.tabular.measurements import kind_of
from e2m.tabular.rows import MISSING
from e2m.tabular.weights import check_weight_kind, doubt_counts, kind_of_weights
from e2m.utils.notices import notice, option, some
from e2m.utils.validation import check_sample_weight


class Study(NamedTuple):
    data: Observations
    encoding: Encoding
    covariates: Covariates
    weight_kind: str | None  # "counts" or "survey"; None without weights
    n_dropped: int  # rows with a missing covariate
    doubts: list[str]  # about the items


def weights_of(sample_weight: Any, items: Any) -> np.ndarray:
    check_same_order(items, sample_weight, "sample_weight")
    weights = check_sample_weight(sample_weight, len(items))
    return np.ones(len(items)) if weights is None else weights


def checked_kind(weights: np.ndarray, kind: str, cells: np.ndarray) -> str:
    """Resolve "auto" for these rows' weights. Whole numbers could be either kind, so say which."""
    found = kind_of_weights(weights, kind)
    if (kind, found) == ("auto", "counts") and weights.max() > 1:
        # Errors go as 1 / √n, where n is Σw for counts, and (Σw)² / Σw² for survey weights.
        factor = f"about {np.sqrt(weights @ weights / weights.sum()):,.1f} times too small"
        if not doubt_counts(weights, cells, f"the errors are {factor}", LatentClassWarning):
            notice(
                f"The weights are whole numbers, so they are read as counts: {len(weights):,} rows "
                f"stand for {weights.sum():,.0f} people. If they are survey weights, the errors "
                f"are {factor}, and BIC favours too many classes. Say which they are with "
                f"{option('weight_kind', 'survey')} or {option('weight_kind', 'counts')}."
            )
    return found


def covariates_of(y: Any, covariates: Any) -> Any:
    """The second argument holds covariates, but it is also where a Pipeline puts its target."""
    if y is None:
        return covariates
    if covariates is None:
        notice(
            "The second argument is used as covariates, which predict the classes. If that is "
            "meant, pass it as covariates=. If it is the target y of a Pipeline, leave it out."
        )
    return y if covariates is None else covariates


def weighted_people(
    codes: np.ndarray, shape: tuple[int, ...], design: np.ndarray, weights: np.ndarray, kind: str
) -> Observations:
    ones = np.ones(len(codes))
    if kind == "survey":
        return Observations(codes, shape, design, ones, weights / weights.mean())
    return Observations(codes, shape, design, weights, ones)


def study_of(items: Any, covariates: Any, sample_weight: Any, weight_kind: Any) -> Study:
    check_weight_kind(weight_kind)
    table: Any = as_table(items)
    weights = weights_of(sample_weight, table)
    frame = pd.DataFrame(index=range(len(table)))
    if covariates is not None:
        frame = as_columns(covariates, table, "covariates")
    known = is_present(frame)
    used = np.flatnonzero(known & (weights > 0))
    if not len(used):
        raise ValueError("No row has all the covariates. Leave out those that are mostly missing.")
    n_dropped = int(np.count_nonzero(weights[~known]))
    table, frame, weights = table.take(used, axis=0), frame.take(used), weights[used]

    encoding, codes = _without_unseen_levels(*Encoding.learn(table, None, "error", None))
    regression = Covariates.learn(frame)
    design = regression.design(frame)
    kind = checked_kind(weights, weight_kind, np.column_stack([codes, design]))
    data = weighted_people(codes, encoding.shape, design, weights, kind).merged()
    if (undetermined := data.undetermined_terms()).any():
        terms = np.array(regression.terms)[undetermined].tolist()
        raise ValueError(
            f"The terms {some(terms)} are collinear: one follows from the others. Leave it out."
        )
    weight_kind = None if sample_weight is None else kind
    return Study(data, encoding, regression, weight_kind, n_dropped, list(_doubts(table)))


def _doubts(items: LabelTable) -> Iterator[str]:
    """Name the items whose values are not a few answers, as each value costs K parameters."""
    kinds = {name: kind_of(column) for name, column in pd.DataFrame(items).items()}
    if measured := [name for name, kind in kinds.items() if kind.is_quantity]:
        yield (
            f"The items {some(measured, 20)} hold measurements, but each value is read as an "
            "answer of its own. Cut them into a few groups, as pd.qcut does, or use them as "
            "covariates or outcomes."
        )
    if unique := [name for name, kind in kinds.items() if kind.names_rows]:
        yield f"The values of the items {some(unique, 20)} hardly repeat. Group them, or drop them."


def _without_unseen_levels(encoding: Encoding, codes: np.ndarray) -> tuple[Encoding, np.ndarray]:
    """A Categorical may list levels that nobody chose. They would count as parameters."""
    levels, codes = [], codes.copy()
    for name, labels, column in zip(encoding.names, encoding.levels, codes.T, strict=True):
        answered = column != MISSING
        if not answered.any():
            raise ValueError(f"The item {name!r} is missing in every row that is used. Drop it.")
        seen, column[answered] = np.unique(column[answered], return_inverse=True)
        levels.append(labels.take(seen))
    return replace(encoding, levels=levels), codes
