"""Turn a table of labels into integer codes, and back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.data.frames import LIBRARY, LabelTable
from e2m.data.labels import as_levels, in_dtype, is_dictionary, name_key, sort_levels
from e2m.data.limits import MAX_LEVELS, check_size
from e2m.data.notices import some
from e2m.data.rows import MISSING

_FEW_ROWS = 200  # up to here, looking up every cell is quicker than a call to pandas per column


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
        if is_dictionary(values.dtype):
            values = _from_dictionary(pa.chunked_array(pa.array(values)))
        try:
            ids, labels = pd.factorize(values)
        except (TypeError, pa.ArrowNotImplementedError) as error:
            raise TypeError(
                f"In column {getattr(values, 'name', position)!r}, each argument must be a string, "
                f"a number or another hashable label ({error})."
            ) from error
        if isinstance(values.dtype, pd.api.extensions.ExtensionDtype) and values.dtype.kind == "f":
            real = ~np.isnan(np.asarray(labels, float))  # these dtypes tell NaN from null
            ids, labels = np.append(np.where(real, real.cumsum() - 1, -1), -1)[ids], labels[real]
        return cls(ids.astype(np.min_scalar_type(-len(labels) - 1)), labels, values.dtype)

    def levels(self, weights: np.ndarray | None) -> pd.Index:
        """Return a Categorical's levels, else the sorted labels of the rows with some weight."""
        if isinstance(self.dtype, pd.CategoricalDtype):
            return as_levels(self.dtype.categories)
        if weights is None:
            return sort_levels(as_levels(self.labels))
        seen = np.zeros(len(self.labels) + 1, bool)
        seen[self.ids[weights > 0]] = True
        return sort_levels(as_levels(self.labels[seen[:-1]]))


