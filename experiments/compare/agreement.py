"""Compare refitted scores with the committed ones."""

from pathlib import Path

import pandas as pd

from experiments.compare.selection import read_scores
from experiments.paths import REFERENCE
from experiments.runner import files
from experiments.runner.config import METRICS
from experiments.runner.settings import Settings, results_folder

_NAMES = ["dataset", "method", "split", "metric"]
_MOST_SHOWN = 10


def compares(settings: Settings) -> bool:
    """Say whether the run ends by comparing its scores with the committed ones."""
    has_committed = settings["whole"] and settings["budget"]["reuse"] != "never"
    return has_committed and results_folder(settings).resolve() != REFERENCE


def compare(refitted: pd.DataFrame, committed: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Return each score that both tables of scores have, as a mean over seeds, and if it `agrees`.

    A grid that diverged on one side alone disagrees. A thinned grid is not compared with a whole.
    """
    sides, metrics = [], [x for x in METRICS if x in committed]
    for side, scores in {"refitted": refitted, "committed": committed}.items():
        done = (
            scores[~scores["status"].isin(["missing", "failed"])]
            .astype({"note": object})
            .fillna({"note": ""})
        )
        long = done.melt([*_NAMES[:3], "note"], metrics, "metric", side)
        sides.append(long.astype({side: float}).groupby([*_NAMES, "note"])[side].mean())
    both = pd.concat(sides, axis=1, join="inner").dropna(how="all").droplevel("note").round(6)
    gap = (both["refitted"] - both["committed"]).abs().round(6)
    return both.assign(agrees=gap <= tolerance).reset_index()


def describe(found: pd.DataFrame, tolerance: float, listing: str) -> list[str]:
    if found.empty:
        return [f"{listing} is empty, as none of its committed scores was refitted."]
    others = found[~found["agrees"]]
    lines = [
        f"{len(found) - len(others):,} of {len(found):,} refitted scores agree with the committed "
        f"ones, within {tolerance:g}. {listing} lists them all."
    ]
    lines += [
        f"Differs: {row.method} on {row.dataset}, split {row.split}: {row.metric} is "
        f"{row.refitted:.4f}, not {row.committed:.4f}."
        for row in others.head(_MOST_SHOWN).itertuples()
    ]
    more = len(others) - _MOST_SHOWN
    return lines + ([f"{more:,} more differ."] if more > 0 else [])


def write(settings: Settings, refitted: pd.DataFrame, scores: str, listing: Path) -> list[str]:
    """Compare `refitted` with the committed file `scores`, and return the run's last lines.

    `refitted` must rest on no committed fit, which would agree with itself.
    """
    found = compare(refitted, read_scores(REFERENCE, scores), settings["tolerance"])
    files.write_table(listing, found)
    return describe(found, settings["tolerance"], listing.name)
