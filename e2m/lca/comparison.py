"""Models with different numbers of classes, side by side."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from e2m.lca import report
from e2m.lca.results import Results
from e2m.pickles import Pickled

Model = TypeVar("Model", bound=Results)


@dataclass(frozen=True, repr=False)
class Comparison(Pickled, Generic[Model]):
    """What `LatentClassAnalysis.compare` returns. Printing it gives the table for a paper.

    Attributes
    ----------
    models, p_values : dict
        For each number of classes, its fitted model and its test against the model before it.
    n_test_samples : int
    """

    models: dict[int, Model]
    p_values: dict[int, float]
    n_test_samples: int

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model: `statistics_`, `smallest_class`, `identified`, `lr`, `p_value`."""
        table = pd.DataFrame({k: model.statistics_ for k, model in self.models.items()}).T
        return table.rename_axis("n_classes").assign(
            smallest_class=[model.sizes_["estimate"].min() for model in self.models.values()],
            identified=[model.identified_ for model in self.models.values()],
            lr=2 * table["log_likelihood"].diff(),
            p_value=[self.p_values.get(k, np.nan) for k in self.models],
        )

    @property
    def best(self) -> Model:
        """The model with the lowest BIC, among the identified ones if there are any."""
        return min(self.models.values(), key=lambda x: (not x.identified_, x.statistics_["bic"]))

    def section(self) -> report.Section:
        n_samples = self.n_test_samples if self.p_values else 0
        return report.comparison_section(self.table, self.best.n_classes, n_samples)

    def summary(self) -> report.Text:
        """Return the table, ready to print."""
        return report.as_text([self.section()])

    def __repr__(self) -> str:
        return str(self.summary())
