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
    with model_file.reported_as_damage(path):
        if contents.estimator not in _ESTIMATORS:
            raise KeyError(contents.estimator)
        return getattr(e2m, contents.estimator)._from_contents(contents)
