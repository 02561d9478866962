"""What the rows' weights are: counts of identical rows, or survey weights."""

import warnings
from typing import Any

import numpy as np

from e2m.utils.notices import Notice, option

_LARGEST_RARE_COUNT = 10
_LONGEST_TALLY = 200  # rows


def are_whole(weights: np.ndarray) -> bool:
    return bool((weights == np.round(weights)).all())


def check_weight_kind(kind: Any) -> None:
    if not isinstance(kind, str) or kind not in ("auto", "counts", "survey"):
        raise ValueError(f'weight_kind must be "auto", "counts" or "survey", got {kind!r}.')


def kind_of_weights(weights: np.ndarray | None, kind: str) -> str:
    """Resolve "auto": fractions cannot be counts."""
    if weights is None:
        return "counts"
    return kind if kind != "auto" else "counts" if are_whole(weights) else "survey"


def doubt_counts(
    weights: np.ndarray, cells: np.ndarray, harm: str, category: type[Warning] = Notice
) -> bool:
    """Warn, and return True, if the supposed counts of rows (n, D) look like population weights."""
    weights, cells = weights[weights > 0], cells[weights > 0]
    # A table of counts has some rare rows, unless it has only a few, all different.
    is_tally = len(cells) < _LONGEST_TALLY and len(np.unique(cells, axis=0)) == len(cells)
    doubtful = bool(np.quantile(weights, 0.1) > _LARGEST_RARE_COUNT and not is_tally)
    if doubtful:
        warnings.warn(
            f"The weights are whole numbers, so they are read as counts of {weights.sum():,.0f} "
            f"people. If they are survey weights, {harm}: set {option('weight_kind', 'survey')}.",
            category,
            stacklevel=4,
        )
    return doubtful


def effective_weights(weights: np.ndarray) -> np.ndarray:
    """Scale survey weights to sum to Kish's effective number of rows, (Σw)² / Σw²."""
    # Rounded, so that weights which differ only in scale give the very same fit.
    relative = np.maximum((weights / weights.max()).astype(np.float32), 1e-30 * (weights > 0))
    relative = relative.astype(float)
    return relative * (relative.sum() / (relative @ relative))


def rows_per_weight(weights: np.ndarray | None, kind: str) -> float:
    """Return how many rows a weight of 1 is worth: 1 unless they are survey weights."""
    if weights is None or kind_of_weights(weights, kind) == "counts":
        return 1.0
    return float(effective_weights(weights).sum() / weights.sum())


def doubt_ignored_y(y: Any) -> None:
    """scikit-learn's second argument is y, where people pass weights."""
    try:
        values = np.asarray(y)
    except ValueError:  # it is ragged
        return
    if (
        values.ndim == 1
        and values.dtype.kind == "f"
        and (values >= 0).all()
        and not are_whole(values)
    ):
        warnings.warn(
            "The second argument of fit is y, which is ignored. If these are weights, pass them "
            "as sample_weight=.",
            Notice,
            stacklevel=3,
        )
