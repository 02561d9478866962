"""The report's opening: five findings in plain words, one figure, and the README's table."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from experiments import background
from experiments.datasets import PAPER_NAMES
from experiments.density import published
from experiments.density.comparison import MAIN, MIXTURES, TENSOR_RIVALS, Comparison, effect, pairs
from experiments.figures import background as background_figure
from experiments.figures import style
from experiments.report import beyond, claims_density, claims_image, claims_noise, rules
from experiments.report.claims_density import DISTINCT
from experiments.report.content import Bullets, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.tables import score_text
from experiments.report.verdicts import SO_FAR, Claim, NotRunError, Rulings
from experiments.weight_rules import RULES, under

_SMALL_PRINT: dict[str, Any] = {"ha": "right", "fontsize": 6.5, "color": "0.35"}
PICTURE = Picture(
    "findings",
    "The two weight rules: the background's effect, how often the objective rises, and "
    f"{MAIN}'s lead over each rival with its 95% confidence interval.",
)


def findings(evidence: Evidence, rulings: Rulings) -> Bullets:
    topics: dict[str, Callable[[], str]] = {
        "The paper's two weight rules": lambda: _two_rules(evidence, rulings),
        "Which rule the published scores match": lambda: _match(evidence.scores),
        "The lead in accuracy": lambda: _lead(evidence, rulings),
        "Optimisation and noise": lambda: _optimisation(evidence),
        "AutoE2M": lambda: (
            f"AutoE2M is ours, not the paper's. {beyond.lowest_nll(evidence.scores)}"
        ),
    }
    texts = []
    for topic, describe in topics.items():
        try:
            texts.append(describe())
        except NotRunError as error:
            texts.append(f"{topic}: no finding, since runs are missing: {error}.")
    if evidence.settings["exp"]["miniature"]:
        return Bullets([f"{topic}: no finding from a miniature run." for topic in topics])
    return Bullets(texts)


def _holding(rulings: Rulings, claim: Claim) -> list[str]:
    return [rule for rule in RULES if rulings[claim, rule].verdict.mark == "yes"]


def _under(holding: list[str]) -> str:
    if len(holding) == 1:
        return f"only under the {holding[0]} rule"
    return "under both rules" if holding else "under neither rule"


def _two_rules(evidence: Evidence, rulings: Rulings) -> str:
    monotone, helps = (
        _holding(rulings, claim) for claim in (claims_image.MONOTONE, claims_noise.BACKGROUND)
    )
    claims_image.MONOTONE.measure(evidence, "printed")  # Raises if its runs are missing.
    rose = rules.rises(evidence, "printed")["largest_rise"] > rules.RISE
    if rose.empty:
        raise NotRunError("the printed rule on the tables")
    climbs = {
        rule: max(claims_noise.validation_rises(evidence, rule).values())
        for rule in (*RULES, background.WITHOUT)
    }
    opening = "The paper derives one rule for the mixture weights and prints another"
    if len(monotone) == len(helps) == 1 and monotone != helps:
        opening += ", and no single rule keeps both of its promises"
    return (
        f"{opening}. The promise that the objective never rises holds {_under(monotone)}: under "
        f"the printed one, it rises in {rose.mean():.0%} of fits to tables. The promise that the "
        f"background keeps large models stable holds {_under(helps)}: the validation NLL climbs by "
        f"up to {climbs['printed']:.1f} nats under the printed rule, {climbs['derived']:.1f} under "
        f"the derived one and {climbs[background.WITHOUT]:.1f} with no background."
    )


def _match(scores: pd.DataFrame) -> str:
    found = rules.distances(scores, MIXTURES, "nll")
    if len(found) < 2:
        raise NotRunError("the mixtures under both rules")
    nearer = (found["derived"] - found["printed"]).round(6)
    gain = effect(nearer)
    splits = rules.both_rules(scores, MIXTURES, "nll").count_splits(found.index)
    verdict = "do not tell the two rules apart"
    if gain.low > 0 or gain.high < 0:
        verdict = f"match the {'printed' if gain.low > 0 else 'derived'} rule better"
    return (
        f"The published NLLs {verdict}. The printed rule is nearer to them on {(nearer > 0).sum()} "
        f"of {len(found)} datasets. The derived rule's mean distance less the printed rule's is "
        f"{gain.mean:+.3f} nats (95% interval {gain.low:.3f} to {gain.high:.3f}), from {splits}."
    )


def _lead(evidence: Evidence, rulings: Rulings) -> str:
    parts, provisional = [], False
    for rule in RULES:
        by_rival = pairs(evidence.scores, under(rule, MAIN), TENSOR_RIVALS, DISTINCT)
        for comparison in by_rival.values():
            provisional |= bool(claims_density.require(evidence, comparison))
        beaten = [
            r for r, claim in claims_density.LEADS.items() if rule in _holding(rulings, claim)
        ]
        parts.append(f"{_listed(beaten) or 'none of them'} under the {rule} rule")
    text = (
        f"The paper finds {MAIN} significantly more accurate than {_listed(TENSOR_RIVALS)}. "
        f"In our runs{SO_FAR if provisional else ''}, its lead is significant over {parts[0]}, and "
        f"over {parts[1]}."
    )
    mains = [under(rule, MAIN) for rule in RULES]
    missing = Comparison(evidence.scores, [*TENSOR_RIVALS, *mains], DISTINCT).missing
    return text + (f" Runs are missing: {missing}." if missing else "")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _optimisation(evidence: Evidence) -> str:
    derived, printed = (claims_image.against_best(evidence, rule)[1] for rule in RULES)
    mass = claims_noise.noise_mass(evidence, "derived").iloc[-1]
    (small, low), (large, high) = mass.items()
    return (
        f"With no learning rate to tune, E²M fits an image to {derived:.2f} times the objective of "
        f"the best tuned gradient optimiser, or {printed:.2f} times under the printed rule. On the "
        f"noisiest half-moons, under the derived rule, it gives the noise {low:.1%} of its mass at "
        f"α = {small}, against {high:.1%} at α = {large}."
    )


def headline(scores: pd.DataFrame) -> Table:
    """The means of the main methods, all on the same splits, beside the paper's."""
    methods = ["EMCP", MAIN, beyond.AUTO, *beyond.CLASSIFIERS]
    # A method that still lacks some datasets is shown as missing, so that it narrows no mean.
    done = scores[(scores["status"] != "missing") & scores["dataset"].isin(PAPER_NAMES)]
    scored = done.groupby("method")["dataset"].nunique()
    scores = scores[scores["method"].isin(scored.index[scored == scored.max()])]
    by_metric = {key: Comparison(scores, methods, key) for key in ("nll", DISTINCT, "accuracy")}
    paper = published.scores().set_index(["method", "dataset"])
    rows = []
    for method in methods:
        row = [method]
        for metric, comparison in by_metric.items():
            row.append(score_text(comparison.mean(method)._replace(spread=float("nan"))))
            if metric != "accuracy":
                known = method in published.METHODS and comparison.has(method)
                column = "nll" if metric == "nll" else "accuracy"
                theirs = paper.loc[method].loc[comparison.common.index, column] if known else None
                row.append("" if theirs is None else f"{theirs.mean():.3f}")
        rows.append(row)
    return Table(
        "headline",
        f"Mean test scores over {by_metric['accuracy'].basis}, under the derived rule.",
        [
            "Method",
            "NLL",
            "The paper's NLL",
            "Accuracy, distinct rows",
            "The paper's accuracy",
            "Accuracy, all rows",
        ],
        rows,
    )


