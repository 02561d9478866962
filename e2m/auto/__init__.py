"""The self-tuning estimator: a search for candidates, and their weighted average."""

from e2m.auto.estimator import AutoE2M

__all__ = ["AutoE2M"]