def _from_dictionary(column: pa.ChunkedArray) -> pd.Series:
    """An ordered dictionary lists the levels. Another may hold labels of other columns."""
    if column.type.ordered:
        return column.to_pandas()
    return column.cast(column.type.value_type).to_pandas(types_mapper=pd.ArrowDtype)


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
    declared, known = {}, set(names)
    for name, labels in categories.items():
        if isinstance(name, int) and 0 <= name < len(names) and set(map(type, names)) == {str}:
            name = names[name]
        if name not in known:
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
    # What gives new rows the form of the fitted frame.
    dtypes: list[Any] | None = None
    header: list[Hashable] | None = None  # its `columns.names`; several for a MultiIndex
    library: str = "pandas"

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
        if isinstance(table, pd.DataFrame):
            encoding = encoding.shaped_like(table)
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
            return sort_levels(as_levels(first.append(others).unique()))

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

    def shaped_like(self, frame: pd.DataFrame) -> Self:
        """Return an encoding that decodes into the dtypes and the kind of this frame."""
        library = frame.attrs.get(LIBRARY, "pandas")
        return replace(
            self, dtypes=list(frame.dtypes), header=list(frame.columns.names), library=library
        )

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name_key(name): d for d, name in enumerate(self.names)}

    @cached_property
    def _lookups(self) -> list[dict[Hashable, int]]:
        return [{level: code for code, level in enumerate(x.tolist())} for x in self.levels]

    @cached_property
    def typed_levels(self) -> list[pd.Series]:
        """The levels of each column, in the dtype that it was fitted with."""
        return list(map(in_dtype, self.levels, self.dtypes or [None] * len(self.levels)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # no caches

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(levels) for levels in self.levels)

    def position(self, column: Hashable) -> int:
        """Find a column by its name or, failing that, by its position."""
        if isinstance(column, Hashable) and name_key(column) in self._positions:
            return self._positions[name_key(column)]
        if isinstance(column, Integral) and -len(self.names) <= int(column) < len(self.names):
            return int(column) % len(self.names)
        raise ValueError(f"The model has no column {column!r}; it has {some(self.names, 10)}.")

    def locate(self, table: LabelTable, ignore: int | None = None) -> list[int | None]:
        """Return where each of the model's columns is in `table`; column `ignore` may be absent."""
        if self.named and isinstance(table, pd.DataFrame):
            names = table.columns.tolist()
            found = {name_key(name): position for position, name in enumerate(names)}
            positions = [found.get(key) for key in self._positions]
            if absent := [d for d, at in enumerate(positions) if at is None and d != ignore]:
                raise ValueError(
                    f"X lacks the columns {some([self.names[d] for d in absent], 10)}."
                )
            if extra := [names[at] for key, at in found.items() if key not in self._positions]:
                raise ValueError(
                    f"X has columns that the model was not fitted on: {some(extra, 10)}."
                )
            return positions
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
        if (
            len(table) <= _FEW_ROWS
            and (codes := self._look_up(table, positions, ignore)) is not None
        ):
            return np.asfortranarray(codes, dtype)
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

    def _look_up(
        self, table: LabelTable, positions: list[int | None], ignore: int | None
    ) -> np.ndarray | None:
        """Return the codes cell by cell, or None if some cell is neither a level nor missing."""
        if isinstance(table, np.ndarray) and table.dtype.kind not in "OUSbiuf":
            return None
        cells = table.astype(object) if isinstance(table, np.ndarray) else table.to_numpy(object)
        columns, unknown = cells.T.tolist(), MISSING - 1
        try:
            found = [
                [MISSING] * len(cells)
                if d == ignore or at is None
                else [lookup.get(cell, unknown) for cell in columns[at]]
                for d, (at, lookup) in enumerate(zip(positions, self._lookups, strict=True))
            ]
        except TypeError:
            return None
        codes = np.array(found, np.int32).T
        if codes.min(initial=0) == unknown:
            rows, ds = np.nonzero(codes == unknown)
            if not pd.isna(cells[rows, np.array([at or 0 for at in positions])[ds]]).all():
                return None
        return np.maximum(codes, MISSING)

    def codes_of(self, d: int, labels: Any) -> np.ndarray:
        """Return the code of each label in column d, and MISSING for one that it does not have."""
        lookup = self._lookups[d]
        return np.array([lookup.get(x, MISSING) for x in as_levels(labels).tolist()], np.int32)

    def describe_unknown(self, d: int, label: Any) -> str:
        return (
            f"Column {self.names[d]!r} has the unknown value {label!r}; "
            f"its levels are {some(self.levels[d].tolist(), 10)}."
        )

    def decode(self, codes: np.ndarray) -> pd.DataFrame:
        """Return the labels of complete rows of codes (n, D)."""
        columns = (
            x.take(codes[:, d]).reset_index(drop=True) for d, x in enumerate(self.typed_levels)
        )
        header = self.header or [None]
        names = (
            pd.MultiIndex.from_tuples(self.names, names=header)
            if len(header) > 1
            else as_levels(self.names).rename(header[0])
        )
        return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis="columns")

    def fill(self, column: pd.Series, d: int, where: np.ndarray, codes: np.ndarray) -> pd.Series:
        """Return `column` with the levels `codes` at `where`, in its own dtype if that holds them.

        A column of nothing but NaN, None or null has no type of its own, and gets the fitted one.
        """
        kind = getattr(column.dtype, "pyarrow_dtype", None)
        untyped = column.dtype in (np.float64, object) or kind == pa.null()
        if where.all() and (
            untyped or (column.dtype.kind, self.levels[d].dtype.kind) == ("f", "b")
        ):
            return self.typed_levels[d].take(codes).set_axis(column.index)
        fillers, picks = np.unique(codes, return_inverse=True)
        labels = self.levels[d].take(fillers)
        if is_dictionary(column.dtype):
            labels = self.levels[d]  # so that an ordered dictionary keeps every level, in order
            picks = codes
        # One list of labels, the fillers first, into which every cell points.
        own = Factorised.of(column.to_frame(), 0)
        numbers = {label: at for at, label in enumerate(labels.tolist())}
        ids = [numbers.setdefault(x, len(numbers)) for x in as_levels(own.labels).tolist()]
        ids = np.array([*ids, 0])[own.ids]
        ids[where] = picks
        filled = in_dtype(as_levels(list(numbers)), column.dtype).take(ids).set_axis(column.index)
        # Equal labels of different types, such as 1 and 1.0, stay as they were.
        return column.where(~where, filled) if column.dtype == object else filled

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
