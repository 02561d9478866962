"""Make an estimator again from its model file."""

import os

from e2m.auto.estimator import AutoE2M
from e2m.estimators.e2m import E2M
from e2m.io import model_file
from e2m.lca import LatentClassAnalysis

_ESTIMATORS = {estimator._saved_as: estimator for estimator in (E2M, AutoE2M, LatentClassAnalysis)}


def load(path: str | os.PathLike[str]) -> E2M | AutoE2M | LatentClassAnalysis:
    """Read a model that `save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    E2M, AutoE2M or LatentClassAnalysis

    Raises
    ------
    ModelFileError
        If the file is damaged, is no model file, or is from a later release.
    """
    contents = model_file.read(path)
    with model_file.reported_as_damage(path):
        return _ESTIMATORS[contents.estimator]._from_contents(contents)
