"""E²M with momentum against the tuned optimisers on the image, by iteration and by time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.figures import style
from experiments.report import rule
from experiments.report.content import Block, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import REPAIRS, Part, part
from experiments.runner.settings import Settings
from experiments.studies.extra.repairs.smoothing import CHAPTER
from experiments.studies.extra.repairs.tasks import ACCELERATED, image_runs
from experiments.studies.paper.sipi.claims import lower_by
from experiments.studies.paper.sipi.tasks import OPTIMIZER_NAMES

Curves = dict[str, pd.DataFrame]  # by optimiser: the stored steps of its starts, at its tuned rate

_NAMES = OPTIMIZER_NAMES | {ACCELERATED: "E²M with momentum"}
_COLOURS = {ACCELERATED: 4, "e2m": 0, "sgd": 1, "rmsprop": 2, "adagrad": 3, "adam": 5}
_AXES = {"iteration": "Iteration", "seconds": "CPU seconds"}
_PICTURE = Picture(
    "repairs_image",
    "The objective on the image, as a mean over starts. Each optimiser has its best learning rate.",
)


def _curves(settings: Settings) -> dict[float, Curves]:
    """Return, by α, the optimisers that did not diverge; or none, if any run is not stored."""
    found: dict[float, Curves] = {}
    for alpha, runs in image_runs(settings).items():
        stored = {name: x.table for name, task in runs.items() if (x := settings.store.load(task))}
        final = {name: x[x["stage"] == "final"] for name, x in stored.items()}
        kept = {name: x for name, x in final.items() if len(x) and not x["diverged"].any()}
        found[alpha] = kept if len(stored) == len(runs) else {}
    return found


def draw(settings: Settings, folder: Path) -> None:
    by_alpha = _curves(settings)
    width = max(7.6 / len(by_alpha), 1.9)
    figure, axes = style.panels(2, len(by_alpha), size=(width, 1.9), sharey="col")
    for column, (alpha, curves) in zip(axes.T, by_alpha.items(), strict=True):
        column[0].set_title(f"α = {alpha:g}")
        for panel, (axis, label) in zip(column, _AXES.items(), strict=True):
            for name, table in curves.items():
                mean = table.groupby("iteration", as_index=False)[["seconds", "objective"]].mean()
                look = {"color": style.COLOURS[_COLOURS[name]], "zorder": 2 + (name == ACCELERATED)}
                look["linestyle"] = "solid" if name.startswith("e2m") else "dashed"
                panel.plot(mean[axis], mean["objective"], label=_NAMES[name], **look)
            if not curves:
                style.mark_missing(panel)
            panel.set_xlabel(label)
            style.log_scale(panel)
    for panel in axes[:, 0]:
        panel.set_ylabel("Objective")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    style.save(figure, folder / "figures", _PICTURE.name)


def reached(table: pd.DataFrame, axis: str, limit: float) -> pd.Series:
    """Return each start's objective at `limit` on `axis`, interpolated between stored steps."""
    starts = table.groupby("start")
    return pd.Series({i: np.interp(limit, x[axis], x["objective"]) for i, x in starts})


def _rows(settings: Settings) -> Iterator[list[str]]:
    for alpha, curves in _curves(settings).items():
        others = [name for name in curves if not name.startswith("e2m")]
        if not others:
            yield [f"{alpha:g}", *["missing"] * 4]
            continue
        steps = curves[ACCELERATED]["iteration"].max()
        # The longest time for which both sides have a curve.
        seconds = min(
            curves[x].groupby("start")["seconds"].max().min() for x in [ACCELERATED, *others]
        )
        duels = [("e2m", "iteration", steps), (ACCELERATED, "iteration", steps)]
        cells = []
        for name, axis, limit in [*duels, (ACCELERATED, "seconds", seconds)]:
            theirs = pd.DataFrame({x: reached(curves[x], axis, limit) for x in others})
            best = theirs.mean().idxmin()
            gains = lower_by(reached(curves[name], axis, limit), theirs[best])
            cells.append(f"{rule.interval(gains, 1)} {_NAMES[best]}")
        yield [f"{alpha:g}", *cells, f"{seconds:.1f}"]


@part
def describe(evidence: Evidence) -> Part:
    sweep = evidence.settings_of("sipi")["exp"]["sweep"]
    method = Paragraph(
        "Momentum is the library's default, E2M(accelerate=True). It needs no learning rate, and a "
        "step that would raise the objective gives way to a plain one. We run it from the starts "
        f"of the paper's image experiment: {sweep['starts']} at each α, for "
        f"{sweep['iterations']:,} iterations."
    )
    table = Table(
        "repairs_image_means",
        "By how many per cent E²M's objective is lower than that of the best optimiser, which is "
        "named. Negative is worse.",
        [
            *["α", "The paper's E²M, equal iterations", "With momentum, equal iterations"],
            *["With momentum, equal time", "That time, in seconds"],
        ],
        list(_rows(evidence.settings)),
        [
            "The optimisers' rates were tuned for the last iteration, and their search is not in "
            "the time. Times come from separate runs, so they compare only roughly."
        ],
    )
    blocks: list[Block] = [Heading("Momentum", 3), method, _PICTURE, table]
    return Part(chapters={CHAPTER: blocks}, summary={REPAIRS: list(blocks)})
