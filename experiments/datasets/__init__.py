"""The benchmark's tables, images and half-moons. docs/datasets.md is the manual.

Every fit job imports this package, so pandas, scikit-learn and the network code are imported only
by the functions that need them.
"""

from experiments.datasets.counting import CountedTable
from experiments.datasets.entries import ImageEntry, TableEntry, catalogue, image_catalogue
from experiments.datasets.errors import DatasetError
from experiments.datasets.images import Image, load_image
from experiments.datasets.moons import HalfMoons, half_moons
from experiments.datasets.tables import load, load_counts

NAMES = tuple(catalogue())
PAPER_NAMES = tuple(name for name, entry in catalogue().items() if entry.paper)
# The 28 tables that are cheap enough for many splits, and for the flow's whole grid.
SMALL_NAMES = tuple(
    name
    for name, entry in catalogue().items()
    if entry.paper and entry.paper.distinct_train_rows < 2000
)

__all__ = [
    "NAMES",
    "PAPER_NAMES",
    "SMALL_NAMES",
    "CountedTable",
    "DatasetError",
    "HalfMoons",
    "Image",
    "ImageEntry",
    "TableEntry",
    "catalogue",
    "half_moons",
    "image_catalogue",
    "load",
    "load_counts",
    "load_image",
]
