"""Tensor-based density estimation for tables of labels and numbers, by the E²M algorithm."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from e2m import aliases
from e2m.pickles import _unpickle  # noqa: F401 (pickles call it)

if TYPE_CHECKING:
    from e2m import divergences, plots
    from e2m.auto.estimator import AutoE2M
    from e2m.core.many_body import many_body_approximation
    from e2m.core.queries.distribution import NumericDistribution
    from e2m.core.structures import CP, TT, Background, HiddenTree, Tree, Tucker
    from e2m.estimators.classifier import E2MClassifier
    from e2m.estimators.e2m import E2M, ConcentrationWarning
    from e2m.estimators.gaussian import AlphaGaussianMixture
    from e2m.estimators.loading import load
    from e2m.estimators.pipelines import E2MImputer, E2MOutlierDetector
    from e2m.io.model_file import ModelFileError
    from e2m.lca import LatentClassAnalysis, LatentClassWarning
    from e2m.tables.read_table import read_table

__version__ = "0.3.0"

aliases.install()

__all__ = [
    "CP",
    "E2M",
    "TT",
    "AlphaGaussianMixture",
    "AutoE2M",
    "Background",
    "ConcentrationWarning",
    "E2MClassifier",
    "E2MImputer",
    "E2MOutlierDetector",
    "HiddenTree",
    "LatentClassAnalysis",
    "LatentClassWarning",
    "ModelFileError",
    "NumericDistribution",
    "Tree",
    "Tucker",
    "divergences",
    "load",
    "many_body_approximation",
    "plots",
    "read_table",
]

# Names are imported on first use: Numba and scikit-learn take seconds, which `e2m --help` and the
# workflow's planning should not pay.
_MODULES = {
    "AlphaGaussianMixture": "estimators.gaussian",
    "AutoE2M": "auto",
    "ConcentrationWarning": "estimators.e2m",
    "E2M": "estimators.e2m",
    "E2MClassifier": "estimators.classifier",
    "ModelFileError": "io.model_file",
    "LatentClassAnalysis": "lca",
    "LatentClassWarning": "lca",
    "E2MImputer": "estimators.pipelines",
    "E2MOutlierDetector": "estimators.pipelines",
    "NumericDistribution": "core.queries.distribution",
    "read_table": "tables.read_table",
    "load": "estimators.loading",
    "many_body_approximation": "core.many_body",
    **dict.fromkeys(["CP", "TT", "Background", "HiddenTree", "Tree", "Tucker"], "core.structures"),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"e2m.{_MODULES[name]}"), name)
    return aliases.submodules(__name__)(name)


def __dir__() -> list[str]:
    return __all__
