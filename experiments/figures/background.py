"""Validation NLL against the number of parameters, with the background and without."""

from pathlib import Path

from experiments.background import STRUCTURES, curves
from experiments.figures import style
from experiments.settings import Settings


def draw(settings: Settings, destination: Path) -> None:
    exp = settings["exp"]
    structures = [STRUCTURES[axis] for axis in exp["ranks"]]
    figure, axes = style.panels(1, len(structures), size=(4.0, 2.8), sharey=True)
    found = curves(settings)
    for panel, structure in zip(axes.flat, structures, strict=True):
        for background, colour, marker in ((False, 4, "s"), (True, 5, "o")):
            label = "With background" if background else "Without background"
            look = {"color": style.COLOURS[colour], "marker": marker, "markersize": 4}
            if (curve := found[structure, background]) is None:
                panel.plot([], [], label=f"{label}, missing", **look)
            else:
                panel.errorbar(curve.index, *curve.T.to_numpy(), capsize=2, label=label, **look)
        style.log_scale(panel, "x")
        panel.set(title=structure, xlabel="Parameters")
        panel.legend(loc="upper left")
    axes[0, 0].set_ylabel("Validation NLL (nats)")
    title = f"{exp['dataset']}, α = {exp['alpha']}: mean and standard deviation"
    style.caption(figure, f"{title} over {exp['starts']} starts", exp["note"])
    style.save(figure, destination, "background")
