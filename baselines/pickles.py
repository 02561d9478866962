"""Bring the state of a flow that an earlier release pickled to today's form."""

import sys
from dataclasses import fields
from typing import Any

import numpy as np

from baselines.fast import flow_passes
from baselines.settings import FlowSettings

# Pickles name the class `Layout` by this path.
sys.modules["baselines.flow_passes"] = flow_passes


def current_flow(state: dict[str, Any]) -> dict[str, Any]:
    """The first release's MLPs had three hidden layers, which only the plain form can score."""
    if "shapes_" not in state:
        return state
    import torch

    from baselines.plain.discrete_flow import PlainDiscreteFlow

    settings = {field.name: state[field.name] for field in fields(FlowSettings)}
    pieces = torch.tensor(state["parameters_"]).split([np.prod(s) for s in state["shapes_"]])
    base, *network = (p.view(s) for p, s in zip(pieces, state["shapes_"], strict=True))
    plain = PlainDiscreteFlow(**settings)
    plain.base_, plain.layers_, plain.masks_ = base, [], [torch.ones(())] * 4
    for first, hidden, last, bias in zip(*network, strict=True):
        biases = bias.tensor_split([k * len(last) for k in (1, 2, 3)])
        mlp = [torch.vstack(pair) for pair in zip([first, *hidden, last], biases, strict=True)]
        plain.layers_.append([*mlp[:-1], mlp[-1][:, : base.numel()]])  # without the padding
    return settings | {"backend": "torch", "levels_": state["levels_"], "plain_": plain}
