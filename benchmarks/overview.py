"""Draw docs/images/overview.png: what one model of the Palmer penguins answers.

python -m benchmarks.overview
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import mixed_tables
from e2m import AutoE2M

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "overview.png"
X, Y, MASS = "bill_length_mm", "bill_depth_mm", "body_mass_g"
COLOURS = {"Adelie": "#0072b2", "Chinstrap": "#d55e00", "Gentoo": "#009e73"}


def main() -> None:
    training, held_out = mixed_tables.split(mixed_tables.load("penguins"), seed=1)
    model = AutoE2M(numeric="auto").fit(training)
    figure = Figure((10, 3.1), dpi=100, layout="constrained")
    real, drawn, filled = figure.subplots(1, 3)
    for axes, rows, title in [
        (real, training, f"Fit {len(training)} penguins"),
        (drawn, model.sample(len(training), random_state=1), "Draw new ones"),
    ]:
        for species, colour in COLOURS.items():
            own = rows[rows["species"] == species]
            axes.scatter(own[X], own[Y], s=10, color=colour, label=species)
        axes.set(title=title, xlabel="Bill length (mm)", ylabel="Bill depth (mm)")
        axes.set(xlim=(30, 62), ylim=(12.5, 22.5))
    real.legend(loc="lower left", frameon=False, fontsize=8, handletextpad=0, borderaxespad=0)
    mass, truth = model.conditional(held_out, MASS), held_out[MASS] / 1000
    filled.axline((4, 4), slope=1, color="black", linewidth=0.7)
    filled.vlines(truth, *np.array(mass.quantile([0.05, 0.95])).T / 1000, color="#dddddd", zorder=0)
    filled.scatter(truth, mass.mean() / 1000, s=10, color=held_out["species"].map(COLOURS))
    filled.set(title="Fill a blank in unseen rows", xlabel="True body mass (kg)")
    filled.set(ylabel="Mean and 90% interval (kg)")
    for axes in (real, drawn, filled):
        axes.spines[["top", "right"]].set_visible(False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, metadata={"Software": None})


if __name__ == "__main__":
    main()
