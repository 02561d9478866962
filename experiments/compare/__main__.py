"""`e2m compare`, which describes the arguments. It reads stored fits, and fits nothing."""

import gc
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from e2m.cli.arguments import UsageError, parse
from experiments.compare import for_paper
from experiments.compare.comparison import Comparison
from experiments.compare.leaderboard import VARIANTS
from experiments.compare.selection import as_table, case_rows
from experiments.compare.stored import Place, Stored
from experiments.report import markdown
from experiments.runner import messages


def compare(arguments: Namespace) -> list[str]:
    """Write the files, print the tests, and return what the reader must be warned of."""
    stored, metric = Stored(arguments.budget, arguments.results), arguments.metric
    places = stored.places(arguments.datasets)
    named = list(dict.fromkeys(map(stored.method, [arguments.reference, *arguments.methods])))
    optional = [] if arguments.methods else [x for x in stored.methods if x not in VARIANTS]
    methods = list(dict.fromkeys([*named, *optional]))
    scores = as_table(
        row
        for place in places.values()
        for method in methods
        for case, tasks in place.grids(method)
        for row in case_rows(case, tasks, place.settings.store)
    )
    # A method that nobody named joins only if it takes no dataset from the comparison.
    covered = scores.dropna(subset=metric).groupby("method")["dataset"].agg(set)
    needed = covered.get(named[0], set())
    methods = [x for x in methods if x in named or (needed and covered.get(x, set()) >= needed)]
    partial = [x for x in covered.index if x not in methods]
    scores = scores[scores["method"].isin(methods)]
    absent = _absent(scores, stored, places)
    comparison = Comparison(scores, methods, metric, list(places))
    _require_scores(comparison, scores, absent)

    look = for_paper.Look(arguments.width, arguments.font_size, arguments.format, arguments.digits)
    _, tests = for_paper.write(comparison, scores, folder := Path(arguments.folder), look)
    print(markdown.table(tests), end="\n\n")
    print(f"Wrote scores and tests (.tex, .csv, .md), ranks and differences to {folder}")
    warnings = sorted({x for store in stored.suite.stores.values() for x in store.damaged})
    warnings += sorted(set(scores["warnings"].dropna()) - {""})
    if partial:
        warnings.append(f"Left out, as they lack some of these datasets: {', '.join(partial)}.")
    if absent or len(comparison.common) < len(places):
        warnings.append(f"The comparison is over {comparison.basis}. {absent}".strip())
    return warnings


def _absent(scores: pd.DataFrame, stored: Stored, places: dict[str, Place]) -> str:
    """Say how to make the planned fits that are not stored, if there are any."""
    rows = scores[scores["fits"].isna()].drop_duplicates(["dataset", "method"])
    pairs = set(zip(rows["dataset"], rows["method"], strict=True))
    in_order = ((x, m) for name, x in places.items() for m in stored.methods if (name, m) in pairs)
    commands = stored.commands(in_order)
    return "\n  ".join(["Some fits are missing. To make them:", *commands]) if commands else ""


def _require_scores(comparison: Comparison, scores: pd.DataFrame, absent: str) -> None:
    metric, methods = comparison.metric, comparison.methods
    for method in methods:
        own = scores[scores["method"] == method]
        if own[metric].isna().all():
            cause = absent
            if (own["status"] == "ok").any():
                cause = "A classifier has no NLL, and a table with no class has no accuracy."
            elif own["fits"].notna().all():
                cause = "All its fits diverged or failed."
            raise ValueError(f"{method} has no {metric} on these datasets. {cause}")
    if len(methods) < 2:
        raise ValueError(
            f"No other method has scores to compare {methods[0]} with. Name --methods."
        )
    if not comparison.has(*methods):
        raise ValueError(f"These methods have no dataset and split in common. {absent}".strip())


def main(words: Sequence[str]) -> int:
    try:
        warnings = compare(parse(["compare", *words]))
    except (UsageError, ValueError, OSError) as error:
        print(messages.ERROR + str(error), file=sys.stderr)
        return 1
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    gc.set_threshold(500_000)  # Reading fits makes millions of objects, and none is in a cycle.
    sys.exit(main(sys.argv[1:]))
