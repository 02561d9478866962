"""Make an estimator again from its model file."""

import os
from typing import Any

from e2m.estimators.auto import AutoE2M
from e2m.estimators.e2m import E2M
from e2m.estimators.lca import LatentClassAnalysis
from e2m.io import model_file

_ESTIMATORS = {estimator._saved_as: estimator for estimator in (E2M, AutoE2M, LatentClassAnalysis)}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. Nothing in the file is executed."""
    contents = model_file.read(path)
    with model_file.reported_as_damage(path):
        return _ESTIMATORS[contents.estimator]._from_contents(contents)
