"""Latent class analysis: a CP model, with the statistics that a paper about it reports.

`estimator.py` is the way in. It turns the user's tables into a `Sample` (sample.py, covariates.py),
finds the best `Parameters` (likelihood.py, search.py), and describes them (fit_statistics.py,
information.py, estimates.py, report.py).
"""

from e2m.estimators.lca.comparison import Comparison
from e2m.estimators.lca.diagnosis import LatentClassWarning
from e2m.estimators.lca.estimator import LatentClassAnalysis

__all__ = ["Comparison", "LatentClassAnalysis", "LatentClassWarning"]
