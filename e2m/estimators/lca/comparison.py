"""Models with different numbers of classes, side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from tqdm import tqdm

from e2m.data.validation import check_random_state
from e2m.estimators.lca import report
from e2m.estimators.lca.inputs import Study
from e2m.estimators.lca.resampling import likelihood_ratio_test

if TYPE_CHECKING:
    from e2m.estimators.lca.estimator import LatentClassAnalysis


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `LatentClassAnalysis.compare` returns. Printing it gives the table for a paper.

    Attributes
    ----------
    models : dict from the number of classes to its fitted model
    p_values : dict from the number of classes to its bootstrap test against the model before it
    n_test_samples : int
    """

    models: dict[int, "LatentClassAnalysis"]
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
    def best(self) -> "LatentClassAnalysis":
        """The model with the lowest BIC, among the identified ones if there are any."""
        return min(self.models.values(), key=lambda x: (not x.identified_, x.statistics_["bic"]))

    def summary(self) -> report.Text:
        return report.as_text([report.comparison_section(self)])

    def __repr__(self) -> str:
        return str(self.summary())


def compared(
    models: dict[int, "LatentClassAnalysis"], study: Study, n_samples: int, verbose: bool
) -> Comparison:
    """Fit the models, which are in rising order, and test each against the one before."""
    bar = tqdm(
        desc="Fits and test samples",
        total=len(models) + n_samples * (len(models) - 1),
        disable=not verbose,
        leave=False,
    )

    def counting(values: Iterable[int]) -> Iterator[int]:
        for value in values:
            yield value
            bar.update()

    with bar:
        fitted, p_values = {k: models[k]._fit(study) for k in counting(models)}, {}
        for fewer, more in pairwise(models if n_samples else []):
            settings, rounds = models[more]._settings(), counting(range(n_samples))
            # A stream for each test, so that it is the same in whatever range it is run.
            seed = int(check_random_state(models[more].random_state).integers(2**63))
            rng = np.random.default_rng([more, seed])
            p_values[more] = likelihood_ratio_test(
                study.sample, fitted[fewer], more, settings, rounds, rng
            )
    return Comparison(models, p_values, n_samples)
