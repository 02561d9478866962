"""The report's chapter on the Twenty Datasets: our scores beside the published ones."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.compare import figures
from experiments.compare.comparison import Comparison, Score, plural
from experiments.compare.published import against_published, published
from experiments.compare.selection import read_scores
from experiments.report.boards import in_short, leaderboard
from experiments.report.content import Block, Cell, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import RANKING, Part, part
from experiments.report.tables import ranked, study_note
from experiments.runner.settings import Settings
from experiments.studies.extra.twenty import tasks

# Our methods that a paper has scored too, with their names there.
COUNTERPARTS = {"MixtureOfTrees": "Mixture of trees", "HCLT": "HCLT", "MADE": "MADE"}
_BOARD = "twenty_leaderboard"
_PUBLISHED = (
    "Published figures are as the cited tables print them. The papers differ in their tuning, and "
    "in whether they refit on the validation rows. The VAE's figures are bounds."
)


def draw(settings: Settings, folder: Path) -> None:
    scores = read_scores(folder, "twenty.csv")
    figures.draw(scores, tasks.table_names(settings), folder / "figures", _BOARD, ["nll"])


@part
def describe(evidence: Evidence) -> Part:
    settings, scores = evidence.settings_of("twenty"), read_scores(evidence.folder, "twenty.csv")
    names = tasks.table_names(settings)
    methods = list(dict.fromkeys([*settings["exp"]["methods"], *scores["method"]]))
    ours = Comparison(scores, methods, "nll", names)
    blocks: list[Block] = [
        Paragraph(
            "The field compares density estimators on twenty binary tables of 16 to 1,556 columns, "
            "each with a given split (Lowd and Davis, 2010; Van Haaren and Davis, 2012). They are "
            "not in the paper, and enter none of its tables or verdicts. "
            + " ".join([*study_note(settings), _progress(ours)])
        ),
        _scores(ours),
        gaps(ours),
        *leaderboard(scores, names, _BOARD, "these tables", ["nll"]),
        _all_published(),
        _grids(settings, scores, methods),
    ]
    ranking = in_short(scores, names, "the Twenty Datasets", accuracy=False)
    ranking += map(Paragraph, against_published(scores))
    return Part(chapters={"The Twenty Datasets": blocks}, summary={RANKING: ranking})


def _progress(ours: Comparison) -> str:
    absent = {
        method: sum(
            ours.scores.get((x, method), Score("missing")).status == "missing" for x in ours.among
        )
        for method in ours.methods
    }
    gaps = [f"{method} on {plural(count, 'table')}" for method, count in absent.items() if count]
    return f"Not run yet: {', '.join(gaps)}." if gaps else "Every planned run is stored."


def _scores(ours: Comparison) -> Table:
    theirs = published().set_index(["dataset", "method"])["nll"]
    rows: list[list[Cell | str]] = []
    for dataset in ours.among:
        line = [ours.scores.get((dataset, method), Score("missing")) for method in ours.methods]
        cells = [Cell("–") if x.text == "missing" else x for x in ranked(line, "nll")]
        printed = ["–"] * (len(COUNTERPARTS) + 1)
        if dataset in theirs:
            own = theirs[dataset]
            printed = [f"{own[x]:.2f}" if x in own else "–" for x in COUNTERPARTS.values()]
            printed.append(f"{own.min():.2f} ({own.idxmin()})")
        rows.append([dataset, *cells, *printed])
    sources = "; ".join(f"{name}: {_source(name)}" for name in COUNTERPARTS.values())
    return Table(
        "twenty",
        "Mean test NLL in nats; lower is better. The best of our runs is bold.",
        ["Dataset", *ours.methods, *(f"Published {x}" for x in [*COUNTERPARTS, "best"])],
        rows,
        [
            f"Sources. {sources}. The others are under the table of all published scores.",
            _PUBLISHED,
        ],
    )


def gaps(ours: Comparison) -> Table:
    """Return by how much each of our baselines is above its published NLL."""
    theirs = published().set_index(["method", "dataset"])["nll"]
    rows = []
    for method, name in COUNTERPARTS.items():
        own = {x: score.mean for (x, each), score in ours.scores.items() if each == method}
        gap = (pd.Series(own, dtype=float) / theirs[name] - 1).dropna()
        cells = ["–"] * 3
        if len(gap):
            ends = [f"{gap[x]:+.1%} ({x})" for x in (gap.idxmin(), gap.idxmax())]
            cells = [f"{gap.median():+.1%}", *ends]
        rows.append([method, f"{len(gap)} of {len(theirs[name])}", *cells])
    return Table(
        "twenty_gaps",
        "Our baselines' test NLL against the published one. Below zero, ours is better.",
        ["Method", "Tables", "Median", "Lowest", "Highest"],
        rows,
    )


def _source(method: str) -> str:
    first = published()[published()["method"] == method].iloc[0]
    return f"{first['paper']}, {first['where']}"


def _all_published() -> Table:
    cells = published().pivot_table("nll", "dataset", "method", sort=False)
    return Table(
        "twenty_published",
        "Published test NLLs. None of these is from our runs.",
        ["Dataset", *cells],
        [
            [name, *("–" if pd.isna(x) else f"{x:.2f}" for x in row)]
            for name, row in cells.iterrows()
        ],
        [*(f"{name}: {_source(name)}." for name in cells), _PUBLISHED],
        folded=True,
        data=published(),
    )


def _grids(settings: Settings, scores: pd.DataFrame, methods: list[str]) -> Table:
    rows = []
    for name in methods:
        ((case, _),) = tasks.grids_on(settings, tasks.table_names(settings)[0], name)
        chosen = scores.loc[scores["method"] == name].drop_duplicates("dataset")
        points = [json.loads(x) for x in chosen["nll_hyperparameters"].dropna()]
        axes = [_axis(axis, values, points) for axis, values in case.method["grid"].items()]
        fixed = [f"{key}: {value}" for key, value in case.method["fixed"].items()]
        rows.append([name, "; ".join(axes), "; ".join(fixed), str(len(case.seeds))])
    caption = (
        "The settings among which the validation rows choose. In brackets is the number of tables "
        "that chose each. Where many chose the end of a range, a wider one might do better."
    )
    header = ["Method", "Grid", "Fixed", "Seeds"]
    return Table("twenty_grids", caption, header, rows, labels=4, folded=True)


def _axis(name: str, values: Any, points: list[dict[str, Any]]) -> str:
    """Return an axis of a grid, with how many of the chosen `points` have each of its values."""
    chosen = [point.get(name) for point in points]
    if isinstance(values, list):  # and not a rule that gives each table its own
        values = ", ".join(f"{value} ({chosen.count(value)})" for value in values)
    return f"{name}: {values}"
