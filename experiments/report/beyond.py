"""The section on AutoE2M, which is not from the paper."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from experiments import imputation, ingredients
from experiments.density.comparison import MAIN, Comparison
from experiments.report.claims_density import duel
from experiments.report.content import Block, Cell, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.tables import METRIC_NAMES, caveats, ranked, score_table, with_means
from experiments.report.verdicts import (
    INCONCLUSIVE,
    NOT_REPLICATED,
    REPLICATED,
    Claim,
    Finding,
    NotRunError,
    judge,
)

AUTO, FOREST = "AutoE2M", "RandomForest"
_OUTCOMES = {
    REPLICATED: Cell("met", "yes"),
    NOT_REPLICATED: Cell("missed", "no"),
    INCONCLUSIVE: INCONCLUSIVE,
}


def section(evidence: Evidence) -> list[Block]:
    caption = f"{AUTO} and its rivals on every dataset. The forest has no likelihood."
    return [
        Heading("Not from the paper: AutoE2M"),
        Paragraph(
            f"{AUTO} tunes and averages E²M models by itself. It gets the same training and "
            f"validation rows as {MAIN}. Unlike {MAIN} and the forest, which are fitted on the "
            "training rows alone, it ends with a refit on both; the ingredients show what that "
            "adds. Its accuracy comes from a second fit, tuned for the class column."
        ),
        _targets(evidence),
        Picture("density_auto", f"{AUTO}'s gain in test NLL and in accuracy on all test rows."),
        *with_means(score_table("auto", caption, evidence.scores, [MAIN, FOREST, AUTO])),
        Heading("What each ingredient adds", 3),
        _ingredients(evidence),
        Heading("Over several splits", 3),
        *_splits(evidence),
        Heading("Imputation", 3),
        _imputation(evidence),
    ]


def _lower_nll(evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [AUTO, MAIN], "nll")
    text, gain = duel(comparison, AUTO, MAIN)
    met = gain >= 0.40 and (comparison.gains(AUTO, MAIN) > 0).sum() >= 30
    return Finding(f"A gain of {gain:.3f} nats: {text}", met, not met, comparison.complete)


def _as_accurate(evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [AUTO, FOREST], "accuracy")
    text, gain = duel(comparison, AUTO, FOREST)
    return Finding(text, gain >= 0, gain < 0, comparison.complete)


def _cheaper(evidence: Evidence) -> Finding:
    # A grid's time covers all its seeds, of which a budget may give one method fewer.
    seeds = evidence.scores.groupby(["dataset", "method", "split"])["seed"].transform("size")
    scores = evidence.scores.assign(per_seed=evidence.scores["cpu_seconds"] / seeds)
    whole, each = (Comparison(scores, [AUTO, MAIN], key) for key in ("cpu_seconds", "per_seed"))
    if whole.common.shape[1] < 2:
        raise NotRunError
    total, per_seed = whole.common.sum(), each.common.sum()
    shares = total[AUTO] / total[MAIN], per_seed[AUTO] / per_seed[MAIN]
    text = (
        f"{total[AUTO]:,.0f} CPU seconds against {total[MAIN]:,.0f} over {whole.coverage}, with "
        f"all seeds and both of {AUTO}'s fits: {shares[0]:.1%}, or {shares[1]:.1%} seed for seed."
    )
    return Finding(text, max(shares) <= 0.1, max(shares) > 0.1, whole.complete)


TARGETS: dict[str, Callable[[Evidence], Finding]] = {
    f"A mean test NLL 0.40 nats below {MAIN}'s, and lower on at least 30 datasets": _lower_nll,
    "A mean accuracy on all test rows of at least the random forest's": _as_accurate,
    f"At most a tenth of {MAIN}'s CPU time, in total and seed for seed": _cheaper,
}


def _targets(evidence: Evidence) -> Table:
    rows = []
    for target, measure in TARGETS.items():
        measurement, verdict = judge(Claim(target, target, measure), evidence)
        rows.append((target, _OUTCOMES[verdict], measurement))
    notes = caveats([Comparison(evidence.scores, [AUTO, MAIN, FOREST], "accuracy")])
    header = ["Target", "Outcome", "Measured"]
    return Table("auto_targets", "Our three targets.", header, rows, notes, labels=len(header))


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


def _splits(evidence: Evidence) -> list[Block]:
    methods = ["EMCP", MAIN, AUTO]
    scores = evidence.all_scores[evidence.all_scores["method"].isin(methods)]
    repeated = scores[scores.groupby("dataset")["split"].transform("nunique") > 1]
    if repeated.empty:
        return [Paragraph("This run has one split. Add splits=5 to the configuration for more.")]
    caption = f"The {repeated['dataset'].nunique()} datasets that have more than one split."
    if evidence.settings["budget"]["extra_splits"] and int(evidence.settings["splits"]) == 1:
        caption += " The budget repeats those with under 2,000 distinct rows."
    return [*with_means(score_table("auto_splits", caption, repeated, methods))]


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
