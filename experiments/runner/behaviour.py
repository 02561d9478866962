"""Tell whether code still computes what it did when a fit was stored, by the fit's check."""

import json
from functools import cache
from typing import Any

import numpy as np

from experiments.paths import DATA
from experiments.runner.task import Check, Result

# What each check gave in the releases whose fits do not record it. `experiments.pack` writes it.
RELEASED = DATA / "released_checks.json"
_SUMS = 4


def summary(check: Check, result: Result) -> dict[str, Any]:
    """Return what a fit keeps of its check: a few weighted sums of all the numbers but times."""
    numbers = result.table.select_dtypes("number").filter(regex="^(?!.*seconds)")
    values = np.nan_to_num(numbers.to_numpy(float).ravel(), nan=0, posinf=1e3, neginf=-1e3)
    weights = np.cos(np.outer(np.arange(_SUMS), np.arange(len(values))))
    sums = weights @ values / np.sqrt(max(len(values), 1))
    found = {"name": check.bare_name, "sums": sums.round(8).tolist()}
    return found | result.facts.get("passed", {})


def when_fitted(check: Check, facts: dict[str, Any]) -> dict[str, Any] | None:
    """Return the `summary` of `check` under the code that made a result with these `facts`."""
    own = facts.get("check")
    return own if own and own["name"] == check.bare_name else _released().get(check.bare_name, own)


def doubt(check: Check, then: dict[str, Any] | None, now: dict[str, Any] | None) -> str | None:
    if not (then and now) or then["name"] != now["name"]:
        return None
    pairs = zip(then["sums"], now["sums"], strict=True)
    if all(abs(one - other) <= check.tolerance for one, other in pairs):
        return None
    return (
        f"Stored fits predate a change to {check.method}, which now gives other numbers on a small "
        "example. Their scores are those of the earlier code. force=true fits them again."
    )


@cache
def _released() -> dict[str, dict[str, Any]]:
    return json.loads(RELEASED.read_bytes()) if RELEASED.exists() else {}
