"""The scikit-learn estimators, which speak in the user's labels."""

from e2m.aliases import submodules

__getattr__ = submodules(__name__)
