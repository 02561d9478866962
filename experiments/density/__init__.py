"""Density estimation on tables: split the rows, fit every grid point, select on validation rows."""

from experiments.density.plan import tasks
from experiments.density.scores import summarise

__all__ = ["summarise", "tasks"]
