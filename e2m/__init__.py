"""Tensor-based density estimation for categorical tables, by the E²M algorithm."""

from e2m import divergences
from e2m.classifier import E2MClassifier
from e2m.estimator import E2M, ConcentrationWarning
from e2m.gaussian import AlphaGaussianMixture
from e2m.model import load
from e2m.storage import ModelFileError
from e2m.structures import CP, TT, Background, Tree, Tucker

__all__ = [
    "CP",
    "E2M",
    "TT",
    "AlphaGaussianMixture",
    "Background",
    "ConcentrationWarning",
    "E2MClassifier",
    "ModelFileError",
    "Tree",
    "Tucker",
    "divergences",
    "load",
]
