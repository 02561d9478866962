"""What a method must do to be ranked, and the checks that it does."""

import inspect
from collections.abc import Iterable
from copy import deepcopy
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np

from baselines.base import DivergedError
from experiments.harness.grid import grid_points
from experiments.runner.config import nearest
from experiments.runner.task import Result

LEVELS = (3, 2, 4, 3, 2, 3)  # of the tiny table: few enough cells to list them all
_ROUNDING = 1e-4  # of a sum of probabilities in single precision
_MOST_POINTS = 12
_OPT_OUT = "If the method cannot fit such a table, put `check: false` in its config."

Rows = tuple[np.ndarray, np.ndarray]  # distinct rows (N, D), and their counts (N,)


class ContractError(ValueError):
    """A method's answer cannot be right."""


def check_method(method: Any, *, uses_validation: bool = False) -> float | None:
    """Fit `method` to a tiny table, check its answers, and return its total probability.

    The total is Σ_x p(x) over every cell of the table, or None for a classifier. It may be under 1,
    for a model that spends mass on levels that do not exist. `ContractError` is raised if it is
    over 1, or if an answer has the wrong shape. `DivergedError` is raised if a score is NaN.
    """
    return _total(method, _log_p_of_cells(method, uses_validation))


def fit(method: Any, train: Rows, levels: tuple[int, ...], validation: Rows | None = None) -> None:
    """Call `method.fit` with copies, so that it cannot change the rows of the fits that follow."""
    extra = {"validation": deepcopy(validation)} if validation else {}
    method.fit(*deepcopy(train), levels, **extra)


def log_p(method: Any, codes: np.ndarray, train: np.ndarray, *, bounded: bool = True) -> np.ndarray:
    """Return the method's log p of distinct rows `codes` (n, D), once it is checked.

    If `bounded`, their probabilities may not sum to over 1. It was fitted to the rows `train`.
    """
    scores = _answer(method, "score_samples", codes)
    if not (scores < np.inf).all():
        raise DivergedError("a log-probability is NaN or +inf")
    # An unsmoothed model may rule out every new row, but not the rows that it has seen.
    if np.isneginf(scores).all() and np.isneginf(_answer(method, "score_samples", train)).all():
        raise ContractError("score_samples gives -inf for every row, even the training rows.")
    if bounded and (total := _total(method, scores) or 0) > 1 + _ROUNDING:
        raise ContractError(
            f"Its probabilities do not sum to 1: those of {len(codes):,} distinct rows sum to "
            f"{total:.4g}. score_samples must return log p of the whole row, class included."
        )
    return scores


def class_scores(method: Any, codes: np.ndarray) -> np.ndarray | None:
    """Return the scores by which the method classifies, if it has such scores of its own."""
    if not hasattr(method, "score_classes"):
        return None
    scores = _answer(method, "score_classes", codes)
    if np.isnan(scores).any():
        raise ContractError("score_classes gives NaN.")
    return scores


def is_density(method: Any) -> bool:
    return not getattr(method, "accuracy_only", False)


def builder(estimator: str, arguments: Iterable[str]) -> Any:
    """Return the class at the path `estimator`, if its constructor takes all of `arguments`."""
    build = resolve_name(estimator)
    parameters = inspect.signature(build).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for name in ["seed", *arguments]:
            if name not in parameters:
                hint = "Every method gets one." if name == "seed" else nearest(name, parameters)
                raise ContractError(f"{estimator} takes no argument {name!r}. {hint}")
    return build


def run_check(
    *,
    estimator: str,
    uses_validation: bool,
    settings: list[dict[str, Any]],
    grid: dict[str, Any] | None = None,
) -> Result:
    """Check a method with each of `settings` at points of `grid`. Return log p of every cell."""
    import pandas as pd

    points = grid_points(grid or {}, LEVELS, len(tiny_table()[0][0]))
    spread = np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round().astype(int))
    answers, totals = [], []
    for arguments in (fixed | points[index] for fixed in settings for index in spread):
        build = builder(estimator, arguments)
        try:
            method = build(**deepcopy(arguments), seed=0)
            answers.append(scores := _log_p_of_cells(method, uses_validation))
        except DivergedError:
            continue
        except Exception as error:
            error.add_note("(This was the check on a tiny table.)")
            if not isinstance(error, ContractError):
                error.add_note(_OPT_OUT)
            raise
        totals.append(_total(method, scores))
    least = min((round(total, 4) for total in totals if total is not None), default=None)
    table = pd.DataFrame({"log_p": np.concatenate(answers or [np.array([np.nan])]).clip(-100)})
    return Result(table, {"passed": {"checked": bool(answers), "total_probability": least}})


def fitted_to_tiny_table(method: Any, *, uses_validation: bool) -> tuple[int, ...]:
    """Fit `method`, and return the table's levels."""
    train, validation = tiny_table()
    fit(method, train, LEVELS, validation if uses_validation else None)
    return LEVELS


@cache
def tiny_table() -> tuple[Rows, Rows]:
    """Return training and validation rows with related columns, and some cells in neither."""
    rng = np.random.RandomState(0)  # Unlike a Generator's, its stream never changes.
    hidden = rng.randint(12, size=2000)
    columns = [
        np.where(rng.random(len(hidden)) < 0.5 + 0.05 * d, hidden, rng.randint(12, size=2000))
        % size
        for d, size in enumerate(LEVELS)
    ]
    train, validation = np.split(np.column_stack(columns).astype(np.int32), [1600])
    return tuple(np.unique(x, axis=0, return_counts=True) for x in (train, validation))  # type: ignore[return-value]


def _log_p_of_cells(method: Any, uses_validation: bool) -> np.ndarray:
    fitted_to_tiny_table(method, uses_validation=uses_validation)
    cells = np.array(list(np.ndindex(LEVELS)), np.int32)
    scores = log_p(method, cells, tiny_table()[0][0])
    class_scores(method, cells)
    return scores


def _total(method: Any, scores: np.ndarray) -> float | None:
    with np.errstate(over="ignore"):
        return float(np.exp(scores).sum()) if is_density(method) else None


def _answer(method: Any, name: str, codes: np.ndarray) -> np.ndarray:
    answer = getattr(method, name)(codes.copy())
    try:
        # A copy, as a method may reuse its array for the next answer.
        scores = np.asarray(answer, dtype=float).copy()
    except (TypeError, ValueError) as error:
        raise ContractError(f"{name} must return numbers: {error}") from None
    if scores.shape not in ((len(codes),), (len(codes), 1)):
        raise ContractError(
            f"{name} must return one number for each row, and gave the shape {scores.shape} for "
            f"{len(codes)} rows."
        )
    return scores.ravel()
