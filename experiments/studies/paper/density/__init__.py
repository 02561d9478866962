"""Density estimation on tables: split the rows, fit every grid point, select on validation rows."""

import csv
from dataclasses import dataclass
from functools import cache, partial

from experiments.compare.agreement import compares
from experiments.harness.weight_rules import original
from experiments.paths import DATA
from experiments.runner.settings import Settings
from experiments.runner.study import Benchmark, Product, Study, figure_files, table_files
from experiments.runner.task import Task
from experiments.studies.paper.density import tasks
from experiments.studies.paper.density.tasks import SCORE_TABLES, grids, in_the_paper, own_tables

# Of the paper's methods on the paper's datasets: the scores, single fits, and the datasets' sizes.
PAPER_SCORES, FITS, SIZES = "parts/scores.parquet", "parts/fits.parquet", "parts/sizes.json"
BY_ALPHA = "parts/alphas.parquet"  # the main method's scores if α is fixed at each of its values
_OF_THE_PAPER = [
    *("summary", "significance", "datasets", "sources", "headline"),
    *("published", "published_means", "published_ranges", "rules", "rules_match", "rules_rises"),
]


@dataclass(kw_only=True)
class DensityConfig:
    name: str
    note: str
    only_if_named: list[str]


@cache
def paper_columns() -> dict[str, list[str]]:
    """Return the methods of each of the paper's score tables, by our name for the table."""
    found: dict[str, dict[str, None]] = {}
    for cell in csv.DictReader((DATA / "published_scores.csv").read_text("utf-8").splitlines()):
        table = "full" if cell["table"] == "main" else cell["table"]
        found.setdefault(table, {})[cell["method"]] = None
    return {table: list(methods) for table, methods in found.items()}


def added_tables(settings: Settings) -> list[str]:
    """Return the tables that methods name, and that the paper lacks."""
    named = {name for each in settings.suite.group("method").values() for name in each["tables"]}
    return sorted(name for name in named if original(name) not in SCORE_TABLES)


def _fits(settings: Settings, *, of_the_paper: bool | None = None) -> list[Task]:
    return [task for _, grid in grids(settings, of_the_paper=of_the_paper) for task in grid]


def _selection(settings: Settings, *, of_the_paper: bool) -> dict[str, list]:
    """Return the keys of the methods' configs that change their scores, and yet no fit."""
    return {
        name: [method["grid"], list(method["grid"]), method["only_for"], method["tables"]]
        for name, method in settings.suite.group("method").items()
        if in_the_paper(method) == of_the_paper
    }


def _with_means(*names: str) -> list[str]:
    return table_files(*names, *(f"{name}_means" for name in names))


def _products(settings: Settings) -> list[Product]:
    write = f"{__name__}.scores.summarise"
    if not settings["whole"]:
        return [Product("scores", ["scores.csv"], write, reads=_fits)]
    _refuse_strangers(settings)
    boards = ["leaderboard", *(["leaderboard_yours"] if own_tables(settings) else [])]
    added = [f"methods_{name}" for name in added_tables(settings) if name != "auto"]
    found = [
        # The paper's scores are kept apart, so that a change to another method leaves them alone.
        Product(
            "paper_scores",
            [PAPER_SCORES, BY_ALPHA, FITS, SIZES],
            f"{__name__}.scores.write_paper_scores",
            reads=partial(_fits, of_the_paper=True),
            shows=_selection(settings, of_the_paper=True),
        ),
        Product(
            "scores",
            ["scores.csv"],
            write,
            f"{__name__}.scores.describe",
            after=["paper_scores"],
            reads=partial(_fits, of_the_paper=False),
            shows=_selection(settings, of_the_paper=False),
        ),
        Product(
            "paper_tables",
            [
                *figure_files("density_published"),
                *table_files(*_OF_THE_PAPER),
                *_with_means(*SCORE_TABLES),
            ],
            f"{__name__}.figures.draw_published",
            f"{__name__}.section.describe",
            after=["paper_scores"],
        ),
        Product(
            "leaderboard",
            [
                *figure_files(
                    "density_auto", *(f"{x}_{y}" for x in boards for y in ("ranks", "time"))
                ),
                *table_files(*boards, "variants", "auto_measures", "auto_rivals"),
                *_with_means("auto", *added, *(["your_tables"] if own_tables(settings) else [])),
            ],
            f"{__name__}.figures.draw_leaders",
            f"{__name__}.leaders.describe",
            after=["scores"],
        ),
    ]
    if compares(settings):
        compare = f"{__name__}.scores.write_agreement"
        shows = settings["tolerance"]
        found.append(
            Product(
                "agreement", ["agreement.csv"], compare, after=["scores"], shows=shows, closing=True
            )
        )
    return found


def _refuse_strangers(settings: Settings) -> None:
    """The paper's tables keep the paper's methods."""
    for name, method in settings.suite.group("method").items():
        for table in method["tables"]:
            if original(name) not in paper_columns().get(original(table), [original(name)]):
                raise ValueError(
                    f"{name} cannot join the table {table!r}, which keeps the paper's methods. "
                    "Give any other name in its `tables`."
                )


def _uses(settings: Settings) -> list[str]:
    if not settings["whole"]:
        return ["dataset", "class_column", "split", "method"]
    return ["datasets", "class_column", "splits", "methods", *["tolerance"] * compares(settings)]


def _ignores(settings: Settings) -> list[str]:
    idle = ["method.seeds"] if settings["method"]["deterministic"] else []
    return idle + ([] if settings["whole"] else ["budget.datasets", "budget.extra_splits"])


STUDY = Study(
    config=DensityConfig,
    tasks=tasks.tasks,
    products=_products,
    uses=_uses,
    ignores=_ignores,
    benchmark=Benchmark("paper", tasks.usual_tables, tasks.other_tables, tasks.grids_on),
    when_restricted="always",
    place=50,
    answers={
        "Table 3": ("Eight datasets, the means and the tests", ["summary", "significance"]),
        "Table 6": ("The tensor methods on every dataset", ["full", "full_wide"]),
        "Table 7": (
            "Each part of the model alone",
            ["ablation", "ablation_printed", "ablation_wide"],
        ),
        "Table 8": ("Methods that are not tensor models", ["non_tensor"]),
        "Table 9": ("The datasets", ["datasets"]),
        "Table 10": ("Their sources", ["sources"]),
    },
    bears_on=dict.fromkeys(
        ["density_published", "published", "published_ranges", "headline", "rules_match"],
        "Tables 6 to 8",
    ),
)
