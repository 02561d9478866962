"""One column of a table as its distinct labels, so that work is done once for each."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.tabular.frames import LabelTable
from e2m.tabular.labels import as_levels, is_dictionary, sort_levels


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
    """An ordered dictionary lists the levels. An unordered one may list labels that never occur."""
    if column.type.ordered:
        return column.to_pandas()
    return column.cast(column.type.value_type).to_pandas(types_mapper=pd.ArrowDtype)


def column_of(table: LabelTable, position: int) -> Any:
    return table[:, position] if isinstance(table, np.ndarray) else table.iloc[:, position]
