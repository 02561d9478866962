"""Learning curves on the image, the sweeps over α and learning rate, and the reconstruction."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments import store
from experiments.figures import style
from experiments.settings import Settings, fit_folders
from experiments.sipi import E2M_RULES, OPTIMIZER_NAMES, best_stored, studies
from experiments.store import Result

Stored = dict[str, Result | None]  # by optimiser

_LABELS = {
    "iteration": "Iteration",
    "seconds": "CPU seconds",
    "objective": "Rényi objective",
    "decrease": "Decrease in one iteration",
}
_EARLY = 100
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)}


def draw(settings: Settings, destination: Path) -> None:
    exp = settings["exp"]
    results: dict[str, dict[float, Stored]] = {}
    for (study, alpha, optimizer), task in best_stored(settings).items():
        by_optimizer = results.setdefault(study, {}).setdefault(alpha, {})
        by_optimizer[optimizer] = store.load(task, fit_folders(settings))
    main = results["main"][exp["alpha"]]
    label = main["e2m"].facts["label"] if main["e2m"] else exp["image"]

    def save(figure: Figure, name: str, title: str, note: str = exp["note"]) -> None:
        style.caption(figure, f"{label}: {title}", note)
        style.save(figure, destination, f"sipi_{name}")

    model = f"CP {exp['cp_rank']} + train {exp['tt_rank']} + background"
    title = f"{model}, α = {exp['alpha']}, {exp['starts']} starts"
    if best_stored(settings) != studies(settings):
        title += ", some rates chosen on one start"
    save(_curves(main), "curves", title)
    save(_reconstruction(main["e2m"]), "reconstruction", f"E²M at α = {exp['alpha']}", "")
    if "sweep" in results:
        rates = _rates(results["sweep"], exp["learning_rates"])
        save(rates, "rates", "every learning rate that did not diverge")
        save(_early(results["sweep"]), "early", f"early iterations of {model}")
        larger = f"{model} + Tucker {exp['tucker']['rank']}"
        save(_early(results["tucker"]), "tucker", f"early iterations of {larger}")


def _curves(results: Stored) -> Figure:
    figure, axes = style.panels(2, 2, size=(4.4, 3.0))
    by_step, by_time, linear, logarithmic = axes.flat
    _compare(by_step, results, "iteration", "objective")
    _compare(by_time, results, "seconds", "objective")
    _compare(linear, results, "iteration", "decrease")
    _compare(logarithmic, {"e2m": results["e2m"]}, "iteration", "decrease")
    for panel in (by_step, by_time, logarithmic):
        style.log_scale(panel)
    _legend(by_step, results, loc="lower left")
    by_step.set_title("(a) Objective by iteration")
    by_time.set_title("(b) Objective by time")
    linear.set_title("(c) Decrease; below zero is a rise")
    logarithmic.set_title("(d) Decrease of E²M, log–log")
    # The first steps are far larger than the rest, and would flatten them.
    late = [run["decrease"][run["iteration"] > 10] for r in results.values() for run in _runs(r)]
    if late and (limit := pd.concat(late).abs().quantile(0.95)) > 0:
        linear.set_ylim(-2 * limit, 2 * limit)
        linear.set_ylabel("Decrease in one iteration (clipped)")
    linear.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    return figure


def _reconstruction(result: Result | None) -> Figure:
    figure, axes = style.panels(1, 2, size=(3.6, 2.7))
    picture, error = axes.flat
    picture.set_title("Reconstruction from the best start")
    error.set_title("Absolute error, mean over colours")
    for panel in axes.flat:
        panel.set_axis_off()
        if result is None:
            style.mark_missing(panel)
    if result is not None:
        picture.imshow(np.array(result.facts["reconstruction"], np.uint8), interpolation="none")
        shown = error.imshow(result.facts["error"], cmap="cividis", vmin=0, interpolation="none")
        figure.colorbar(shown, ax=error, label="Intensity, of 255")
    return figure


def _rates(sweep: dict[float, Stored], rates: list[float]) -> Figure:
    optimizers = [name for name in next(iter(sweep.values())) if name not in E2M_RULES]
    figure, axes = style.panels(len(sweep), len(optimizers), size=(2.8, 2.0), sharey="row")
    looks = {
        rate: {"color": colormaps["viridis"](shade), "linestyle": style.DASHES[index % 3]}
        for index, (rate, shade) in enumerate(
            zip(rates, np.linspace(0.1, 0.85, len(rates)), strict=True)
        )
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
    handles = [Line2D([], [], label=f"rate {rate:g}", **look) for rate, look in looks.items()]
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
