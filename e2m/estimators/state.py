"""What a fit leaves behind: the mixture, the encoding of the columns, and their model file."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from e2m.core.component import Component
from e2m.core.density import Density, Drawn
from e2m.core.mixture import tensors_of
from e2m.core.queries.conditions import Conditions
from e2m.io import model_file
from e2m.pickles import PickledEstimator
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import (
    LabelTable,
    as_table,
    check_width,
)


class Constraint(Protocol):
    """Something that holds among some columns in every fitted row."""

    @property
    def columns(self) -> tuple[int, ...]: ...

    def is_broken(self, values: np.ndarray) -> np.ndarray:
        """Return which rows (n, len(columns)) break it, from their values on each `Axis`."""


class TableEstimator(PickledEstimator, BaseEstimator):
    """An estimator whose input is a table of labels and numbers, with blanks."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.sparse = True
        return tags

    def _note_columns(self, names: Sequence[Hashable]) -> None:
        """Set the attributes by which scikit-learn knows the fitted columns."""
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)


class ModelState(TableEstimator):
    """Holds a fitted model, and turns the user's rows into its codes."""

    handle_unknown: str
    _mixture: Density
    n_samples_seen_: float  # NaN if it is not known
    _rules: Sequence[Constraint] = ()
    # Its name in a model file, and the attributes saved besides the mixture and the encoding.
    _saved_as: ClassVar[str]
    _saved: ClassVar[tuple[str, ...]] = ("metadata_", "n_samples_seen_")

    def _adopt(self, encoding: Encoding, mixture: Density) -> None:
        self._encoding, self._mixture = encoding, mixture
        self.metadata_: dict[str, Any] = {}
        self._note_columns(encoding.names)

    def _upgrade(self) -> None:
        """Supply what a model that an earlier release stored lacks."""
        self.__dict__.setdefault("n_samples_seen_", math.nan)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.__sklearn_is_fitted__():
            self._upgrade()

    def _fitted(self) -> Density:
        if not self.__sklearn_is_fitted__():  # the full check is slow beside scoring one row
            check_is_fitted(self)
        return self._mixture

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_mixture")

    @property
    def components_(self) -> list[Component]:
        """A list of the components, each with its `structure` and its `factors`.

        A learned order or topology is in the structure, as positions. The factors have the form
        that the structure's `init` takes.
        """
        return tensors_of(self._fitted()).components

    @property
    def weights_(self) -> np.ndarray:
        """The weight of each of `components_`."""
        return tensors_of(self._fitted()).weights.copy()

    @property
    def n_parameters_(self) -> int:
        """The entries of all conditional tables, less one for each distribution.

        That overstates the dimension of a TT, tree or Tucker model, whose factors are not
        unique.
        """
        return self._fitted().n_free

    @property
    def columns_(self) -> list[Hashable]:
        """The columns' names; 0, 1, … after fitting an array."""
        self._fitted()
        return list(self._encoding.names)

    @property
    def numeric_columns_(self) -> list[Hashable]:
        """The columns that were read as numbers or times."""
        return [name for d, name in enumerate(self.columns_) if d in self._encoding.grids]

    @property
    def categories_(self) -> list[np.ndarray]:
        """An array of levels for each column. Those of a numeric column are its bins."""
        self._fitted()
        return [levels.to_numpy(copy=True) for levels in self._encoding.levels]

    @property
    def rules_(self) -> list[str]:
        """What held in every fitted row, in words. Only `AutoE2M` looks for rules."""
        self._fitted()
        return []

    def _repair(
        self,
        codes: np.ndarray,
        numbers: dict[int, np.ndarray],
        is_open: np.ndarray,
        rng: np.random.Generator | None,
    ) -> None:
        """Change the open cells of rows that the model has filled, to keep `_rules`.

        This is a hook for an estimator that has any. Without `rng`, the rows are best guesses.
        """

    def _drawn(
        self, n: int, given: Mapping[Hashable, Any], rng: np.random.Generator, tilt: bool = True
    ) -> Drawn:
        """Return the codes (n, D) and the numbers of the rows that `sample` gives."""
        return self._mixture.sample(Conditions(self._encoding, given), n, rng)

    def _table(self, X: Any, asker: object) -> LabelTable:
        self._fitted()
        table = as_table(X)
        if not (self._encoding.named and isinstance(table, pd.DataFrame)):
            check_width(table, self.n_features_in_, asker)
        return table

    def _encode(self, X: Any, **options: Any) -> tuple[LabelTable, np.ndarray]:
        table = self._table(X, self)
        return table, self._encoding.encode(table, self.handle_unknown, **options)

    def _numbers(self, table: LabelTable, ignore: int | None = None) -> dict[int, np.ndarray]:
        """Return the table's numbers, if the model reads more of them than their bins."""
        return self._encoding.numbers(table, ignore) if self._mixture.reads_numbers else {}

    def _positions(self, columns: Any) -> list[int]:
        """Find one column, or each of a list."""
        encoding, several = self._encoding, np.iterable(columns) and not isinstance(columns, str)
        if isinstance(columns, tuple) and columns in encoding.names:
            several = False
        return [encoding.position(name) for name in (columns if several else [columns])]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, whole or not at all; `e2m.load` reads it.

        Whatever you put in the dict `metadata_` is saved with it.
        """
        loaded_as: Any = next(kind for kind in type(self).__mro__ if "_saved_as" in vars(kind))
        model_file.write(path, self._contents(), loaded_as._from_contents)

    def _contents(self) -> model_file.Contents:
        """Return what the file holds. An add-on adds its `sections` here, and reads them below."""
        return model_file.Contents(
            self._saved_as,
            self.get_params(deep=False),
            tensors_of(self._fitted()),
            self._encoding,
            {name: getattr(self, name) for name in self._saved if hasattr(self, name)},
        )

    @classmethod
    def _from_contents(cls, contents: model_file.Contents) -> Self:
        model = cls(**contents.settings)
        model._adopt(contents.encoding, contents.mixture)
        for name in contents.fitted.keys() & set(cls._saved):
            setattr(model, name, contents.fitted[name])
        model._upgrade()
        return model
