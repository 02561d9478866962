"""Compare refitted scores with the committed ones."""

from pathlib import Path

import pandas as pd

from experiments.harness.split import METRICS
from experiments.paths import REFERENCE
from experiments.runner import files
from experiments.runner.settings import Settings
from experiments.studies.paper.density.scores import read_scores, score_table

_NAMES = ["dataset", "method", "split", "metric"]
_MOST_SHOWN = 10


def compare(refitted: pd.DataFrame, committed: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Return each score that both tables of scores have, as a mean over seeds, and if it `agrees`.

    A grid that diverged on one side alone disagrees. A thinned grid is not compared with a whole.
    """
    sides = []
    for side, scores in {"refitted": refitted, "committed": committed}.items():
        done = (
            scores[~scores["status"].isin(["missing", "failed"])]
            .astype({"note": object})
            .fillna({"note": ""})
        )
        long = done.melt([*_NAMES[:3], "note"], list(METRICS), "metric", side)
        sides.append(long.astype({side: float}).groupby([*_NAMES, "note"])[side].mean())
    both = pd.concat(sides, axis=1, join="inner").dropna(how="all").droplevel("note").round(6)
    gap = (both["refitted"] - both["committed"]).abs().round(6)
    return both.assign(agrees=gap <= tolerance).reset_index()


def describe(found: pd.DataFrame, tolerance: float) -> list[str]:
    if found.empty:
        return ["No committed score was refitted, so there is none to compare."]
    others = found[~found["agrees"]]
    lines = [
        f"{len(found) - len(others):,} of {len(found):,} refitted scores agree with the committed "
        f"ones, within {tolerance:g}. agreement.csv lists them all."
    ]
    lines += [
        f"Differs: {row.method} on {row.dataset}, split {row.split}: {row.metric} is "
        f"{row.refitted:.4f}, not {row.committed:.4f}."
        for row in others.head(_MOST_SHOWN).itertuples()
    ]
    more = len(others) - _MOST_SHOWN
    return lines + ([f"{more:,} more differ."] if more > 0 else [])


def write(settings: Settings, folder: Path) -> list[str]:
    # A score that rests on committed fits would agree with itself.
    own = score_table(settings | {"reuse": False}) if settings["reuse"] else read_scores(folder)
    found = compare(own, read_scores(REFERENCE), settings["tolerance"])
    files.write_table(folder / "agreement.csv", found)
    return describe(found, settings["tolerance"])
