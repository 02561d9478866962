"""Latent class analysis: a CP model, with the statistics that a paper about it reports.

Start at estimator.py. It turns the user's tables into `Observations` (inputs.py), finds the best
`Parameters` (optimiser.py), and works out their errors (information.py). results.py holds the
tables, which report.py lays out.
"""

from e2m.lca.comparison import Comparison
from e2m.lca.diagnosis import LatentClassWarning
from e2m.lca.estimator import LatentClassAnalysis

__all__ = ["Comparison", "LatentClassAnalysis", "LatentClassWarning"]
