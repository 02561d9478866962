"""Validation rows against the number of parameters, with the background and without."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from experiments.figures import style
from experiments.runner.settings import Settings
from experiments.studies.paper.background.tasks import (
    NAMES,
    STRUCTURES,
    WITHOUT,
    Curves,
    nll_curves,
    unlikely_curves,
)

UNLIKELY = "Rows given almost no probability (%)"
_LOOKS: dict[str, dict[str, Any]] = {
    WITHOUT: {"label": "No background", "color": style.COLOURS[1], "marker": "s"}
} | {
    rule: look | {"label": f"Background, {rule} weight rule"}
    for rule, look in style.RULE_LOOKS.items()
}


def draw(settings: Settings, folder: Path) -> None:
    exp = settings["exp"]
    structures = [STRUCTURES[axis] for axis in exp["ranks"]]
    figure, axes = style.panels(2, len(structures), size=(4.0, 2.8))
    measures = {"Validation NLL (nats)": nll_curves(settings), UNLIKELY: unlikely_curves(settings)}
    for row, (label, curves) in zip(axes, measures.items(), strict=True):
        for panel, structure in zip(row, structures, strict=True):
            plot(panel, curves, structure)
        row[0].set_ylabel(label)
    title = f"{exp['dataset']}, α = {exp['alpha']}: mean and standard deviation"
    note = (
        f"Almost no probability is under {exp['almost_zero']:g}. The NLL counts anything under "
        "1e-50 as 1e-50, which sets the height of its largest values. Each panel has its own scale."
    )
    style.caption(figure, f"{title} over {exp['starts']} starts", f"{note} {exp['note']}")
    style.save(figure, folder / "figures", "background")


def plot(panel: Axes, curves: Curves, structure: str) -> None:
    for rule, look in _LOOKS.items():
        if (curve := curves[structure, rule]) is None:
            panel.plot([], [], **look | {"label": f"{look['label']}, missing"})
        else:
            panel.errorbar(curve.index, *curve.T.to_numpy(), capsize=2, markersize=4, **look)
    style.log_scale(panel, "x")
    panel.set(title=NAMES[structure], xlabel="Parameters")
    panel.legend(loc="upper left")
