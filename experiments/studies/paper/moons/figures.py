"""Reconstructions of the noisy half-moons, and errors against α and noise."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.figures import style
from experiments.runner.settings import Settings
from experiments.runner.store import Result
from experiments.studies.paper.moons.tasks import DIVERGENCES, stored

ByNoise = dict[int, Result | None]

# A red and a blue that differ in brightness too, and that add up to purple.
_LABEL_COLOURS = np.array([[1.0, 0.15, 0.0], [0.0, 0.45, 1.0]])
_KEY = "Red and blue are the two labels; one expected point in a cell is full brightness."
_MARKS = {"flipped": ("Flipped label", "s", "#F0E442"), "outliers": ("Outlier", "o", "#7FFFFF")}


def draw(settings: Settings, folder: Path) -> None:
    exp = settings["exp"]

    def save(figure: Figure, name: str, title: str, note: str) -> None:
        style.caption(figure, title, f"{note} {exp['note']}")
        style.save(figure, folder / "figures", f"moons_{name}")

    for study, model in exp["studies"].items():
        results = stored(settings, study)
        data = "Half-moons" if model["data"] == "moons" else model["data"]
        title = f"{data}: CP {model['cp_rank']} + train {model['tt_rank']} + background"
        note = (
            f"p labels are flipped and p outliers added. Means of {exp['starts']} starts; a dot "
            f"marks the best α. Both distributions have {exp['epsilon']:g} added to every cell."
        )
        save(_errors(results), f"errors_{study}", title, note)
        if study == "large":
            pictures = exp["pictures"]
            noise, alphas = pictures["marked_noise"], pictures["alphas"]
            marked = _marked(results.get(noise), [alphas[0], alphas[-1]])
            save(marked, "marked", f"{title}, p = {noise}", _KEY)
            save(_grid({p: results.get(p) for p in pictures["noise"]}, alphas), "grid", title, _KEY)
            printed = _errors(stored(settings, study, "printed"))
            save(printed, "errors_large_printed", f"{title}, printed weight rule", note)


def _marked(result: Result | None, alphas: list[float]) -> Figure:
    figure, axes = style.panels(1, len(alphas) + 1, size=(3.2, 3.3))
    _row(axes[0], result, alphas, titled=True)
    for panel in axes.flat:
        for kind, (label, marker, colour) in _MARKS.items():
            x, y, _ = np.reshape(result.facts[kind] if result else [], (-1, 3)).T
            look = {"marker": marker, "edgecolors": colour, "linewidths": 0.7}
            panel.scatter(x, y, 50, "none", label=label, **look)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
    axes[0, 1].legend(frameon=True, facecolor="black", framealpha=1, labelcolor="white", **place)
    return figure


def _grid(results: ByNoise, alphas: list[float]) -> Figure:
    figure, axes = style.panels(len(results), len(alphas) + 1, size=(1.75, 1.7))
    for index, (row, (noise, result)) in enumerate(zip(axes, results.items(), strict=True)):
        _row(row, result, alphas, titled=index == 0)
        row[0].set_ylabel(f"p = {noise}")
    return figure


def _row(row: np.ndarray, result: Result | None, alphas: list[float], *, titled: bool) -> None:
    titles = {"data": "Noisy data"} | {f"{alpha:g}": f"α = {alpha:g}" for alpha in alphas}
    for panel, (key, title) in zip(row, titles.items(), strict=False):
        panel.set(xticks=[], yticks=[], title=title if titled else "")
        if result is None or key not in result.facts["pictures"]:
            style.mark_missing(panel)
            continue
        colours = np.array(result.facts["pictures"][key]) @ _LABEL_COLOURS
        picture = colours.swapaxes(0, 1).round().astype(np.uint8)
        panel.imshow(picture, origin="lower", interpolation="none")


def _errors(results: ByNoise) -> Figure:
    figure, axes = style.panels(2, len(DIVERGENCES), size=(2.3, 2.1), sharex=True)
    handles = []
    shades = np.linspace(0, 0.85, len(results))
    for index, (noise, result) in enumerate(results.items()):
        look = {"color": colormaps["viridis"](shades[index]), "linestyle": style.DASHES[index % 5]}
        label = f"p = {noise}" + ("" if result else ", not run")
        handles.append(Line2D([], [], label=label, **look))
        if result:
            means = result.table.groupby("alpha").mean()
            for row, part in zip(axes, ("train", "test"), strict=True):
                for panel, key in zip(row, DIVERGENCES, strict=True):
                    _curve(panel, means[f"{part}_{key}"], look)
    for top, bottom, name in zip(*axes, DIVERGENCES.values(), strict=True):
        top.set_title(name)
        bottom.set_xlabel("α")
    for panel in axes.flat:
        style.log_scale(panel, "y")
    axes[0, 0].set_ylabel("Training error (noisy data)")
    axes[1, 0].set_ylabel("Test error (clean data)")
    figure.legend(handles=handles, loc="outside right center")
    return figure


def _curve(panel: Axes, errors: pd.Series, look: dict) -> None:
    best = [int(errors.argmin())]
    panel.plot(errors.index, errors.to_numpy(), marker="o", markersize=4, markevery=best, **look)
