"""AutoE2M, an add-on: a search over structures and ranks, and an ensemble of what it finds."""

from e2m.auto.estimator import AutoE2M

__all__ = ["AutoE2M"]
