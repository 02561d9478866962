"""The report. It fits nothing, and puts together the parts that the studies have written."""

from dataclasses import dataclass

from experiments.runner.settings import Settings
from experiments.runner.study import Product, Study, find_study, in_order, table_files


@dataclass(kw_only=True)
class ReportConfig:
    name: str
    miniature: bool
    cores: int
    startup_seconds: int | float


def _products(settings: Settings) -> list[Product]:
    names = [x for x in in_order(settings.suite.group("exp")) if not find_study(x).gathers]
    others = (each for name in names for each in find_study(name).products(settings.of(name)))
    files = ["report.html", "README.md", "evidence.md", "findings.md", "tables/job_times.csv"]
    return [
        Product(
            "report",
            [*files, *table_files("claims", "index", "compute")],
            f"{__name__}.files.write_report",
            after=[each.name for each in others if not each.closing],
        )
    ]


STUDY = Study(
    config=ReportConfig,
    products=_products,
    uses=lambda settings: ["splits"],
    ignores=lambda settings: [] if settings["whole"] else ["force"],
    when_restricted="with reuse",
    gathers=True,
    place=1000,
)
