"""The tables and splits of a study that is too costly for the paper's five large tables."""

from itertools import product

from experiments import datasets
from experiments.runner.settings import Settings


def one_table(settings: Settings) -> bool:
    """Say whether `dataset` or `split` narrows the run. Without them, a study runs in full."""
    return not settings["whole"] and not {"dataset", "split"}.isdisjoint(settings["overridden"])


def idle_splits(settings: Settings) -> list[str]:
    return ["exp.splits"] if one_table(settings) else []


def small_splits(settings: Settings, splits: int = 1) -> list[tuple[str, int]]:
    """Return the first `splits` of each smaller table, unless `settings` names other tables."""
    if one_table(settings):
        return [(settings["dataset"], settings["split"])]
    named = settings["datasets"] if settings["whole"] else None
    names = named or settings["budget"]["datasets"] or datasets.SMALL_NAMES
    pairs = product(range(splits), names)
    return [(x, split) for split, x in pairs if not (split and datasets.has_fixed_split(x))]
