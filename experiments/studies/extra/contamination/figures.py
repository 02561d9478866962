"""The gain from tuning α, against the share of contaminated rows."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.compare.comparison import effect
from experiments.figures import style
from experiments.runner import files
from experiments.runner.settings import Settings
from experiments.studies.extra.contamination import effects
from experiments.studies.extra.contamination.tasks import CLEAN

KINDS = {"uniform": "Uniform rows", "flipped": "Flipped classes", "shuffled": "Shuffled cells"}
_LABELS = {"nll": "NLL saved (nats)", "accuracy": "Accuracy gained"}


def smoothing_name(smoothing: float) -> str:
    return f"Smoothing {smoothing:g}" if smoothing else "No smoothing"


def draw(settings: Settings, folder: Path) -> None:
    exp, table = settings["exp"], effects.by_table(settings)
    files.write_table(folder / "contamination.csv", table.round(6))
    size = 7.6 / max(len(exp["kinds"]), 2), 2.0
    figure, axes = style.panels(2, len(exp["kinds"]), size=size, sharex=True, sharey="row")
    for row, (metric, label) in zip(axes, _LABELS.items(), strict=True):
        for panel, kind in zip(row, exp["kinds"], strict=True):
            own = table[(table["metric"] == metric) & table["kind"].isin([CLEAN, kind])]
            _plot(panel, own, exp["smoothings"], [0, *sorted(exp["rates"])])
        row[0].set_ylabel(label)
    for top, bottom, kind in zip(*axes, exp["kinds"], strict=True):
        top.set_title(KINDS[kind])
        bottom.set_xlabel("Contaminated rows")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel(f"Over {effects.coverage(settings)}. {exp['note']}".strip(), parse_math=False)
    style.save(figure, folder / "figures", "contamination")


def _plot(panel: Axes, table: pd.DataFrame, smoothings: list[float], rates: list[float]) -> None:
    shifts = iter(np.linspace(-0.24, 0.24, 2 * len(smoothings)))
    for index, smoothing in enumerate(smoothings):
        colour = style.COLOURS[4 * index % len(style.COLOURS)]
        for validation, words in effects.VALIDATIONS.items():
            look: dict[str, Any] = {"color": colour, "marker": "os"[index % 2], "ms": 4, "ls": ""}
            look["mfc"], shift = colour if validation == "clean" else "white", next(shifts)
            panel.plot([], [], label=f"{smoothing_name(smoothing)}, {words}", **look)
            own = table[(table["smoothing"] == smoothing) & (table["validation"] == validation)]
            for rate, gains in own.groupby("rate")["gain"]:
                mean, _, high = effect(gains)
                panel.errorbar(rates.index(rate) + shift, mean, high - mean, **look)
    panel.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    panel.set_xticks(range(len(rates)), [f"{100 * rate:g}%" for rate in rates])
