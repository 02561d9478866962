"""The public path `e2m.auto.AutoE2M`."""

from e2m.estimators.auto import AutoE2M

__all__ = ["AutoE2M"]
