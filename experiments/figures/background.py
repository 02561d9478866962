"""Validation NLL against the number of parameters, with the background and without."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from experiments.background import STRUCTURES, WITHOUT, curves
from experiments.figures import style
from experiments.settings import Settings

_LOOKS: dict[str, dict[str, Any]] = {
    WITHOUT: {"label": "No background", "color": style.COLOURS[1], "marker": "s"}
} | {rule: look | {"label": f"Background, {rule} rule"} for rule, look in style.RULE_LOOKS.items()}


def draw(settings: Settings, destination: Path) -> None:
    exp = settings["exp"]
    structures = [STRUCTURES[axis] for axis in exp["ranks"]]
    figure, axes = style.panels(1, len(structures), size=(4.0, 2.8), sharey=True)
    found = curves(settings)
    for panel, structure in zip(axes.flat, structures, strict=True):
        plot(panel, found, structure)
    axes[0, 0].set_ylabel("Validation NLL (nats)")
    title = f"{exp['dataset']}, α = {exp['alpha']}: mean and standard deviation"
    style.caption(figure, f"{title} over {exp['starts']} starts", exp["note"])
    style.save(figure, destination, "background")


def plot(panel: Axes, found: dict[tuple[str, str], pd.DataFrame | None], structure: str) -> None:
    for rule, look in _LOOKS.items():
        if (curve := found[structure, rule]) is None:
            panel.plot([], [], **look | {"label": f"{look['label']}, missing"})
        else:
            panel.errorbar(curve.index, *curve.T.to_numpy(), capsize=2, markersize=4, **look)
    style.log_scale(panel, "x")
    panel.set(title=structure, xlabel="Parameters")
    panel.legend(loc="upper left")
