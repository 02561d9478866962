"""The paper's claims about density estimation, each on the kind of accuracy that it reports."""

from functools import partial

import pandas as pd

from experiments.datasets import PAPER_NAMES
from experiments.density import published
from experiments.density.comparison import MAIN, OTHER_RIVALS, TENSOR_RIVALS, Comparison
from experiments.report.evidence import Evidence
from experiments.report.tables import ROWS_COUNTED, p_text
from experiments.report.verdicts import Claim, Finding, NotRunError

_DISTINCT = "accuracy_distinct"


def duel(comparison: Comparison, method: str, rival: str) -> tuple[str, float]:
    """Return both means in words, and by how much `method` is better on average."""
    if not {method, rival} <= set(comparison.common):
        raise NotRunError
    means, gains = comparison.common.mean(), comparison.gains(method, rival)
    text = (
        f"{method} {means[method]:.3f} against {rival} {means[rival]:.3f} over "
        f"{comparison.coverage}; better on {(gains > 0).sum()}, worse on {(gains < 0).sum()}."
    )
    thinned = [name for name in (method, rival) if name in comparison.thinning()]
    return text + (f" Thinned grid: {', '.join(thinned)}." if thinned else ""), gains.mean()


def _beats(rival: str, evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [*TENSOR_RIVALS, MAIN], _DISTINCT)
    text, gain = duel(comparison, MAIN, rival)
    p = comparison.p_values(MAIN)[rival]
    text += f" p = {p_text(p)}."
    fair = rival not in comparison.thinning()
    return Finding(text, fair and p < 0.05 and gain > 0, gain <= 0, comparison.complete)


def _level(evidence: Evidence) -> Finding:
    pairs = published.paired(evidence.scores, MAIN, "accuracy")
    if pairs.empty:
        raise NotRunError
    ours, paper = pairs.mean()
    text = f"{ours:.3f} against the paper's {paper:.3f}, over {len(pairs)} datasets."
    gap = abs(ours - paper)
    return Finding(text, gap <= 0.03, gap > 0.06, len(pairs) == len(PAPER_NAMES))


def _ablation(method: str, rivals: list[str], evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [method, *rivals], _DISTINCT)
    texts, gains = zip(*(duel(comparison, method, rival) for rival in rivals), strict=True)
    return Finding(" ".join(texts), min(gains) > 0, min(gains) < -0.01, comparison.complete)


def _alpha_matters(evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [MAIN], _DISTINCT)
    if comparison.common.empty:
        raise NotRunError
    rows = pd.DataFrame(
        [r for name in comparison.common.index for r in comparison.rows[name, MAIN]]
    )
    share = (rows[f"{_DISTINCT}_alpha"] < 1).groupby(rows["dataset"]).mean().mean()
    text = f"An α below 1 is chosen in {share:.0%} of cases, over {comparison.coverage}."
    return Finding(text, share >= 0.25, share == 0, comparison.complete)


def _comparable(rival: str, evidence: Evidence) -> Finding:
    comparison = Comparison(evidence.scores, [MAIN, rival], published.accuracy_of(rival))
    text, gain = duel(comparison, MAIN, rival)
    fair = rival not in comparison.thinning()
    return Finding(text, fair and gain >= -0.02, gain < -0.05, comparison.complete)


CLAIMS = [
    Claim(
        f"{MAIN} has a mean accuracy of 0.776.",
        "Accuracy on distinct rows. Replicated within 0.03, as our splits differ; not replicated "
        "beyond 0.06.",
        _level,
    ),
    *(
        Claim(
            f"{MAIN} is significantly more accurate than {rival} (p = {p}).",
            "Accuracy on distinct rows. Replicated if the mean is higher and the Wilcoxon test "
            "gives p < 0.05 after Holm's correction; not replicated if the mean is no higher.",
            partial(_beats, rival),
        )
        for rival, p in published.PRINTED_P_VALUES.items()
    ),
    Claim(
        "Mixing CP and a train generalises better than either alone.",
        "Mean accuracy on distinct rows. Replicated if above both; not replicated if more than "
        "0.01 below either.",
        partial(_ablation, MAIN, ["E2MCPB", "E2MTTB"]),
    ),
    Claim(
        "CP generalises better than a train.",
        "Mean accuracy on distinct rows. Replicated if higher; not if more than 0.01 lower.",
        partial(_ablation, "E2MCPB", ["E2MTTB"]),
    ),
    Claim(
        "For classification, the best α is often not 1.",
        f"The α that validation accuracy chooses for {MAIN}, with ties going to smaller ranks. "
        "Replicated if below 1 in a quarter of cases or more; not replicated if in none.",
        _alpha_matters,
    ),
    *(
        Claim(
            f"{MAIN} is comparable to {rival}, which is not a tensor model.",
            f"Mean accuracy on {ROWS_COUNTED[published.accuracy_of(rival)]} rows. "
            "Replicated if at most 0.02 lower; not replicated if more than 0.05 lower.",
            partial(_comparable, rival),
        )
        for rival in OTHER_RIVALS
    ),
]
