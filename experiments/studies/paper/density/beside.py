"""Our scores beside the published ones: as means, and cell by cell."""

import pandas as pd

from experiments.compare.comparison import AUTO, CLASSIFIERS, MAIN, WIDENED, Comparison
from experiments.datasets import PAPER_NAMES
from experiments.harness.weight_rules import WIDE, original
from experiments.report.content import Block, Cell, Heading, Paragraph, Picture, Table
from experiments.report.tables import ROWS_COUNTED, dagger, score_text
from experiments.studies.paper.density import published, ranges

_METRICS = {"accuracy": "Accuracy", "nll": "NLL"}
_INCOMPARABLE = (
    "‡ Not comparable: our floor on probabilities sets this NLL, and the paper's seems to count "
    "each distinct row once."
)


def section(scores: pd.DataFrame) -> list[Block]:
    cells = ranges.cells(scores)
    return [
        headline(scores),
        _means(scores),
        Heading("Cell by cell", 3),
        Paragraph(
            "The paper's split of each dataset is unknown. So we ask whether each published score "
            "lies in the range that holds our score on a new split 95% of the time. If our "
            "protocol matched the paper's, about 95% of them would. Nothing was chosen by this."
        ),
        _shares(cells),
        Picture("density_published", "The published scores that lie outside our range."),
        _cells(cells),
    ]


def headline(scores: pd.DataFrame) -> Table:
    """The means of the main methods, all on the same splits, beside the paper's."""
    methods = ["EMCP", MAIN, AUTO, *CLASSIFIERS]
    # A method that still lacks some datasets is shown as missing, so that it narrows no mean.
    done = scores[(scores["status"] != "missing") & scores["dataset"].isin(PAPER_NAMES)]
    scored = done.groupby("method")["dataset"].nunique()
    scores = scores[scores["method"].isin(scored.index[scored == scored.max()])]
    kinds = {"nll": "nll", "accuracy_distinct": "accuracy", "accuracy": None}
    by_metric = {metric: Comparison(scores, methods, metric) for metric in kinds}
    paper = published.scores().set_index(["method", "dataset"])
    rows = []
    for method in methods:
        row = [method]
        for metric, comparison in by_metric.items():
            row.append(score_text(comparison.mean(method)._replace(spread=float("nan"))))
            if column := kinds[metric]:
                known = method in published.METHODS and comparison.has(method)
                theirs = paper.loc[method].loc[comparison.common.index, column] if known else None
                row.append("" if theirs is None else f"{theirs.mean():.3f}")
        rows.append(row)
    header = ["Method", "NLL", "The paper's NLL", "Accuracy, distinct rows"]
    header += ["The paper's accuracy", "Accuracy, all rows"]
    caption = f"Mean test scores over {by_metric['accuracy'].coverage}."
    return Table("headline", caption, header, rows)


def _means(scores: pd.DataFrame) -> Table:
    methods = [*published.METHODS, *(name + WIDE for name in WIDENED)]
    thinning = Comparison(scores, published.METHODS, "nll").thinning()
    rows = []
    for method in sorted(methods, key=lambda name: methods.index(original(name))):
        row = [dagger(method, thinning), ROWS_COUNTED[published.accuracy_of(method)]]
        for metric in _METRICS:
            pair = published.paired(scores, method, metric)
            mark = "" if published.comparable(method, metric) else "‡"
            means = [f"{mean:.3f}{mark}" if len(pair) else "missing" for mean in pair.mean()]
            row += [str(len(pair)), *means]
        rows.append(row)
    columns = [f"{x}, {part}" for x in _METRICS.values() for part in ("datasets", "ours", "paper")]
    return Table(
        "published_means",
        "Means over the datasets for which both we and the paper have the method's score. The "
        "paper's are computed from its tables. Compare along a row, as rows may cover other "
        "datasets.",
        ["Method", "Accuracy counts rows", *columns],
        rows,
        [*(f"† {method}: {note}" for method, note in thinning.items()), _INCOMPARABLE],
        labels=2,
        folded=True,
    )


def _shares(cells: pd.DataFrame) -> Table:
    judged = cells.dropna(subset="inside")
    groups = {method: [method] for method in published.METHODS}
    groups["All with both rank grids"], groups["All"] = WIDENED, published.METHODS
    rows = []
    for name, methods in groups.items():
        for ladder, part in judged[judged["method"].isin(methods)].groupby("ladder"):
            if name == "All" and ladder == "wide":
                continue
            kinds = [part, *(part[part["metric"] == metric] for metric in _METRICS)]
            shares = [f"{x['inside'].mean():.0%} of {len(x)}" if len(x) else "–" for x in kinds]
            outside = part[~part["inside"].astype(bool)]
            worse = (outside["paper"] > outside["ours"]) == (outside["metric"] == "nll")
            splits = "–".join(map(str, sorted({part["splits"].min(), part["splits"].max()})))
            rows.append([name, ladder, splits, *shares, f"{worse.sum()} of {len(outside)}"])
    return Table(
        "published_ranges",
        "The share of published scores inside our range.",
        [
            "Method",
            "Rank grid",
            "Splits",
            "Inside",
            *_METRICS.values(),
            "Outside: the paper's is worse",
        ],
        rows,
        [
            f"A range needs {ranges.FEWEST_SPLITS} splits, which the flow and the largest datasets "
            "lack. Fewer splits give wider ranges."
        ],
        labels=2,
    )


def _cells(cells: pd.DataFrame) -> Table:
    outside = cells[~cells["inside"].fillna(True)].sort_values(["method", "ladder", "metric"])
    rows: list[list[Cell | str]] = [
        [
            *[row.method, row.ladder, _METRICS[row.metric], row.dataset, f"{row.paper:.3f}"],
            *[f"{row.ours:.3f}", f"{row.low:.3f} to {row.high:.3f}"],
        ]
        for row in outside.itertuples()
    ]
    return Table(
        "published",
        "The published scores outside our range. The CSV file has every published score.",
        ["Method", "Rank grid", "Metric", "Dataset", "The paper's", "Our mean", "Our range"],
        rows,
        labels=4,
        folded=True,
        data=cells.round(6),
    )
