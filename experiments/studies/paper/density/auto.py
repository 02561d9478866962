"""The section on AutoE2M, which is not from the paper."""

import pandas as pd

from experiments.compare.comparison import AUTO, CLASSIFIERS, MAIN, REFIT, Comparison, effect, pairs
from experiments.compare.leaderboard import VARIANTS
from experiments.report.content import Block, Paragraph, Picture, Table
from experiments.report.tables import (
    caveats,
    score_table,
    with_means,
)
from experiments.runner.settings import Settings
from experiments.studies.paper.density.claims import duel
from experiments.studies.paper.density.tables import members


def section(scores: pd.DataFrame, settings: Settings) -> list[Block]:
    caption = f"{AUTO} and its rivals on every dataset. The forest and boosting have no likelihood."
    rivals = density_rivals(scores)
    return [
        Paragraph(
            f"{AUTO} tunes and averages E²M models by itself, on folds of the training rows. It "
            f"does not use the validation rows; {REFIT} shows what fitting them too adds. Its "
            "accuracy comes from a second fit, which is tuned for the class column and also takes "
            "gradient steps. It was developed on other splits of the same tables, but an earlier "
            "version had been run on the splits reported here."
        ),
        _measures(scores, rivals),
        _against_each(rivals),
        Picture("density_auto", f"{AUTO}'s gain in test NLL and in accuracy on all test rows."),
        *with_means(score_table("auto", caption, scores, members("auto", settings))),
    ]


def density_rivals(scores: pd.DataFrame) -> dict[str, Comparison]:
    rivals = set(scores["method"][scores["nll"].notna()]) - {AUTO, *VARIANTS}
    return pairs(scores, AUTO, sorted(rivals), "nll")


def lowest_nll(rivals: dict[str, Comparison]) -> str:
    """Say on how many datasets no method has a lower mean NLL, and how far the worst gap is."""
    gains = pd.DataFrame(
        {
            rival: pd.Series(each.gains(AUTO, rival), each.common.index)
            for rival, each in rivals.items()
            if each.has(AUTO, rival)
        }
    )
    if gains.empty:
        return "Its runs are missing."
    worst = gains.min(axis=1)
    text = (
        f"It has the lowest mean NLL of {gains.shape[1] + 1} methods on {(worst >= 0).sum()} of "
        f"{len(worst)} datasets."
    )
    if worst.min() < 0:
        dataset = worst.idxmin()
        text += (
            f" Its largest gap behind the best is {-worst.min():.3f} nats, to "
            f"{gains.loc[dataset].idxmin()} on {dataset}."
        )
    return text


def _accuracy(scores: pd.DataFrame, rival: str) -> str:
    comparison = Comparison(scores, [AUTO, rival], "accuracy")
    if not comparison.has(AUTO, rival):
        return "Runs are missing."
    text, _ = duel(comparison, AUTO, rival)
    gains = comparison.sorted_gains(AUTO, rival)
    if len(gains) > 2:
        text += f" Without {gains.index[-1]}, the gain is {effect(gains.iloc[:-1])}."
    return text


def _cpu_time(scores: pd.DataFrame) -> str:
    seeds = scores.groupby(["method", "dataset", "split"])["status"].transform("size")
    scores = scores.assign(cpu_seconds=scores["cpu_seconds"] / seeds)
    comparison = Comparison(scores, [AUTO, MAIN], "cpu_seconds")
    if not comparison.has(AUTO, MAIN):
        return "Runs are missing."
    total = comparison.common.sum()
    return (
        f"{total[AUTO]:,.0f} seconds against {MAIN}'s {total[MAIN]:,.0f}, for one split, one seed "
        f"and both of {AUTO}'s fits, summed over the datasets."
    )


def _measures(scores: pd.DataFrame, rivals: dict[str, Comparison]) -> Table:
    rows = [
        ["NLL against all methods", lowest_nll(rivals)],
        *(
            [f"Accuracy on all rows against {name}", _accuracy(scores, name)]
            for name in CLASSIFIERS
        ),
        ["CPU time", _cpu_time(scores)],
    ]
    notes = caveats([Comparison(scores, [AUTO, MAIN, *CLASSIFIERS], "accuracy")])
    return Table("auto_measures", f"{AUTO} in short.", ["Measure", AUTO], rows, notes, labels=2)


def _against_each(rivals: dict[str, Comparison]) -> Table:
    rows = []
    for rival, each in rivals.items():
        cells = ["missing", "missing"]
        if each.has(AUTO, rival):
            gains = each.gains(AUTO, rival)
            cells = [str(effect(gains)), f"{(gains > 0).sum()} of {len(gains)}"]
        rows.append([rival, *cells])
    caption = f"{AUTO}'s test NLL against each rival's, on the splits that the two share."
    header = ["Rival", "NLL saved", "NLL lower on"]
    return Table("auto_rivals", caption, header, rows, folded=True)
