"""The paper's claims about density estimation, each on the kind of accuracy that it reports."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from experiments.compare.comparison import (
    MAIN,
    TENSOR_RIVALS,
    Comparison,
    corrected_p_values,
    effect,
    p_values_by_split,
    pairs,
    plural,
)
from experiments.datasets import SMALL_NAMES
from experiments.report.evidence import Evidence
from experiments.report.tables import ROWS_COUNTED, p_text
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, Ruling
from experiments.studies.paper.density import published
from experiments.studies.paper.density.scores import fit_table, paper_scores

DISTINCT = "accuracy_distinct"
FLOW = "DiscreteFlow"
_OTHER_RIVALS = {
    "BayesNet": "a Bayesian network",
    "HMM": "a hidden Markov model",
    FLOW: "a neural network called a discrete flow",
}


def require(evidence: Evidence, comparison: Comparison) -> str:
    """Return what `comparison` lacks. It must cover at least as many datasets as are small."""
    lacking = [comparison.missing] if comparison.missing else []
    if thinned := comparison.thinning():
        lacking.append(f"the whole grid of {', '.join(thinned)}")
    fewest = 1 if evidence.miniature else len(SMALL_NAMES)
    if not comparison.has(*comparison.methods) or len(comparison.common) < fewest:
        raise NotRunError("; ".join(lacking) or f"scores of {' and '.join(comparison.methods)}")
    return "; ".join(lacking)


def duel(comparison: Comparison, method: str, rival: str) -> tuple[str, float]:
    """Return both means in words, and by how much `method` is better on average."""
    means, gains = comparison.common.mean(), comparison.gains(method, rival)
    text = (
        f"{means[method]:.3f} against {rival}'s {means[rival]:.3f}, a gain of {effect(gains)}. It "
        f"is better on {(gains > 0).sum()} of {len(gains)} datasets, and worse on "
        f"{(gains < 0).sum()}."
    )
    return text, gains.mean()


def _beats(rival: str, evidence: Evidence, reading: Reading) -> Finding:
    main, rival = reading.method(MAIN), reading.method(rival)
    rivals = [reading.method(name) for name in TENSOR_RIVALS]
    by_rival, single = _tests(evidence, main, rivals)
    missing = require(evidence, by_rival[rival])
    text, gain = duel(by_rival[rival], main, rival)
    p = corrected_p_values(by_rival, main)[rival]
    passed = sum(each.get(rival, 1) < 0.05 for each in single)
    tries = plural(len(single), "time")
    text += f" p = {p_text(p)}. On one split alone, the test passes {passed} of {tries}."
    return Finding(text, p < 0.05 and gain > 0, missing)


def _tests(
    evidence: Evidence, main: str, rivals: list[str]
) -> tuple[dict[str, Comparison], list[dict[str, float]]]:
    """The four claims of a lead share one set of tests."""
    tested = paper_scores(evidence), main, rivals, DISTINCT
    return evidence.once(main, lambda: (pairs(*tested), p_values_by_split(*tested)))


def _level(evidence: Evidence, reading: Reading) -> Finding:
    main = reading.method(MAIN)
    missing = require(evidence, Comparison(paper_scores(evidence), [main], DISTINCT))
    ours, paper = published.paired(paper_scores(evidence), main, "accuracy").mean()
    text = f"{ours:.3f} against the paper's {paper:.3f}."
    return Finding(text, abs(ours - paper) <= 0.03, missing)


def _ablation(method: str, rivals: list[str], evidence: Evidence, reading: Reading) -> Finding:
    method, *rivals = map(reading.method, (method, *rivals))
    comparison = Comparison(paper_scores(evidence), [method, *rivals], DISTINCT)
    missing = require(evidence, comparison)
    texts, gains = zip(*(duel(comparison, method, rival) for rival in rivals), strict=True)
    return Finding(" ".join(texts), min(gains) > 0, missing)


def _chosen_alpha(metric: str, evidence: Evidence, reading: Reading) -> Finding:
    main = reading.method(MAIN)
    comparison = Comparison(paper_scores(evidence), [main], metric)
    missing = require(evidence, comparison)
    by_dataset = (comparison.runs[name, main] for name in comparison.common.index)
    share = pd.Series([sum(x.alpha == 1 for x in runs) / len(runs) for runs in by_dataset]).mean()
    text = f"α = 1 is chosen in {share:.0%} of cases."
    return Finding(text, share > 0.5 if metric == "nll" else share <= 0.75, missing)


def _comparable(rival: str, evidence: Evidence, reading: Reading) -> Finding:
    main = reading.method(MAIN)
    comparison = Comparison(paper_scores(evidence), [main, rival], published.accuracy_of(rival))
    missing = require(evidence, comparison)
    text, gain = duel(comparison, main, rival)
    if rival == FLOW:
        text += _collapsed(evidence, comparison)
    return Finding(text, gain >= -0.02, missing)


def _collapsed(evidence: Evidence, comparison: Comparison) -> str:
    fits = fit_table(evidence).dropna(subset="collapsed")
    fits = fits[(fits["family"] == FLOW) & fits["dataset"].isin(comparison.common.index)]
    if fits.empty:
        return ""
    chosen = {
        (name, run.split, run.hyperparameters)
        for name in comparison.common.index
        for run in comparison.runs[name, FLOW]
    }
    at_chosen = fits.set_index(["dataset", "split", "hyperparameters"]).index.isin(chosen)
    return (
        f" The flow learns no dependence between columns in {fits['collapsed'].mean():.0%} of its "
        f"fits, and in {fits['collapsed'][at_chosen].mean():.0%} at the chosen settings."
    )


_on_tables = partial(Claim, choices=("rule", "ladder"))
LEADS = {
    rival: _on_tables(
        f"The paper's model is significantly more accurate than the rival method {rival}.",
        f"Table 3, with p = {p}",
        f"{MAIN}'s mean accuracy on distinct rows is higher, and a one-sided Wilcoxon test over "
        "the datasets gives p < 0.05, after Holm's correction for the four rivals.",
        partial(_beats, rival),
    )
    for rival, p in published.PRINTED_P_VALUES.items()
}
CLAIMS = [
    _on_tables(
        "The paper's model has a mean accuracy of 0.776.",
        "Table 3",
        f"{MAIN}'s, on distinct rows, is within 0.03 of the paper's on the same datasets.",
        _level,
    ),
    *LEADS.values(),
    _on_tables(
        "Mixing two kinds of model is more accurate than using either alone.",
        "Table 7",
        f"{MAIN}'s mean accuracy on distinct rows is above both E2MCPB's and E2MTTB's.",
        partial(_ablation, MAIN, ["E2MCPB", "E2MTTB"]),
    ),
    _on_tables(
        "Of those two kinds, hidden classes (CP) beat a chain of hidden states (a train).",
        "Table 7",
        "E2MCPB's mean accuracy on distinct rows is above E2MTTB's.",
        partial(_ablation, "E2MCPB", ["E2MTTB"]),
    ),
    _on_tables(
        "α = 1 gives new rows the highest probability.",
        "Table 6",
        f"The validation NLL chooses it for {MAIN} in more than half of the cases.",
        partial(_chosen_alpha, "nll"),
    ),
    _on_tables(
        "For accuracy, the best α is often not 1.",
        "Table 6",
        f"Validation accuracy chooses another α for {MAIN} in at least a quarter of the cases, "
        "with ties going to smaller ranks.",
        partial(_chosen_alpha, DISTINCT),
    ),
    *(
        _on_tables(
            f"The paper's model is about as accurate as {words}, or more so.",
            "Table 8",
            f"{MAIN}'s mean accuracy on {ROWS_COUNTED[published.accuracy_of(rival)]} rows is at "
            f"most 0.02 below {rival}'s.",
            partial(_comparable, rival),
        )
        for rival, words in _OTHER_RIVALS.items()
    ),
]


def lead(rulings: Sequence[Ruling]) -> str:
    """Say what became of the lead in accuracy."""
    by_claim = {ruling.claim: ruling.verdict.mark for ruling in rulings}
    outcomes = {
        "yes": "is statistically significant over {}",
        "depends": "is significant over {} only under some readings",
        "no": "is not significant over {}",
    }
    parts = [
        outcome.format(_listed(rivals))
        for mark, outcome in outcomes.items()
        if (rivals := [rival for rival, claim in LEADS.items() if by_claim[claim] == mark])
    ]
    found = _listed(parts, ", and ")
    return found and f"Against the four rival methods, its model's lead in accuracy {found}."


def _listed(names: list[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
