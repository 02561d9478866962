"""The model file, and writing any file whole or not at all."""

from e2m.aliases import submodules

__getattr__ = submodules(__name__)
