"""Turn a table of labels into integer codes, and back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from e2m.limits import MAX_COLUMNS, MAX_LEVELS, check_size
from e2m.rows import MISSING

LabelTable: TypeAlias = pd.DataFrame | np.ndarray


def is_dask_frame(X: Any) -> bool:
    return hasattr(X, "map_partitions") and hasattr(X, "columns")


def as_table(X: Any) -> LabelTable:
    """Return X as a DataFrame or a 2-D array, without changing the type of any label."""
    if is_dask_frame(X):
        raise TypeError(
            "A Dask DataFrame works with E2M.fit and with scoring. For anything else, "
            "use its map_partitions, or compute it first."
        )
    if sparse.issparse(X):
        raise TypeError("Sparse input is not a table of labels; for counts, use fit_tensor.")
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    elif not isinstance(X, pd.DataFrame):
        X = np.asarray(X) if hasattr(X, "__array__") else np.array(X, dtype=object)
    if X.ndim != 2:
        raise ValueError(
            f"X must be a table with rows of equal length, got shape {X.shape}. "
            "Reshape your data: [row] for one row, or one label in each row for one column."
        )
    for size, what in zip(X.shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(f"X has 0 {what} (shape={X.shape}) while a minimum of 1 is required.")
    if isinstance(X, np.ndarray) and X.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must hold labels.")
    if isinstance(X, pd.DataFrame) and X.columns.has_duplicates:
        raise ValueError(f"X has two columns named {X.columns[X.columns.duplicated()][0]!r}.")
    check_size(X.shape[1], MAX_COLUMNS, "The table", "columns")
    return X


def check_width(table: LabelTable, n_columns: int, estimator: object) -> None:
    """Columns that are matched by position must be as many as in the fit."""
    if table.shape[1] != n_columns:
        raise ValueError(
            f"X has {table.shape[1]} features, but {type(estimator).__name__} is expecting "
            f"{n_columns} features as input."
        )


def stack_tables(top: LabelTable, bottom: LabelTable) -> LabelTable:
    """Return the rows of both. Two DataFrames' columns are matched by name."""
    if top.shape[1] != bottom.shape[1]:
        raise ValueError(f"The two tables have {top.shape[1]} and {bottom.shape[1]} columns.")
    if isinstance(top, np.ndarray):
        same = isinstance(bottom, np.ndarray) and bottom.dtype.kind == top.dtype.kind
        return np.concatenate([top, bottom], dtype=None if same else object)
    if isinstance(bottom, np.ndarray):
        bottom = pd.DataFrame(bottom, columns=top.columns)
    if absent := [name for name in top.columns if name not in bottom.columns]:
        raise ValueError(f"The second table lacks the columns {_some(absent)}.")
    return pd.concat([top, bottom[top.columns]], ignore_index=True)


def _column(table: LabelTable, position: int) -> Any:
    return table[:, position] if isinstance(table, np.ndarray) else table.iloc[:, position]


def _factorize(values: Any, name: Hashable) -> tuple[np.ndarray, Any]:
    """Return each cell's number among the distinct labels, −1 if missing, and those labels."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "US":
        values = values.astype(object)
    try:
        return pd.factorize(values)
    except TypeError as error:
        raise TypeError(
            f"In column {name!r}, each argument must be a string, a number or another hashable "
            f"label ({error})."
        ) from error


def as_levels(labels: Any) -> pd.Index:
    """Return labels as an Index, with a dtype other than object only if all share that type."""
    if isinstance(labels, range):
        return pd.RangeIndex(labels.start, labels.stop, labels.step)
    if getattr(labels, "dtype", object) != object:  # noqa: E721
        half = isinstance(labels, np.ndarray) and labels.dtype == np.float16
        return pd.Index(labels.astype(np.float32) if half else labels)
    items = [item.item() if isinstance(item, np.number | np.bool_) else item for item in labels]
    one_type = len(set(map(type, items))) == 1
    return pd.Index(items, dtype=None if one_type else object, tupleize_cols=False)


def _sorted(levels: pd.Index) -> pd.Index:
    try:
        return levels.sort_values()
    except TypeError:  # labels of several types: numbers first, then by type and spelling
        return as_levels(
            sorted(
                levels,
                key=lambda x: ("", x) if isinstance(x, Real) else (type(x).__name__, repr(x)),
            )
        )


def seen_labels(table: LabelTable, position: int, weights: np.ndarray | None) -> pd.Index:
    """Return a Categorical's levels, else the sorted labels of the rows that have some weight."""
    values = _column(table, position)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.categories
    seen = values if weights is None else values[weights > 0]
    return _sorted(as_levels(_factorize(seen, getattr(values, "name", position))[1]))


def _declared(categories: Any, names: list[Hashable]) -> dict[Hashable, pd.Index]:
    if categories is None:
        return {}
    if not isinstance(categories, Mapping):
        if isinstance(categories, str) or len(categories) != len(names):
            raise ValueError(
                f"categories must list the levels of each of the {len(names)} columns, "
                "or map column names to levels."
            )
        categories = dict(zip(names, categories, strict=True))
    declared = {}
    for name, labels in categories.items():
        if name not in names:
            raise ValueError(f"categories names the column {name!r}, which X does not have.")
        if labels is None:
            continue
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise ValueError(f"categories of column {name!r} must be a list, got {labels!r}.")
        declared[name] = levels = as_levels(labels)
        if not isinstance(labels, range) and (levels.has_duplicates or levels.hasnans):
            raise ValueError(f"categories of column {name!r} must be distinct and not missing.")
    return declared


