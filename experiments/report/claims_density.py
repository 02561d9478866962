"""The paper's claims about density estimation, each on the kind of accuracy that it reports."""

from functools import partial

import pandas as pd

from experiments.datasets import SMALL_NAMES
from experiments.density import published
from experiments.density.comparison import (
    MAIN,
    OTHER_RIVALS,
    TENSOR_RIVALS,
    Comparison,
    corrected_p_values,
    effect,
    p_values_by_split,
    pairs,
    plural,
)
from experiments.report.evidence import Evidence
from experiments.report.tables import ROWS_COUNTED, p_text
from experiments.report.verdicts import Claim, Finding, NotRunError
from experiments.weight_rules import under

DISTINCT = "accuracy_distinct"
FLOW = "DiscreteFlow"


def require(evidence: Evidence, comparison: Comparison) -> str:
    """Return what `comparison` lacks. It must cover at least as many datasets as are small."""
    lacking = [comparison.missing] if comparison.missing else []
    if thinned := comparison.thinning():
        lacking.append(f"the whole grid of {', '.join(thinned)}")
    fewest = 1 if evidence.settings["exp"]["miniature"] else len(SMALL_NAMES)
    if not comparison.has(*comparison.methods) or len(comparison.common) < fewest:
        raise NotRunError("; ".join(lacking) or f"scores of {' and '.join(comparison.methods)}")
    return "; ".join(lacking)


def duel(comparison: Comparison, method: str, rival: str) -> tuple[str, float]:
    """Return both means in words, and by how much `method` is better on average."""
    means, gains = comparison.common.mean(), comparison.gains(method, rival)
    text = (
        f"{means[method]:.3f} against {rival}'s {means[rival]:.3f}, a gain of {effect(gains)}, "
        f"over {comparison.basis}; better on {(gains > 0).sum()}, worse on {(gains < 0).sum()}."
    )
    return text, gains.mean()


def _beats(rival: str, evidence: Evidence, rule: str) -> Finding:
    main = under(rule, MAIN)
    by_rival = pairs(evidence.scores, main, TENSOR_RIVALS, DISTINCT)
    missing = require(evidence, by_rival[rival])
    text, gain = duel(by_rival[rival], main, rival)
    p = corrected_p_values(by_rival, main)[rival]
    single = p_values_by_split(evidence.scores, main, TENSOR_RIVALS, DISTINCT)
    passed = sum(each.get(rival, 1) < 0.05 for each in single)
    text += (
        f" p = {p_text(p)}. The test passes on {passed} of the "
        f"{plural(len(single), 'single split')} that all four rivals have."
    )
    return Finding(text, p < 0.05 and gain > 0, missing)


def _level(evidence: Evidence, rule: str) -> Finding:
    comparison = Comparison(evidence.scores, [under(rule, MAIN)], DISTINCT)
    missing = require(evidence, comparison)
    ours, paper = published.paired(evidence.scores, under(rule, MAIN), "accuracy").mean()
    text = f"{ours:.3f} against the paper's {paper:.3f}, over {comparison.basis}."
    return Finding(text, abs(ours - paper) <= 0.03, missing)


def _ablation(method: str, rivals: list[str], evidence: Evidence, rule: str) -> Finding:
    method, *rivals = (under(rule, name) for name in (method, *rivals))
    comparison = Comparison(evidence.scores, [method, *rivals], DISTINCT)
    missing = require(evidence, comparison)
    texts, gains = zip(*(duel(comparison, method, rival) for rival in rivals), strict=True)
    return Finding(" ".join(texts), min(gains) > 0, missing)


def _chosen_alpha(metric: str, evidence: Evidence, rule: str) -> Finding:
    main = under(rule, MAIN)
    comparison = Comparison(evidence.scores, [main], metric)
    missing = require(evidence, comparison)
    rows = pd.DataFrame(
        [r for name in comparison.common.index for r in comparison.rows[name, main]]
    )
    share = (rows[f"{metric}_alpha"] == 1).groupby(rows["dataset"]).mean().mean()
    text = f"α = 1 is chosen in {share:.0%} of cases, over {comparison.basis}."
    return Finding(text, share > 0.5 if metric == "nll" else share <= 0.75, missing)


def _comparable(rival: str, evidence: Evidence, rule: str) -> Finding:
    main, scores = under(rule, MAIN), evidence.scores
    if rival == FLOW:
        scores = scores[scores["dataset"].isin(SMALL_NAMES)]
    comparison = Comparison(scores, [main, rival], published.accuracy_of(rival))
    missing = require(evidence, comparison)
    text, gain = duel(comparison, main, rival)
    if rival == FLOW:
        text += _collapsed(evidence, comparison)
    return Finding(text, gain >= -0.02, missing)


def _collapsed(evidence: Evidence, comparison: Comparison) -> str:
    fits = evidence.fits_with("collapsed")
    fits = fits[fits["dataset"].isin(comparison.common.index)]
    if fits.empty:
        return ""
    chosen = {
        (name, row["split"], row[f"{DISTINCT}_hyperparameters"])
        for name in comparison.common.index
        for row in comparison.rows[name, FLOW]
    }
    at_chosen = fits.set_index(["dataset", "split", "hyperparameters"]).index.isin(chosen)
    return (
        f" The flow collapses to constant shifts in {fits['collapsed'].mean():.0%} of its seeds, "
        f"and in {fits['collapsed'][at_chosen].mean():.0%} at the chosen grid points."
    )


LEADS = {
    rival: Claim(
        f"{MAIN} is significantly more accurate than {rival} (p = {p}).",
        "Its mean accuracy on distinct rows is higher, and the Wilcoxon test on each dataset's "
        "mean over splits gives p < 0.05 after Holm's correction.",
        partial(_beats, rival),
    )
    for rival, p in published.PRINTED_P_VALUES.items()
}
CLAIMS = [
    Claim(
        f"{MAIN} has a mean accuracy of 0.776.",
        "Ours, on distinct rows, is within 0.03 of the paper's on the same datasets.",
        _level,
    ),
    *LEADS.values(),
    Claim(
        "Mixing CP and a train generalises better than either alone.",
        "Its mean accuracy on distinct rows is above both.",
        partial(_ablation, MAIN, ["E2MCPB", "E2MTTB"]),
    ),
    Claim(
        "CP generalises better than a train.",
        "Its mean accuracy on distinct rows is higher.",
        partial(_ablation, "E2MCPB", ["E2MTTB"]),
    ),
    Claim(
        "α = 1 gives the best validation NLL.",
        f"The validation NLL chooses it for {MAIN} in more than half of the cases.",
        partial(_chosen_alpha, "nll"),
    ),
    Claim(
        "For classification, the best α is often not 1.",
        f"Validation accuracy chooses another α for {MAIN} in at least a quarter of the cases, "
        "with ties going to smaller ranks.",
        partial(_chosen_alpha, DISTINCT),
    ),
    *(
        Claim(
            f"{MAIN} is comparable to {rival}, which is not a tensor model.",
            f"Its mean accuracy on {ROWS_COUNTED[published.accuracy_of(rival)]} rows is at most "
            "0.02 lower"
            + (f", on the {len(SMALL_NAMES)} smaller datasets." if rival == FLOW else "."),
            partial(_comparable, rival),
        )
        for rival in OTHER_RIVALS
    ),
]
