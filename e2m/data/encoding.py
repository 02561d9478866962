"""Turn a table of labels into integer codes, and back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from e2m.data.frames import LabelTable
from e2m.data.limits import MAX_LEVELS, check_size
from e2m.data.notices import some
from e2m.data.rows import MISSING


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


class Factorised(NamedTuple):
    """One column of a table, as its distinct labels and each cell's number among them."""

    ids: np.ndarray  # −1 for a missing cell
    labels: Any
    dtype: Any

    @classmethod
    def of(cls, table: LabelTable, position: int) -> Self:
        values = table[:, position] if isinstance(table, np.ndarray) else table.iloc[:, position]
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "US":
            values = values.astype(object)
        try:
            ids, labels = pd.factorize(values)
        except TypeError as error:
            raise TypeError(
                f"In column {getattr(values, 'name', position)!r}, each argument must be a string, "
                f"a number or another hashable label ({error})."
            ) from error
        return cls(ids.astype(np.min_scalar_type(-len(labels) - 1)), labels, values.dtype)

    def levels(self, weights: np.ndarray | None) -> pd.Index:
        """Return a Categorical's levels, else the sorted labels of the rows with some weight."""
        if isinstance(self.dtype, pd.CategoricalDtype):
            return self.dtype.categories
        if weights is None:
            return _sorted(as_levels(self.labels))
        seen = np.zeros(len(self.labels) + 1, bool)
        seen[self.ids[weights > 0]] = True
        return _sorted(as_levels(self.labels[seen[:-1]]))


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
        cls, table: LabelTable, categories: Any, handle_unknown: str, weights: np.ndarray | None
    ) -> tuple[Self, np.ndarray]:
        """Return the encoding of a table, and its codes (n, D).

        The levels are those declared, else a Categorical's, else those in rows of some weight.
        """
        named = isinstance(table, pd.DataFrame)
        names = list(table.columns if isinstance(table, pd.DataFrame) else range(table.shape[1]))
        column = cache(partial(Factorised.of, table))
        encoding = cls._of(names, lambda d: column(d).levels(weights), categories, named)
        return encoding, encoding._encode(table, column, handle_unknown, None, weights)

    @classmethod
    def from_parts(
        cls, names: list[Hashable], parts: list[list[pd.Index]], categories: Any
    ) -> Self:
        """The same for a table in parts, given the `Factorised.levels` of each part's columns."""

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
        raise ValueError(f"The model has no column {column!r}; it has {some(self.names, 10)}.")

    def locate(self, table: LabelTable, ignore: int | None = None) -> list[int | None]:
        """Return where each of the model's columns is in `table`; column `ignore` may be absent."""
        if self.named and isinstance(table, pd.DataFrame):
            found = {name: position for position, name in enumerate(table.columns)}
            absent = [n for d, n in enumerate(self.names) if n not in found and d != ignore]
            if absent:
                raise ValueError(f"X lacks the columns {some(absent, 10)}.")
            if extra := list(found.keys() - set(self.names)):
                raise ValueError(
                    f"X has columns that the model was not fitted on: {some(extra, 10)}."
                )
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
        return self._encode(table, partial(Factorised.of, table), handle_unknown, ignore, weights)

    def _encode(
        self,
        table: LabelTable,
        column: Callable[[int], Factorised],
        handle_unknown: str,
        ignore: int | None,
        weights: np.ndarray | None,
    ) -> np.ndarray:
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
            ids, labels, _ = column(position)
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
            f"its levels are {some(self.levels[d].tolist(), 10)}."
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