@dataclass(frozen=True, eq=False)
class Encoding:
    """The columns of a table, and the levels of each in the order of their codes."""

    names: list[Hashable]
    levels: list[pd.Index]
    named: bool  # whether the names came from a DataFrame; otherwise they are 0, 1, …

    @classmethod
    def learn(
        cls, table: LabelTable, categories: Any = None, weights: np.ndarray | None = None
    ) -> Self:
        """Take the declared levels, else a Categorical's, else those in rows of some weight."""
        named = isinstance(table, pd.DataFrame)
        names = list(table.columns if isinstance(table, pd.DataFrame) else range(table.shape[1]))
        return cls._of(names, lambda d: seen_labels(table, d, weights), categories, named)

    @classmethod
    def from_parts(
        cls, names: list[Hashable], parts: list[list[pd.Index]], categories: Any
    ) -> Self:
        """The same for a table in parts, given the `seen_labels` of each part's columns."""

        def union(d: int) -> pd.Index:
            first, *others = [part[d] for part in parts if len(part[d])] or [parts[0][d]]
            if all(first.equals(other) for other in others):
                return first
            return _sorted(as_levels(first.append(others).unique()))

        return cls._of(names, union, categories, named=True)

    @classmethod
    def _of(
        cls, names: list[Hashable], seen: Callable[[int], pd.Index], categories: Any, named: bool
    ) -> Self:
        declared = _declared(categories, names)
        all_levels = [
            declared[name] if name in declared else seen(d) for d, name in enumerate(names)
        ]
        for name, levels in zip(names, all_levels, strict=True):
            if len(levels) == 0:
                raise ValueError(
                    f"Column {name!r} has no levels, as every cell is missing. "
                    "Drop it, or declare its levels in categories."
                )
            check_size(len(levels), MAX_LEVELS, f"Column {name!r}", "levels")
        return cls(names, all_levels, named)

    @classmethod
    def of_shape(cls, shape: Sequence[int]) -> Self:
        return cls(list(range(len(shape))), [pd.RangeIndex(size) for size in shape], named=False)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(levels) for levels in self.levels)

    def position(self, column: Hashable) -> int:
        """Find a column by its name or, failing that, by its position."""
        if column in self.names:
            return self.names.index(column)
        if isinstance(column, Integral) and -len(self.names) <= int(column) < len(self.names):
            return int(column) % len(self.names)
        raise ValueError(f"The model has no column {column!r}; it has {_some(self.names)}.")

    def locate(self, table: LabelTable, ignore: int | None = None) -> list[int | None]:
        """Return where each of the model's columns is in `table`; column `ignore` may be absent."""
        if self.named and isinstance(table, pd.DataFrame):
            found = {name: position for position, name in enumerate(table.columns)}
            absent = [n for d, n in enumerate(self.names) if n not in found and d != ignore]
            if absent:
                raise ValueError(f"X lacks the columns {_some(absent)}.")
            if extra := list(found.keys() - set(self.names)):
                raise ValueError(f"X has columns that the model was not fitted on: {_some(extra)}.")
            return [found.get(name) for name in self.names]
        return list(range(len(self.names)))

    def encode(
        self,
        table: LabelTable,
        handle_unknown: str,
        *,
        ignore: int | None = None,
        weights: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return codes (n, D). Column `ignore` is all missing; rows of weight 0 are not checked."""
        if handle_unknown not in ("error", "missing"):
            raise ValueError(
                f'handle_unknown must be "error" or "missing", got {handle_unknown!r}.'
            )
        positions = self.locate(table, ignore)
        dtype = np.int16 if max(self.shape) < 2**15 - 1 else np.int32
        if ignore is None and self._holds_codes(table):
            return np.asfortranarray(table, dtype)
        codes = np.full((len(table), len(self.names)), MISSING, dtype, order="F")
        for d, position in enumerate(positions):
            if d == ignore or position is None:
                continue
            ids, labels = _factorize(_column(table, position), self.names[d])
            codes[:, d] = np.append(self.codes_of(d, labels), MISSING)[ids]
            if handle_unknown == "error":
                unknown = (codes[:, d] == MISSING) & (ids >= 0)
                if weights is not None:
                    unknown &= weights > 0
                if unknown.any():
                    raise ValueError(
                        self.describe_unknown(d, as_levels(labels).tolist()[ids[unknown.argmax()]])
                        + ' Declare it in categories, or set handle_unknown="missing".'
                    )
        return codes

    def codes_of(self, d: int, labels: Any) -> np.ndarray:
        """Return the code of each label in column d, and MISSING for one that it does not have."""
        lookup = {level: code for code, level in enumerate(self.levels[d])}
        return np.array([lookup.get(label, MISSING) for label in as_levels(labels)], np.int32)

    def describe_unknown(self, d: int, label: Any) -> str:
        return (
            f"Column {self.names[d]!r} has the unknown value {label!r}; "
            f"its levels are {_some(self.levels[d].tolist())}."
        )

    def decode(self, codes: np.ndarray) -> pd.DataFrame:
        """Return the labels of complete rows of codes (n, D)."""
        frame = pd.DataFrame({d: levels.take(codes[:, d]) for d, levels in enumerate(self.levels)})
        return frame.set_axis(as_levels(self.names), axis="columns")

    def _holds_codes(self, table: LabelTable) -> bool:
        """Whether the labels are their own codes, which saves looking them up."""
        return (
            isinstance(table, np.ndarray)
            and table.dtype.kind in "iu"
            and all(
                isinstance(x, pd.RangeIndex) and x.start == 0 and x.step == 1 for x in self.levels
            )
            and table.min() >= 0
            and bool((table < np.array(self.shape, np.int32)).all())
        )


def _some(items: list[Any], most: int = 10) -> str:
    return ", ".join(map(repr, items[:most])) + (", …" if len(items) > most else "")
