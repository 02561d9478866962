"""A user's variants beside the paper's E²M, from the same seeds."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.figures import style
from experiments.harness.variants import CHAPTER
from experiments.report.content import Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part, write_table
from experiments.runner.settings import Settings
from experiments.studies.paper.moons.tasks import beside_variants

_NAME, _TITLE = "moons_variants", "KL from the clean data after a fit to noisy data"


def _errors(settings: Settings) -> pd.DataFrame:
    """Return the mean over the starts, by model, noise and α, with a column for each method."""
    found: dict[str, dict[tuple[str, int, float], float]] = {}
    for (name, study, noise), task in beside_variants(settings).items():
        result = settings.store.load(task)
        means = {} if result is None else result.table.groupby("alpha")["test_kl"].mean()
        for alpha in settings["exp"]["alphas"]:
            found.setdefault(name, {})[study, noise, alpha] = means.get(alpha, np.nan)
    return pd.DataFrame(found).rename_axis(["Model", "Noise", "α"])


def _table(errors: pd.DataFrame) -> Table:
    rows = [
        [*map(str, key), *("not run" if np.isnan(x) else f"{x:.4g}" for x in values)]
        for key, *values in errors.itertuples()
    ]
    header = list(errors.reset_index())
    return Table(_NAME, f"{_TITLE}. Lower is better.", header, rows, labels=3, folded=True)


def draw(settings: Settings, folder: Path) -> None:
    errors, models = _errors(settings), settings["exp"]["studies"]
    write_table(_table(errors), folder / "tables")
    width = max(len(model["noise"]) for model in models.values())
    figure, axes = style.panels(len(models), width, size=(2.3, 2.1))
    for row, (study, model) in zip(axes, models.items(), strict=True):
        for panel in row[len(model["noise"]) :]:
            panel.set_axis_off()
        for panel, noise in zip(row, model["noise"], strict=False):
            own = errors.xs(study).xs(noise).sort_index()
            for index, name in enumerate(own):
                look = {"color": style.COLOURS[index % 7], "linestyle": style.DASHES[index % 5]}
                panel.plot(own.index, own[name].to_numpy(), marker=".", label=name, **look)
            panel.set(title=f"{study}, p = {noise}", xlabel="α")
        row[0].set_ylabel("KL")
    figure.legend(handles=axes[0, 0].lines, loc="outside right center")
    style.caption(figure, _TITLE, "p labels are flipped and p outliers added. Means of the starts.")
    style.save(figure, folder / "figures", _NAME)


@part
def describe(evidence: Evidence) -> Part:
    table = _table(_errors(evidence.settings_of("moons")))
    return Part(chapters={CHAPTER: [table, Picture(_NAME, _TITLE)]})
