"""Learning curves on the image, the sweeps over α and learning rate, and the reconstruction."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.datasets import image_catalogue
from experiments.figures import style
from experiments.runner.settings import Settings
from experiments.runner.store import Result
from experiments.studies.paper.sipi.tasks import E2M_RULES, OPTIMIZER_NAMES, original, studies

Stored = dict[str, Result | None]  # by optimiser

_LABELS = {
    "iteration": "Iteration",
    "seconds": "CPU seconds",
    "objective": "Rényi objective",
}
_CHANGES: dict[int, dict[str, Any]] = {
    1: {"color": "0.35", "marker": ".", "markersize": 2},
    -1: {"color": style.COLOURS[4], "marker": "x", "markersize": 3, "markeredgewidth": 0.6},
}
_EARLY = 100
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)}


def draw(settings: Settings, folder: Path) -> None:
    exp = settings["exp"]
    results: dict[str, dict[float, Stored]] = {}
    for (study, alpha, optimizer), task in studies(settings).items():
        by_optimizer = results.setdefault(study, {}).setdefault(alpha, {})
        by_optimizer[optimizer] = settings.store.load(task)
    main = results["main"][exp["alpha"]]
    label = main["e2m"].facts["label"] if main["e2m"] else exp["image"]

    def save(figure: Figure, name: str, title: str, note: str = "") -> None:
        style.caption(figure, f"{label}: {title}", note)
        style.save(figure, folder / "figures", f"sipi_{name}")

    model = f"CP {exp['cp_rank']} + train {exp['tt_rank']} + background"
    title = f"{model}, α = {exp['alpha']}, {exp['starts']} starts"
    save(_curves(main), "curves", title, "Long runs are stored at 200 of their iterations.")
    reconstruction = _reconstruction(settings.store.load(original(settings)), main["e2m"])
    credit = f"Image: {image_catalogue()[exp['image']].credit}."
    save(reconstruction, "reconstruction", f"E²M at α = {exp['alpha']}", credit)
    if "sweep" in results:
        note = f"Each line is one random start. {exp['note']}".strip()
        rates = _rates(results["sweep"], exp["learning_rates"])
        save(rates, "rates", "every learning rate that did not diverge", note)
        save(_early(results["sweep"]), "early", f"early iterations of {model}", note)
        larger = f"{model} + Tucker {exp['tucker']['rank']}"
        save(_early(results["tucker"]), "tucker", f"early iterations of {larger}", note)


def _curves(results: Stored) -> Figure:
    figure = Figure(figsize=(11, 7), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(3, 2)).flat
    by_step, by_time = top.subplots(1, 2)
    _compare(by_step, results, "iteration", "objective")
    _compare(by_time, results, "seconds", "objective")
    _legend(by_step, results, loc="lower left")
    by_step.set_title("(a) Objective by iteration")
    by_time.set_title("(b) Objective by time")
    bottom.suptitle("(c) How far one iteration moves the objective, over all starts", size=10)
    steps = bottom.subplots(1, len(results), sharex=True, sharey=True)
    for panel, (optimizer, result) in zip(steps, results.items(), strict=True):
        panel.set(title=OPTIMIZER_NAMES[optimizer], xlabel=_LABELS["iteration"])
        if not (runs := _runs(result)):
            style.mark_missing(panel)
            continue
        table = pd.concat(runs)
        for sign, look in _CHANGES.items():
            moved = table[sign * table["decrease"] > 0]
            panel.plot(moved["iteration"], moved["decrease"].abs(), linestyle="", **look)
    steps[0].set_ylabel("Size of the change")
    steps[0].legend([Line2D([], [], ls="", **x) for x in _CHANGES.values()], ["Fall", "Rise"])
    for panel in (by_step, by_time, *steps):
        style.log_scale(panel)
    return figure


def _reconstruction(original: Result | None, result: Result | None) -> Figure:
    figure, axes = style.panels(1, 3, size=(3.1, 2.7))
    image, picture, error = axes.flat
    image.set_title("The image")
    picture.set_title("Reconstruction from the best start")
    error.set_title("Absolute error, mean over colours")
    for panel, source in zip(axes.flat, (original, result, result), strict=True):
        panel.set_axis_off()
        if source is None:
            style.mark_missing(panel)
    if original is not None:
        encoded = io.BytesIO(base64.b64decode(original.table["jpeg"].iloc[0]))
        image.imshow(PIL.Image.open(encoded), interpolation="none")
    if result is not None:
        picture.imshow(np.array(result.facts["reconstruction"], np.uint8), interpolation="none")
        shown = error.imshow(result.facts["error"], cmap="cividis", vmin=0, interpolation="none")
        figure.colorbar(shown, ax=error, label="Intensity, of 255")
    return figure


def _rates(sweep: dict[float, Stored], rates: list[float]) -> Figure:
    optimizers = [name for name in next(iter(sweep.values())) if name not in E2M_RULES]
    figure, axes = style.panels(len(sweep), len(optimizers), size=(2.8, 2.0), sharey="row")
    looks = {
        rate: {"color": style.MANY_COLOURS[index % 9], "linewidth": 0.9}
        for index, rate in enumerate(rates)
    }
    for row, (alpha, results) in zip(axes, sweep.items(), strict=True):
        for panel, optimizer in zip(row, optimizers, strict=True):
            for run in _runs(results[optimizer], "tuning"):
                _plot(panel, run, "iteration", "objective", looks[run["learning_rate"].iloc[0]])
            for run in _runs(results["e2m"]):
                _plot(panel, run, "iteration", "objective", _look("e2m"))
            if results[optimizer] is None:
                style.mark_missing(panel)
            panel.set_title(f"{OPTIMIZER_NAMES[optimizer]}, α = {alpha}")
        for panel in row:
            style.log_scale(panel)
        # A large rate can climb far above the start, which would flatten the other curves.
        if first := [run["objective"].iloc[0] for r in results.values() for run in _runs(r)]:
            row[0].set_ylim(top=3 * max(first))
            style.log_scale(row[0], "y")
        row[0].set_ylabel(_LABELS["objective"])
    for panel in axes[-1]:
        panel.set_xlabel(_LABELS["iteration"])
    handles = [Line2D([], [], label=f"rate {x:g}", lw=3, c=looks[x]["color"]) for x in rates]
    handles.append(Line2D([], [], label="E²M", **_look("e2m")))
    figure.legend(handles=handles, loc="outside right center")
    return figure


def _early(sweep: dict[float, Stored]) -> Figure:
    figure, axes = style.panels(1, len(sweep) + 1, size=(2.7, 3.6))
    *by_alpha, together = axes.flat
    for index, (panel, (alpha, results)) in enumerate(zip(by_alpha, sweep.items(), strict=True)):
        _compare(panel, results, "iteration", "objective", last=_EARLY)
        _legend(panel, results, **_BELOW)
        panel.set_title(f"α = {alpha}")
        look: dict[str, Any] = {
            "color": style.COLOURS[-1 - index % 7],
            "linestyle": style.DASHES[index % 5],
        }
        together.add_line(Line2D([], [], label=f"α = {alpha}", **look))
        for run in _runs(results["e2m"], last=_EARLY):
            relative = run.assign(objective=run["objective"] / run["objective"].iloc[0])
            _plot(together, relative, "iteration", "objective", look)
    together.set(title="E²M alone", xlabel="Iteration", ylabel="Objective / starting objective")
    together.legend(fontsize=8, **_BELOW)
    for panel in axes.flat:
        style.log_scale(panel)
    return figure


def _compare(axes: Axes, results: Stored, x: str, y: str, last: float = np.inf) -> None:
    """Draw every start of every optimiser, at its chosen rate."""
    for optimizer, result in results.items():
        for run in _runs(result, last=last):
            _plot(axes, run, x, y, _look(optimizer))
    if not any(results.values()):
        style.mark_missing(axes)
    axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y])


def _runs(result: Result | None, stage: str = "final", last: float = np.inf) -> list[pd.DataFrame]:
    if result is None:
        return []
    table = result.table
    shown = table[(table["stage"] == stage) & ~table["diverged"] & (table["iteration"] <= last)]
    return [run for _, run in shown.groupby(["learning_rate", "start"], dropna=False)]


def _plot(axes: Axes, run: pd.DataFrame, x: str, y: str, look: dict[str, Any]) -> None:
    # Iteration 0 has no place on a log axis.
    axes.plot(run[x].to_numpy()[1:], run[y].to_numpy()[1:], **look)


def _look(optimizer: str) -> dict[str, Any]:
    index = list(OPTIMIZER_NAMES).index(optimizer)
    on_top = 3 if optimizer == "e2m" else 2
    return {"color": style.COLOURS[index], "linestyle": style.DASHES[index % 5], "zorder": on_top}


def _legend(axes: Axes, results: Stored, **place: Any) -> None:
    handles = []
    for optimizer, result in results.items():
        label = OPTIMIZER_NAMES[optimizer]
        if result is None:
            label += ", not run"
        elif optimizer not in E2M_RULES:
            rate = result.facts["learning_rate"]
            label += ", diverged" if rate is None else f", rate {rate:g}"
            lost = sum(run["diverged"] for run in result.facts["runs"] if run["stage"] == "final")
            label += f" ({lost} diverged)" if lost else ""
        handles.append(Line2D([], [], label=label, **_look(optimizer)))
    axes.legend(handles=handles, fontsize=8, **place)
