"""What a fit leaves behind: the mixture, the encoding of the columns, and their model file."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from e2m.auto.rules.draft import Draft, Numbers
from e2m.auto.rules.keeping import keep_rules
from e2m.auto.rules.kinds import Rule, in_words
from e2m.core.mixture import Component, Mixture
from e2m.core.queries.sampling import Conditions
from e2m.io import model_file
from e2m.pickles import PickledEstimator
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import (
    LabelTable,
    as_table,
    check_width,
)

_PLAIN_DRAWS = 2_000  # rows, which show how far apart a model draws two columns


class TableEstimator(PickledEstimator, BaseEstimator):
    """An estimator whose input is a table of labels and numbers, with blanks."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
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
    n_samples_seen_: float  # NaN if it is not known
    _rules: Sequence[Rule] = ()
    # Its name in a model file, and the attributes saved besides the mixture and the encoding.
    _saved_as: ClassVar[str]
    _saved: ClassVar[tuple[str, ...]] = ("metadata_", "n_samples_seen_")

    def _adopt(self, encoding: Encoding, mixture: Mixture) -> None:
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

    def _fitted(self) -> Mixture:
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
        return self._fitted().components

    @property
    def weights_(self) -> np.ndarray:
        """The weight of each of `components_`."""
        return self._fitted().weights.copy()

    @property
    def n_parameters_(self) -> int:
        """The entries of all conditional tables, less one for each distribution.

        That overstates the dimension of a train, tree or Tucker model, whose factors are not
        unique.
        """
        linear = self._fitted().linear
        return self._mixture.layout.n_free + (0 if linear is None else linear.classes.n_free + 1)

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
        return in_words(self._rules, self._encoding)

    def _keep_rules(
        self,
        codes: np.ndarray,
        numbers: Numbers,
        is_open: np.ndarray,
        rng: np.random.Generator | None,
        ranges: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        """Repair rows that the model has drawn or filled, in place; see `Draft`."""
        mixture, encoding = self._mixture, self._encoding

        def probabilities(
            codes: np.ndarray, at: Numbers, columns: Sequence[int]
        ) -> dict[int, np.ndarray]:
            return mixture.distributions(codes, columns, at)[1]

        def plain_draws() -> tuple[np.ndarray, Numbers]:
            return Conditions(encoding, {}).sample(mixture, _PLAIN_DRAWS, np.random.default_rng(0))

        if self._rules:
            draft = Draft(
                encoding, codes, numbers, is_open, probabilities, plain_draws, rng, ranges
            )
            keep_rules(self._rules, draft)

    def _drawn(
        self, n: int, given: Mapping[Hashable, Any], rng: np.random.Generator
    ) -> tuple[np.ndarray, Numbers]:
        """Return the codes (n, D) and the numbers of rows that obey the rules."""
        conditions = Conditions(self._encoding, given)
        codes, numbers = conditions.sample(self._mixture, n, rng)
        is_open = np.broadcast_to(conditions.is_open, codes.shape)
        self._keep_rules(codes, numbers, is_open, rng, conditions.ranges)
        return codes, numbers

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
        return {} if self._mixture.linear is None else self._encoding.numbers(table, ignore)

    def _positions(self, columns: Any) -> list[int]:
        """Find one column, or each of a list."""
        encoding, several = self._encoding, np.iterable(columns) and not isinstance(columns, str)
        if isinstance(columns, tuple) and columns in encoding.names:
            several = False
        return [encoding.position(name) for name in (columns if several else [columns])]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, whole or not at all; `e2m.load` reads it.

        Whatever you put in the dict `metadata_` is saved with it.

        Parameters
        ----------
        path : str or path
        """
        contents = model_file.Contents(
            self._saved_as,
            self.get_params(deep=False),
            self._fitted(),
            self._encoding,
            {name: getattr(self, name) for name in self._saved if hasattr(self, name)},
            self._rules,
        )
        loaded_as: Any = next(kind for kind in type(self).__mro__ if "_saved_as" in vars(kind))
        model_file.write(path, contents, loaded_as._from_contents)

    @classmethod
    def _from_contents(cls, contents: model_file.Contents) -> Self:
        model = cls(**contents.settings)
        model._adopt(contents.encoding, contents.mixture)
        model._rules = contents.rules
        for name in contents.fitted.keys() & set(cls._saved):
            setattr(model, name, contents.fitted[name])
        model._upgrade()
        return model
