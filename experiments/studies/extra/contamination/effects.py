"""What tuning α gains over α = 1, on each table."""

import pandas as pd

from experiments.runner.settings import Settings
from experiments.studies.extra.contamination import tasks

VALIDATIONS = {"clean": "clean validation rows", "spoilt": "contaminated validation rows"}
SETTING = ["smoothing", "kind", "rate", "metric", "validation"]
_NUMBERS = ["fixed", "tuned", "gain", "alpha"]


def by_table(settings: Settings) -> pd.DataFrame:
    """Return `gains` of the stored fits, as a mean over each table's splits."""
    stored = {
        (task.arguments["dataset"], task.arguments["split"]): result.table
        for task in tasks.tasks(settings)
        if (result := settings.store.load(task))
    }
    if not stored:
        return pd.DataFrame(columns=["dataset", *SETTING, *_NUMBERS])
    fits = pd.concat(stored, names=["dataset", "split", None]).reset_index(["dataset", "split"])
    return gains(fits).groupby(["dataset", *SETTING], as_index=False)[_NUMBERS].mean()


def gains(fits: pd.DataFrame) -> pd.DataFrame:
    """Return the test score with the rank alone chosen (`fixed`), and with α too (`tuned`).

    A tie goes to the α nearer 1, and then to the smaller rank.
    """
    case = ["dataset", "split", "smoothing", "kind", "rate"]
    fits = fits.sort_values(["alpha", "rank"], ascending=[False, True], ignore_index=True)
    found = []
    for metric in tasks.METRICS:
        sign, test = -1 if metric == "nll" else 1, f"test_{metric}"
        for validation in VALIDATIONS:
            scored = fits.assign(score=sign * fits[f"{validation}_{metric}"]).dropna(subset="score")
            fixed, tuned = (
                each.loc[each.groupby(case)["score"].idxmax()].set_index(case)
                for each in (scored[scored["alpha"] == 1], scored)
            )
            both = pd.DataFrame(
                {"fixed": fixed[test], "tuned": tuned[test], "alpha": tuned["alpha"]}
            )
            both["gain"] = sign * (both["tuned"] - both["fixed"])
            found.append(both.dropna().reset_index().assign(metric=metric, validation=validation))
    return pd.concat(found, ignore_index=True)


def coverage(settings: Settings) -> str:
    planned = tasks.tasks(settings)
    done = [task for task in planned if settings.store.has(task)]
    tables = len({task.arguments["dataset"] for task in done})
    text = f"{len(done)} splits of {tables} tables" if len(done) > 1 else f"{len(done)} split"
    return text if len(done) == len(planned) else f"only {text}, of {len(planned)} planned splits"
