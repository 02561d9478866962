"""Turn a table of labels and numbers into integer codes; `restoring` goes the other way."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from e2m.pickles import Pickled
from e2m.tabular.factorised import Factorised, column_of
from e2m.tabular.frames import LIBRARY, UNTYPED, LabelTable
from e2m.tabular.grid import Grid
from e2m.tabular.labels import as_levels, in_dtype, name_key, own_name, sort_levels
from e2m.tabular.measurements import Census, Measured, NumberRule
from e2m.tabular.numbers import as_numbers
from e2m.tabular.rows import MISSING, known_shares
from e2m.utils.limits import MAX_LEVELS, check_size
from e2m.utils.notices import some

_LONGEST_SCALE = 256  # levels
_FEW_ROWS = 200  # up to here, looking up every cell is quicker than a call to pandas per column


def _check_handling(handle_unknown: Any) -> None:
    if handle_unknown not in ("error", "missing"):
        raise ValueError(f'handle_unknown must be "error" or "missing", got {handle_unknown!r}.')


def declared_levels(categories: Any, names: list[Hashable]) -> dict[Hashable, pd.Index]:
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
        name = own_name(name, names, known, "categories")
        if labels is None:
            continue
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise ValueError(f"categories of column {name!r} must be a list, got {labels!r}.")
        declared[name] = levels = as_levels(labels)
        if not isinstance(labels, range) and (levels.has_duplicates or levels.hasnans):
            raise ValueError(f"categories of column {name!r} must be distinct and not missing.")
    return declared


@dataclass(frozen=True, eq=False)
class Encoding(Pickled):
    """The columns of a table, and the levels of each in the order of their codes."""

    names: list[Hashable]
    levels: list[pd.Index]
    named: bool  # whether the names came from a DataFrame; otherwise they are 0, 1, …
    # The next three give samples the form of the fitted frame.
    dtypes: list[Any] | None = None
    header: list[Hashable] | None = None  # its `columns.names`; several for a MultiIndex
    library: str = "pandas"
    # Of each numeric column. Its first levels are its bins, and any others *words*, like "refused".
    grids: dict[int, Grid] = field(default_factory=dict)
    known: list[float] | None = None  # the share of each column's cells that were not missing

    @classmethod
    def learn(
        cls,
        table: LabelTable,
        categories: Any,
        handle_unknown: str,
        weights: np.ndarray | None,
        rule: NumberRule | None = None,
    ) -> tuple[Self, np.ndarray]:
        """Return the encoding of a table, and its codes (n, D). Without a rule, all are labels.

        The levels are those declared, else a Categorical's, else those in rows of some weight.
        """
        named = isinstance(table, pd.DataFrame)
        names = list(table.columns if isinstance(table, pd.DataFrame) else range(table.shape[1]))
        column, declared = cache(partial(Factorised.of, table)), declared_levels(categories, names)
        measured = {}
        if rule is not None:
            doubtful = rule.doubtful(names, declared, column)
            measured = rule.measure(
                names, declared, {d: Census.of(column(d), weights) for d in doubtful}
            )
        encoding = cls._of(names, lambda d: column(d).levels(weights), declared, measured, named)
        if isinstance(table, pd.DataFrame):
            encoding = encoding.shaped_like(table)
        elif measured and table.dtype.kind in "iufmM":
            encoding = replace(encoding, dtypes=[table.dtype] * len(names))
        codes = encoding._encode(table, column, handle_unknown, None, weights)
        return replace(encoding, known=known_shares(codes, weights).round(4).tolist()), codes

    @classmethod
    def from_parts(
        cls,
        names: list[Hashable],
        parts: list[dict[int, pd.Index]],
        declared: dict[Hashable, pd.Index],
        measured: dict[int, Measured],
    ) -> Self:
        """The same for a table in parts, given the `Factorised.levels` of their label columns."""

        def union(d: int) -> pd.Index:
            first, *others = [part[d] for part in parts if len(part[d])] or [parts[0][d]]
            if all(first.equals(other) for other in others):
                return first
            return sort_levels(as_levels(first.append(others).unique()))

        return cls._of(names, union, declared, measured, named=True)

    @classmethod
    def _of(
        cls,
        names: list[Hashable],
        seen: Callable[[int], pd.Index],
        declared: dict[Hashable, pd.Index],
        measured: dict[int, Measured],
        named: bool,
    ) -> Self:
        all_levels = []
        for d, name in enumerate(names):
            if d in measured:
                grid, words = measured[d]
                levels = grid.levels(declared.get(name, words))
            else:
                levels = declared[name] if name in declared else seen(d)
            if len(levels) == 0:
                raise ValueError(
                    f"Column {name!r} has no levels, as every cell is missing. "
                    "Drop it, or declare its levels in categories."
                )
            check_size(len(levels), MAX_LEVELS, f"Column {name!r}", "levels")
            all_levels.append(levels)
        return cls(names, all_levels, named, grids={d: x.grid for d, x in measured.items()})

    @classmethod
    def of_shape(cls, shape: Sequence[int]) -> Self:
        return cls(list(range(len(shape))), [pd.RangeIndex(size) for size in shape], named=False)

    def shaped_like(self, frame: pd.DataFrame) -> Self:
        """Return an encoding that decodes into the dtypes and the kind of this frame."""
        library = frame.attrs.get(LIBRARY, "pandas")
        dtypes = None if frame.attrs.get(UNTYPED) else list(frame.dtypes)
        return replace(self, dtypes=dtypes, header=list(frame.columns.names), library=library)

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

    def words(self, d: int) -> pd.Index:
        """The levels of a column that are not bins."""
        if d not in self.grids:
            return self.levels[d]
        return as_levels(self.levels[d][len(self.grids[d]) :].tolist())

    @cached_property
    def ordered(self) -> dict[int, int]:
        """See `Rows.ordered`. Beside numeric columns, labels such as 1 to 5 are a scale too."""
        if not self.grids:
            return {}
        dtypes = self.dtypes or [None] * len(self.levels)
        scales = {
            d: len(levels)
            for d, (levels, dtype) in enumerate(zip(self.levels, dtypes, strict=True))
            if 2 < len(levels) <= _LONGEST_SCALE
            and (levels.dtype.kind in "iufmM" or getattr(dtype, "ordered", False))
        }
        return scales | {d: len(grid) for d, grid in self.grids.items()}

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
        _check_handling(handle_unknown)
        positions = self.locate(table, ignore)
        dtype = np.int16 if max(self.shape) < 2**15 - 1 else np.int32
        if (
            len(table) <= _FEW_ROWS
            and not self.grids
            and (codes := self._look_up(table, positions, ignore)) is not None
        ):
            return np.asfortranarray(codes, dtype)
        if ignore is None and self._holds_codes(table):
            return np.asfortranarray(table, dtype)
        codes = np.full((len(table), len(self.names)), MISSING, dtype, order="F")
        for d, position in enumerate(positions):
            if d != ignore and position is not None:
                codes[:, d] = self.encode_column(d, column(position), handle_unknown, weights)
        return codes

    def encode_column(
        self, d: int, column: Factorised, handle_unknown: str, weights: np.ndarray | None = None
    ) -> np.ndarray:
        _check_handling(handle_unknown)
        (ids, labels, _), of_labels = column, self.codes_of(d, column.labels)
        in_order = np.array_equal(of_labels, np.arange(len(labels)))
        codes = ids if in_order else np.append(of_labels, MISSING)[ids]
        if handle_unknown == "error" and (of_labels == MISSING).any():
            unknown = (codes == MISSING) & (ids >= 0)
            if weights is not None:
                unknown &= weights > 0
            if unknown.any():
                raise ValueError(
                    self.describe_unknown(d, as_levels(labels).tolist()[ids[unknown.argmax()]])
                    + ' Set handle_unknown="missing", or declare it in categories if the '
                    "estimator has that argument."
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
        is_plain = isinstance(labels, np.ndarray) and labels.dtype.kind in "biuf"
        lookup, labels = (
            self._lookups[d],
            labels if is_plain and d not in self.grids else as_levels(labels),
        )
        if (grid := self.grids.get(d)) is None:
            return np.array([lookup.get(x, MISSING) for x in labels.tolist()], np.int32)
        codes = grid.codes(numbers := as_numbers(labels, grid.origin)).astype(np.int32)
        if (words := ~np.isfinite(numbers)).any():
            codes[words] = [lookup.get(x, MISSING) for x in labels[words].tolist()]
        return codes

    def blanks(self, table: LabelTable) -> np.ndarray:
        """Return which cells (n, D) are missing, and not merely unknown."""
        return np.column_stack([Factorised.of(table, at or 0).ids < 0 for at in self.locate(table)])

    def numbers(self, table: LabelTable, ignore: int | None = None) -> dict[int, np.ndarray]:
        """Return the cells of each numeric column; a blank or a word is not finite."""
        found, positions = {}, self.locate(table, ignore)
        for d, grid in self.grids.items():
            if d == ignore:
                continue
            values = column_of(table, at := positions[d] or 0)
            if (
                grid.origin is None
                and isinstance(values.dtype, np.dtype)
                and values.dtype.kind in "iuf"
            ):
                found[d] = np.asarray(values, float)
            else:
                ids, labels, _ = Factorised.of(table, at)
                found[d] = np.append(as_numbers(as_levels(labels), grid.origin), np.nan)[ids]
        return found

    def log_densities(self, table: LabelTable, levelled: bool = False) -> dict[int, np.ndarray]:
        """Return log p(number | its bin) of each numeric column's cells, and 0 where none is."""
        found = {}
        for d, numbers in self.numbers(table).items():
            found[d], known = np.zeros(len(numbers)), np.isfinite(numbers)
            found[d][known] = self.grids[d].log_density(numbers[known], levelled)
        return found

    def describe_unknown(self, d: int, label: Any) -> str:
        known = f"its levels are {some(self.levels[d].tolist(), 10)}"
        if d in self.grids:
            words = self.words(d).tolist()
            known = f"it holds {'finite numbers' if self.grids[d].origin is None else 'times'}"
            known += f", and {some(words, 10)}" if words else ""
        return f"Column {self.names[d]!r} has the unknown value {label!r}; {known}."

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
