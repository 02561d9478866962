"""The figure that sums up the report."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from experiments.compare.comparison import (
    MAIN,
    TENSOR_RIVALS,
    corrected_p_values,
    effect,
    pairs,
)
from experiments.figures import style
from experiments.report.content import Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.verdicts import OF_TABLES
from experiments.runner.settings import Settings
from experiments.studies.paper.background import figures as background_figure
from experiments.studies.paper.background import tasks as background
from experiments.studies.paper.density import rules
from experiments.studies.paper.density.scores import paper_scores

PICTURE = Picture(
    "findings",
    "Left: the lead in accuracy of the paper's model over each rival. Middle and right: two of "
    "the paper's promises, under each weight rule.",
)
_LEADS: dict[str, dict[str, Any]] = {
    "Derived rule": style.RULE_LOOKS["derived"],
    "Printed rule": style.RULE_LOOKS["printed"],
    "Derived rule, wide ladder": {"color": style.COLOURS[3], "marker": "D"},
}


@part
def describe(evidence: Evidence) -> Part:
    return Part(chapters={"Claim by claim": [PICTURE]})


def draw(settings: Settings, folder: Path) -> None:
    evidence = Evidence(settings, folder)
    figure, axes = style.panels(1, 3, size=(3.8, 3.2))
    leads, rises, stability = axes.flat
    _plot_leads(leads, paper_scores(evidence))
    for rule, look in style.RULE_LOOKS.items():
        fits = rules.rises(evidence, rule)
        share = (fits["largest_rise"] > rules.RISE).groupby(fits["alpha"]).mean()
        rises.plot(
            share.index, 100 * share, label=f"{rule.capitalize()} rule", markersize=4, **look
        )
    rises.set(title="Does a step ever make the fit worse?", xlabel="α", ylim=(-4, 104))
    rises.set_ylabel("Fits with such a step (%)")
    rises.legend(loc="upper left")
    curves = background.unlikely_curves(evidence.settings_of("background"))
    background_figure.plot(stability, curves, "CP")
    stability.set(title="Do large models rule out new rows?", ylabel=background_figure.UNLIKELY)
    style.save(figure, evidence.folder / "figures", PICTURE.name)


def _plot_leads(panel: Axes, scores: pd.DataFrame) -> None:
    for shift, reading, (label, look) in zip(
        (-0.22, 0, 0.22), OF_TABLES, _LEADS.items(), strict=True
    ):
        main, *rivals = map(reading.method, [MAIN, *TENSOR_RIVALS])
        by_rival = pairs(scores, main, rivals, "accuracy_distinct")
        panel.plot([], [], label=label, markersize=4, **look)
        for rival, p in corrected_p_values(by_rival, main).items():
            gain = effect(by_rival[rival].gains(main, rival))
            face = look["color"] if p < 0.05 else "white"
            place = rivals.index(rival) + shift
            panel.errorbar(gain.mean, place, xerr=gain.high - gain.mean, ms=5, mfc=face, **look)
    panel.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    panel.set_yticks(range(len(TENSOR_RIVALS)), TENSOR_RIVALS)
    panel.set_title("Is the paper's model more accurate?")
    panel.set_xlabel("Its lead, with a 95% interval. Hollow: not significant")
    panel.set_ylim(len(TENSOR_RIVALS) - 0.5, -1.5)
    panel.legend(loc="upper right", fontsize=8)
