"""The true Gaussian mixture, its sample, and the fit at each α."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

from experiments.figures import style
from experiments.runner.settings import Settings
from experiments.studies.paper.gaussian.tasks import tasks


def draw(settings: Settings, folder: Path) -> None:
    exp = settings["exp"]
    figure, axes = style.panels(1, 1, size=(6.8, 3.0))
    panel = axes[0, 0]
    result = settings.store.load(tasks(settings)[0])
    if result is None:
        style.mark_missing(panel)
    else:
        edges = result.facts["edges"]
        x = np.linspace(edges[0], edges[-1], 800)
        truth = _density(x, exp["truth"])
        panel.stairs(result.facts["heights"], edges, fill=True, color="0.88", label="Sample")
        panel.plot(x, truth, color="black", linewidth=2.2, label="True density")
        # A collapsed component is a spike, which would flatten all the rest.
        top = 4 * truth.max()
        for index, (alpha, fit) in enumerate(result.table.groupby("alpha", sort=False)):
            density = _density(x, fit)
            label = f"α = {alpha:g}" + (" (peak clipped)" if density.max() > top else "")
            look = {"color": style.COLOURS[1 + index % 6], "linestyle": style.DASHES[index % 5]}
            panel.plot(x, density, label=label, **look)
        panel.set_ylim(0, min(top, panel.get_ylim()[1]))
        panel.legend()
    panel.set(xlabel="x", ylabel="Density")
    style.caption(figure, f"A Gaussian mixture fitted to {exp['samples']:,} points", exp["note"])
    style.save(figure, folder / "figures", "gaussian")


def _density(x: np.ndarray, mixture: Any) -> np.ndarray:
    components = norm.pdf(x[:, None], mixture["means"], mixture["deviations"])
    return components @ np.asarray(mixture["weights"])
