"""The section on AutoE2M, which is not from the paper."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments import imputation, ingredients
from experiments.density.comparison import MAIN, Comparison, effect, pairs
from experiments.report.claims_density import duel
from experiments.report.content import Block, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.tables import METRIC_NAMES, caveats, ranked, score_table, with_means

AUTO = "AutoE2M"
CLASSIFIERS = ["RandomForest", "GradientBoosting"]


def section(evidence: Evidence) -> list[Block]:
    caption = f"{AUTO} and its rivals on every dataset. The forest and boosting have no likelihood."
    return [
        Heading("Not from the paper: AutoE2M"),
        Paragraph(
            f"{AUTO} tunes and averages E²M models by itself. It gets the same training and "
            f"validation rows as {MAIN}. Unlike all the other methods, which are fitted on the "
            "training rows alone, it ends with a refit on both; the ingredients show what that "
            "adds. Its accuracy comes from a second fit, tuned for the class column. It was "
            "developed on other splits of the same tables."
        ),
        _measures(evidence.scores),
        _against_each(evidence.scores),
        Picture("density_auto", f"{AUTO}'s gain in test NLL and in accuracy on all test rows."),
        *with_means(score_table("auto", caption, evidence.scores, [MAIN, *CLASSIFIERS, AUTO])),
        Heading("What each ingredient adds", 3),
        _ingredients(evidence),
        Heading("Imputation", 3),
        _imputation(evidence),
    ]


def _density_rivals(scores: pd.DataFrame) -> dict[str, Comparison]:
    return pairs(scores, AUTO, sorted(set(scores["method"]) - {AUTO, *CLASSIFIERS}), "nll")


def lowest_nll(scores: pd.DataFrame) -> str:
    """Say on how many datasets no method has a lower mean NLL, and how far the worst gap is."""
    rivals = _density_rivals(scores)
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
    shared = [
        len(rivals[name].splits[each]) for name in gains for each in gains[name].dropna().index
    ]
    splits = "–".join(map(str, sorted({min(shared), max(shared)})))
    text = (
        f"It has the lowest mean NLL of {gains.shape[1] + 1} methods on {(worst >= 0).sum()} of "
        f"{len(worst)} datasets, each rival taken on the splits that the two share ({splits})."
    )
    if worst.min() < 0:
        dataset = worst.idxmin()
        text += (
            f" Its largest gap behind the best is {-worst.min():.3f} nats, to "
            f"{gains.loc[dataset].idxmin()} on {dataset}."
        )
    if missing := Comparison(scores, [AUTO], "nll").missing:
        text += f" Runs are missing: {missing}."
    if unscored := [rival for rival in rivals if rival not in gains]:
        text += f" No runs are stored for {', '.join(unscored)}."
    return text


def _accuracy(scores: pd.DataFrame, rival: str) -> str:
    comparison = Comparison(scores, [AUTO, rival], "accuracy")
    return duel(comparison, AUTO, rival)[0] if comparison.has(AUTO, rival) else "Runs are missing."


def _cpu_time(scores: pd.DataFrame) -> str:
    comparison = Comparison(scores, [AUTO, MAIN], "cpu_seconds")
    if not comparison.has(AUTO, MAIN):
        return "Runs are missing."
    total = comparison.common.sum()
    return (
        f"{total[AUTO]:,.0f} seconds against {MAIN}'s {total[MAIN]:,.0f}, for one split with all "
        f"seeds and both of {AUTO}'s fits. Each is a sum of means over {comparison.basis}."
    )


def _measures(scores: pd.DataFrame) -> Table:
    rows = [
        ["NLL against all methods", lowest_nll(scores)],
        *(
            [f"Accuracy on all rows against {name}", _accuracy(scores, name)]
            for name in CLASSIFIERS
        ),
        ["CPU time", _cpu_time(scores)],
    ]
    notes = caveats([Comparison(scores, [AUTO, MAIN, *CLASSIFIERS], "accuracy")])
    return Table("auto_measures", f"{AUTO} in short.", ["Measure", AUTO], rows, notes, labels=2)


def _against_each(scores: pd.DataFrame) -> Table:
    rows = []
    for rival, each in _density_rivals(scores).items():
        cells = ["", "missing", "missing"]
        if each.has(AUTO, rival):
            gains = each.gains(AUTO, rival)
            cells = [each.basis, str(effect(gains)), f"{(gains > 0).sum()} of {len(gains)}"]
        rows.append([rival, *cells])
    caption = f"{AUTO}'s test NLL against each rival's, on the splits that the two share."
    header = ["Rival", "Over", "NLL saved", "NLL lower on"]
    return Table("auto_rivals", caption, header, rows, labels=2, folded=True)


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
