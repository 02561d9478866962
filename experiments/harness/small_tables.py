"""The tables and splits of a study that is too costly for the paper's five large tables."""

from itertools import product

from experiments import datasets
from experiments.harness.cases import paper_datasets
from experiments.runner.settings import Settings


def small_splits(settings: Settings, splits: int = 1) -> list[tuple[str, int]]:
    """Return the first `splits` of each smaller table, unless `settings` names other tables."""
    if not settings["whole"]:
        return [(settings["dataset"], settings["split"])]
    named = settings["datasets"] or settings["budget"]["datasets"]
    names = paper_datasets(settings) if named else datasets.SMALL_NAMES
    pairs = product(range(splits), names)
    return [(x, split) for split, x in pairs if not (split and datasets.has_fixed_split(x))]