def draw(evidence: Evidence) -> None:
    figure, axes = style.panels(1, 3, size=(3.7, 2.9))
    stability, rises, leads = axes.flat
    settings = evidence.settings_of("background")
    background_figure.plot(stability, background.curves(settings), "CP")
    title = f"Large CP models on {settings['exp']['dataset']}"
    stability.set(title=title, ylabel="Validation NLL (nats)")
    for rule, look in style.RULE_LOOKS.items():
        fits = rules.rises(evidence, rule)
        share = (fits["largest_rise"] > rules.RISE).groupby(fits["alpha"]).mean()
        label = f"{rule.capitalize()} rule, {len(fits):,} fits that record it"
        rises.plot(share.index, 100 * share, label=label, markersize=4, **look)
    rises.set(title="Fits whose objective rises", xlabel="α", ylabel="Per cent", ylim=(-4, 104))
    rises.legend(loc="best")
    _plot_leads(leads, evidence.scores)
    style.caption(figure, "The paper's two rules for the mixture weights")
    style.save(figure, evidence.folder / "figures", PICTURE.name)


def _plot_leads(panel: Axes, scores: pd.DataFrame) -> None:
    for shift, (rule, look) in zip((-0.14, 0.22), style.RULE_LOOKS.items(), strict=True):
        main = under(rule, MAIN)
        for place, (rival, each) in enumerate(pairs(scores, main, TENSOR_RIVALS, DISTINCT).items()):
            if each.has(main, rival):
                gain = effect(each.gains(main, rival))
                panel.errorbar(
                    gain.mean,
                    place + shift,
                    xerr=gain.high - gain.mean,
                    capsize=2,
                    markersize=4,
                    **look,
                )
                over = f"{len(each.common)} datasets: {each.count_splits(each.common.index)}"
                panel.text(
                    0.99,
                    place + shift - 0.1,
                    over,
                    transform=panel.get_yaxis_transform(),
                    **_SMALL_PRINT,
                )
    panel.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    panel.set_yticks(range(len(TENSOR_RIVALS)), TENSOR_RIVALS)
    panel.set(title=f"{MAIN}'s lead over", xlabel="Accuracy gained, distinct rows")
    panel.set_ylim(len(TENSOR_RIVALS) - 0.5, -0.5)
