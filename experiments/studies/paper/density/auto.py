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
    caption = (
        f"{AUTO} and its baselines on every dataset. The forest and boosting have no likelihood."
    )
    baselines = density_baselines(scores)
    return [
        Paragraph(
            f"{AUTO} tunes and averages E²M models by itself, on folds of the training rows. It "
            f"does not use the validation rows; {REFIT} shows what fitting them too adds. Its "
            "accuracy comes from a second fit, which is tuned for the class column and also takes "
            "gradient steps. It was developed on other splits of the same tables, but an earlier "
            "version had been run on the splits reported here."
        ),
        _measures(scores, baselines),
        _against_each(baselines),
        Picture("density_auto", f"{AUTO}'s gain in test NLL and in accuracy on all test rows."),
        *with_means(score_table("auto", caption, scores, members("auto", settings))),
    ]


def density_baselines(scores: pd.DataFrame) -> dict[str, Comparison]:
    baselines = set(scores["method"][scores["nll"].notna()]) - {AUTO, *VARIANTS}
    return pairs(scores, AUTO, sorted(baselines), "nll")


def lowest_nll(baselines: dict[str, Comparison]) -> str:
    """Say on how many datasets no method has a lower mean NLL, and how far the worst gap is."""
    gains = pd.DataFrame(
        {
            baseline: pd.Series(each.gains(AUTO, baseline), each.common.index)
            for baseline, each in baselines.items()
            if each.has(AUTO, baseline)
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


def _accuracy(scores: pd.DataFrame, baseline: str) -> str:
    comparison = Comparison(scores, [AUTO, baseline], "accuracy")
    if not comparison.has(AUTO, baseline):
        return "Runs are missing."
    text, _ = duel(comparison, AUTO, baseline)
    gains = comparison.sorted_gains(AUTO, baseline)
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


def _measures(scores: pd.DataFrame, baselines: dict[str, Comparison]) -> Table:
    rows = [
        ["NLL against all methods", lowest_nll(baselines)],
        *(
            [f"Accuracy on all rows against {name}", _accuracy(scores, name)]
            for name in CLASSIFIERS
        ),
        ["CPU time", _cpu_time(scores)],
    ]
    notes = caveats([Comparison(scores, [AUTO, MAIN, *CLASSIFIERS], "accuracy")])
    return Table("auto_measures", f"{AUTO} in short.", ["Measure", AUTO], rows, notes, labels=2)


def _against_each(baselines: dict[str, Comparison]) -> Table:
    rows = []
    for baseline, each in baselines.items():
        cells = ["missing", "missing"]
        if each.has(AUTO, baseline):
            gains = each.gains(AUTO, baseline)
            cells = [str(effect(gains)), f"{(gains > 0).sum()} of {len(gains)}"]
        rows.append([baseline, *cells])
    caption = f"{AUTO}'s test NLL against each baseline's, on the splits that the two share."
    header = ["Baseline", "NLL saved", "NLL lower on"]
    return Table("auto_rivals", caption, header, rows, folded=True)
