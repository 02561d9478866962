"""The discrete flow. Its definition is in plain/discrete_flow.py."""

from dataclasses import dataclass
from typing import Any

from baselines import pickles
from baselines.backends import BackendsTogether
from baselines.fast.discrete_flow import FastDiscreteFlow


@dataclass(kw_only=True)
class DiscreteFlow(BackendsTogether, FastDiscreteFlow):
    """A discrete autoregressive flow. It takes `FlowSettings` and `backend`.

    `collapsed_` says whether all training rows get the same shifts.
    """

    _plain = "baselines.plain.discrete_flow.PlainDiscreteFlow"
    _diagnostics = ("collapsed_",)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.current_flow(state))
