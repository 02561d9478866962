"""The benchmark's tables, images and half-moons. docs/datasets.md is the manual.

Every fit job imports this package, so pandas, scikit-learn and the network code are imported only
by the functions that need them.
"""

from experiments.datasets.counting import CountedTable
from experiments.datasets.entries import (
    ImageEntry,
    TableConfig,
    TableEntry,
    binary_catalogue,
    catalogue,
    image_catalogue,
)
from experiments.datasets.errors import DatasetError
from experiments.datasets.ids import has_class, has_fixed_split, is_local, label, seed_name
from experiments.datasets.images import Image, load_image
from experiments.datasets.local import dataset_names
from experiments.datasets.moons import HalfMoons, half_moons
from experiments.datasets.splits import split_counts
from experiments.datasets.tables import (
    is_as_expected,
    load,
    load_counts,
    load_split,
    size,
    stand_in_warning,
)

NAMES = tuple(catalogue())
PAPER_NAMES = tuple(name for name, entry in catalogue().items() if entry.paper)
# The 28 tables that are cheap enough for many splits, and for the flow's whole grid.
SMALL_NAMES = tuple(
    name
    for name, entry in catalogue().items()
    if entry.paper and entry.paper.distinct_train_rows < 2000
)
TWENTY_NAMES = tuple(name for name, entry in binary_catalogue().items() if not entry.rule)
# Generated stand-ins for those, for runs with no network.
MINIATURE_NAMES = tuple(name for name, entry in binary_catalogue().items() if entry.rule)

__all__ = [
    "MINIATURE_NAMES",
    "NAMES",
    "PAPER_NAMES",
    "SMALL_NAMES",
    "TWENTY_NAMES",
    "CountedTable",
    "DatasetError",
    "HalfMoons",
    "Image",
    "ImageEntry",
    "TableConfig",
    "TableEntry",
    "binary_catalogue",
    "catalogue",
    "dataset_names",
    "half_moons",
    "has_class",
    "has_fixed_split",
    "image_catalogue",
    "is_as_expected",
    "is_local",
    "label",
    "load",
    "load_counts",
    "load_image",
    "load_split",
    "seed_name",
    "size",
    "split_counts",
    "stand_in_warning",
]
