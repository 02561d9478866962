"""Make an estimator again from its model file."""

import os

import e2m
from e2m.io import model_file

_ESTIMATORS = ("E2M", "AutoE2M", "LatentClassAnalysis")  # only the file's own is imported


def load(path: str | os.PathLike[str]) -> "e2m.E2M | e2m.AutoE2M | e2m.LatentClassAnalysis":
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
    if contents.estimator not in _ESTIMATORS:
        raise model_file.ModelFileError(f"{path} has the unknown estimator {contents.estimator!r}.")
    estimator = getattr(e2m, contents.estimator)  # a failed import is no fault of the file
    with model_file.reported_as_damage(path):
        return estimator._from_contents(contents)
