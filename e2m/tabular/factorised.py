"""One column of a table as its distinct labels, so that work is done once for each."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.tabular.frames import LabelTable
from e2m.tabular.labels import as_levels, is_dictionary, sort_levels

_FEW = 16  # labels


class Factorised(NamedTuple):
    """One column of a table, as its distinct labels and each cell's number among them."""

    ids: np.ndarray  # −1 for a missing cell
    labels: Any
    dtype: Any

    @classmethod
    def of(cls, table: LabelTable, position: int) -> Self:
        values = column_of(table, position)
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "US":
            values = values.astype(object)
        if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
            numbers = np.ascontiguousarray(values)
            if numbers.view(f"u{numbers.itemsize}").max() < _FEW:  # codes: no need to hash them
                seen = np.bincount(numbers := numbers.astype(np.intp, copy=False)) > 0
                ids = numbers if seen.all() else (seen.cumsum() - 1)[numbers]
                return cls(
                    ids.astype(np.int8), seen.nonzero()[0].astype(values.dtype), values.dtype
                )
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
            return _sorted(self.labels)
        seen = np.zeros(len(self.labels) + 1, bool)
        seen[self.ids[weights > 0]] = True
        return _sorted(self.labels[seen[:-1]])


def _sorted(labels: Any) -> pd.Index:
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biuf" and len(labels) <= _FEW:
        return _sorted_numbers(labels.tobytes(), labels.dtype)
    return sort_levels(as_levels(labels))


@lru_cache
def _sorted_numbers(labels: bytes, dtype: np.dtype) -> pd.Index:
    """The columns of a wide table mostly have the same few labels, and pandas is slow to start."""
    return sort_levels(as_levels(np.frombuffer(labels, dtype)))


def _from_dictionary(column: pa.ChunkedArray) -> pd.Series:
    """An ordered dictionary lists the levels. An unordered one may list labels that never occur."""
    if column.type.ordered:
        return column.to_pandas()
    return column.cast(column.type.value_type).to_pandas(types_mapper=pd.ArrowDtype)


def column_of(table: LabelTable, position: int) -> Any:
    return table[:, position] if isinstance(table, np.ndarray) else table.iloc[:, position]
