"""CNMF. Its definition is in plain/cnmf.py."""

from dataclasses import dataclass

from baselines.backends import BackendsTogether
from baselines.fast.cnmf import FastCNMF


@dataclass(kw_only=True)
class CNMF(BackendsTogether, FastCNMF):
    """A CP model fitted to pairs of columns. It takes `CNMFSettings` and `backend`.

    `nll_` holds the training rows' NLL at the start and after each outer iteration.
    """

    _plain = "baselines.plain.cnmf.PlainCNMF"
    _diagnostics = ("nll_",)
