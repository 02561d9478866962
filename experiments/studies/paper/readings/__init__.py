"""Parts of the density experiment again, under other readings of what the paper leaves open."""

from dataclasses import dataclass
from typing import Any

from experiments.runner.study import Product, Study, table_files
from experiments.studies.paper.readings import tasks


@dataclass(kw_only=True)
class OtherReading:
    label: str
    methods: list[str]
    set: dict[str, Any]
    datasets: list[str] | None = None  # None: the smaller tables


@dataclass(kw_only=True)
class ReadingsConfig:
    name: str
    note: str = ""
    readings: dict[str, OtherReading]
    one_job: bool


_PRODUCT = Product(
    "readings",
    table_files("readings"),
    describe=f"{__name__}.section.describe",
    after=["paper_scores"],
    reads=lambda settings: tasks.tasks(settings.of("readings")),
    for_report=True,
)
STUDY = Study(
    config=ReadingsConfig,
    tasks=tasks.tasks,
    products=lambda settings: [_PRODUCT],
    uses=lambda settings: ["datasets" if settings["whole"] else "dataset"],
    place=60,
)
