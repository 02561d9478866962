"""The report's main finding with its figure, and the figure of the paper's lead."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from experiments.compare.comparison import MAIN, TENSOR_BASELINES, corrected_p_values, effect, pairs
from experiments.figures import style
from experiments.report.content import Heading, Picture
from experiments.report.evidence import Evidence
from experiments.report.parts import OPENING, VERDICTS, Part, part
from experiments.report.rule import LEVEL
from experiments.report.verdicts import OF_TABLES
from experiments.runner.settings import Settings
from experiments.studies.paper.background import figures as background_figure
from experiments.studies.paper.background import tasks as background
from experiments.studies.paper.density import rules
from experiments.studies.paper.density.scores import paper_scores

_PROMISES = Picture(
    "findings",
    "The paper's two promises under each weight rule. Left: its mixtures on all tables. Right: a "
    "growing CP model on one table, where a row is ruled out if it gets almost no probability.",
)
_LEADS = Picture(
    "leads",
    "The lead of the paper's model over each of its baselines. Bars are paired 95% intervals over "
    "the datasets. A hollow mark is not significant by the paper's test.",
)
_LOOKS: dict[str, dict[str, Any]] = {
    "Derived weight rule": style.RULE_LOOKS["derived"],
    "Printed weight rule": style.RULE_LOOKS["printed"],
    "Derived, wide rank grid": {"color": style.COLOURS[3], "marker": "D"},
}


@part
def describe(evidence: Evidence) -> Part:
    return Part(
        chapters={"Claim by claim": [_LEADS]},
        summary={OPENING: [_PROMISES], VERDICTS: [Heading("The paper's lead", 3), _LEADS]},
        main_finding=main_finding(evidence),
    )


def main_finding(evidence: Evidence) -> str:
    """Say which weight rule keeps which promise, if both were measured."""
    curves = background.unlikely_curves(evidence.settings_of("background"))
    rose, lost = {}, {}
    for rule in style.RULE_LOOKS:
        rises = rules.rises(evidence, rule)["largest_rise"]
        own = [curve for (_, each), curve in curves.items() if each == rule]
        if rises.empty or any(curve is None for curve in own):
            return ""
        rose[rule] = (rises > rules.RISE).mean()
        lost[rule] = max(curve["mean"].max() for curve in own if curve is not None) / 100
    keeping = [rule for rule in rose if not rose[rule] and not lost[rule]]
    who = {0: "neither keeps", 1: f"only the {''.join(keeping)} one keeps", 2: "each keeps"}
    text = (
        f"The paper gives two rules for its mixture weights, and {who[len(keeping)]} both of its "
        "promises: that no step makes the fit worse, and that a uniform background protects new "
        "rows."
    )
    for rule in rose:
        steps = f"rises in {rose[rule]:.0%} of the fits" if rose[rule] else "never rises"
        rows = f"up to {lost[rule]:.0%} of new rows are" if lost[rule] else "no new row is"
        link = "and" if bool(rose[rule]) == bool(lost[rule]) else "but"
        text += f" Under the {rule} weight rule the objective {steps}, {link} {rows} ruled out."
    return text


def draw(settings: Settings, folder: Path) -> None:
    evidence = Evidence(settings, folder)
    figure, axes = style.panels(1, 2, size=(3.7, 2.1))
    rises, stability = axes.flat
    for rule, look in style.RULE_LOOKS.items():
        fits = rules.rises(evidence, rule)
        share = 100 * (fits["largest_rise"] > rules.RISE).groupby(fits["alpha"]).mean()
        rises.plot(share, label=f"{rule.capitalize()} weight rule", markersize=4, **look)
    rises.set(title="Does a step ever make the fit worse?", xlabel="α")
    rises.set_ylabel("Fits with such a step (%)")
    rises.legend(loc="upper left")
    curves = background.unlikely_curves(evidence.settings_of("background"))
    background_figure.plot(stability, curves, "CP")
    stability.set(title="Do large models rule out new rows?", ylabel="New rows ruled out (%)")
    style.save(figure, folder / "figures", _PROMISES.name)

    figure, axes = style.panels(1, 2, size=(3.7, 2.2), sharey=True)
    labels = {"accuracy_distinct": "Accuracy gained, on distinct rows", "nll": "NLL saved (nats)"}
    for panel, (metric, label) in zip(axes.flat, labels.items(), strict=True):
        _plot_leads(panel, paper_scores(evidence), metric)
        panel.set_xlabel(label)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    style.save(figure, folder / "figures", _LEADS.name)


def _plot_leads(panel: Axes, scores: pd.DataFrame, metric: str) -> None:
    for shift, reading, (label, look) in zip(
        (-0.22, 0, 0.22), OF_TABLES, _LOOKS.items(), strict=True
    ):
        main, *baselines = map(reading.method, [MAIN, *TENSOR_BASELINES])
        by_baseline = pairs(scores, main, baselines, metric)
        panel.plot([], [], label=label, markersize=4, **look)
        for baseline, p in corrected_p_values(by_baseline, main).items():
            gain = effect(by_baseline[baseline].gains(main, baseline))
            face = look["color"] if p < LEVEL else "white"
            place = baselines.index(baseline) + shift
            panel.errorbar(gain.mean, place, xerr=gain.high - gain.mean, ms=5, mfc=face, **look)
    panel.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    panel.set_yticks(range(len(TENSOR_BASELINES)), TENSOR_BASELINES)
    panel.set_ylim(len(TENSOR_BASELINES) - 0.5, -0.5)
