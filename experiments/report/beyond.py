"""The section on AutoE2M, which is not from the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments import imputation, ingredients
from experiments.density.comparison import AUTO, CLASSIFIERS, MAIN, Comparison, effect, pairs
from experiments.report.claims_density import duel
from experiments.report.content import Block, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.tables import (
    METRIC_NAMES,
    caveats,
    members,
    ranked,
    score_table,
    with_means,
)


def section(evidence: Evidence) -> list[Block]:
    caption = f"{AUTO} and its rivals on every dataset. The forest and boosting have no likelihood."
    rivals = density_rivals(evidence.scores)
    return [
        Heading("AutoE2M"),
        Paragraph(
            f"{AUTO} tunes and averages E²M models by itself. It gets the same training and "
            f"validation rows as {MAIN}. Unlike all the other methods, which are fitted on the "
            "training rows alone, it ends with a refit on both; the ingredients show what that "
            "adds. Its accuracy comes from a second fit, which is tuned for the class column and "
            "also takes gradient steps. It was developed on other splits of the same tables, but "
            "an earlier version had been run on the splits reported here."
        ),
        _measures(evidence.scores, rivals),
        _against_each(rivals),
        Picture("density_auto", f"{AUTO}'s gain in test NLL and in accuracy on all test rows."),
        *with_means(score_table("auto", caption, evidence.scores, members("auto"))),
        Heading("What each ingredient adds", 3),
        _ingredients(evidence),
        Heading("Imputation", 3),
        _imputation(evidence),
    ]


def density_rivals(scores: pd.DataFrame) -> dict[str, Comparison]:
    rivals = set(scores["method"][scores["nll"].notna()]) - {AUTO}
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
    comparison = Comparison(scores, [AUTO, MAIN], "cpu_seconds")
    if not comparison.has(AUTO, MAIN):
        return "Runs are missing."
    total = comparison.common.sum()
    return (
        f"{total[AUTO]:,.0f} seconds against {MAIN}'s {total[MAIN]:,.0f}, for one split with all "
        f"seeds and both of {AUTO}'s fits, summed over the datasets."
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


def _ingredients(evidence: Evidence) -> Table:
    settings = evidence.settings_of("ingredients")
    scores = ingredients.score_table(settings)
    steps = [step["name"] for step in settings["exp"]["steps"]]
    comparisons = [Comparison(scores, steps, metric) for metric in METRIC_NAMES]
    columns = [
        ranked([each.mean(step)._replace(spread=np.nan) for step in steps], each.metric)
        for each in comparisons
    ]
    nll, seconds = comparisons[-1], Comparison(scores, steps, "cpu_seconds").common.sum()
    rows = []
    for before, step, *cells in zip([None, *steps], steps, *columns, strict=False):
        change = ["–", "–"]
        if before in nll.common and step in nll.common:
            gains = nll.gains(step, before)
            change = [f"{gains.mean():.3f}", f"{(gains > 0).sum()} of {len(gains)}"]
        rows.append([step, *cells, *change, f"{seconds[step]:,.0f}" if step in seconds else "–"])
    return Table(
        "ingredients",
        f"Mean test scores over {nll.coverage}, on one split with one seed, all from the fit that "
        "is tuned for likelihood. Each line keeps the ingredients above it.",
        ["Step", *METRIC_NAMES.values(), "NLL saved", "NLL lower on", "CPU seconds"],
        rows,
        caveats(comparisons) + _note(settings),
    )


def _imputation(evidence: Evidence) -> Block:
    settings = evidence.settings_of("imputation")
    exp = settings["exp"]
    caption = (
        "The share of hidden cells filled in correctly, with {hidden:.0%} of the test rows' "
        "cells hidden at random. All get the same seeded sample of at most {train:,} training, "
        "{validation:,} validation and {test:,} test rows. Neighbours and latent classes are "
        "chosen on the validation rows, and every method is then fitted on both parts."
    ).format(hidden=exp["hidden"], **exp["most_rows"])
    scores = imputation.score_table(settings)
    table = score_table("imputation", caption, scores, list(exp["imputers"]), ["accuracy"])
    return replace(table, notes=[*table.notes, *_note(settings)])


def _note(settings: dict) -> list[str]:
    return [settings["exp"]["note"]] if settings["exp"]["note"] else []
