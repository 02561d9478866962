"""The paper's claims about density estimation, each on the kind of accuracy that it reports."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from experiments.compare.comparison import (
    MAIN,
    TENSOR_BASELINES,
    Comparison,
    corrected_p_values,
    p_values_by_split,
    pairs,
    plural,
)
from experiments.datasets import SMALL_NAMES
from experiments.report import rule
from experiments.report.evidence import Evidence
from experiments.report.tables import ROWS_COUNTED, p_text
from experiments.report.verdicts import Claim, Finding, NotRunError, Reading, Ruling
from experiments.studies.paper.density import published
from experiments.studies.paper.density.scores import alpha_scores, fit_table, paper_scores

DISTINCT = "accuracy_distinct"
FLOW = "DiscreteFlow"
_OTHER_BASELINES = {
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


def duel(comparison: Comparison, method: str, baseline: str) -> tuple[str, rule.Outcome]:
    """Return both means in words, and whether `method` is the better."""
    means, gains = comparison.common.mean(), comparison.gains(method, baseline)
    text = (
        f"{means[method]:.3f} against {baseline}'s {means[baseline]:.3f}, a gain of "
        f"{rule.interval(gains)}. It is better on {(gains > 0).sum()} of {len(gains)} datasets, "
        f"and worse on {(gains < 0).sum()}."
    )
    return text, rule.favours(gains)


def _beats(baseline: str, evidence: Evidence, reading: Reading) -> Finding:
    main, baseline = reading.method(MAIN), reading.method(baseline)
    baselines = [reading.method(name) for name in TENSOR_BASELINES]
    by_baseline, single = _tests(evidence, main, baselines)
    missing = require(evidence, by_baseline[baseline])
    text, _ = duel(by_baseline[baseline], main, baseline)
    p = corrected_p_values(by_baseline, main)[baseline]
    passed = sum(each.get(baseline, 1) < rule.LEVEL for each in single)
    tries = plural(len(single), "time")
    text += f" p = {p_text(p)}. On one split alone, the test passes {passed} of {tries}."
    return Finding(text, bool(p < rule.LEVEL), missing)


def _tests(
    evidence: Evidence, main: str, baselines: list[str]
) -> tuple[dict[str, Comparison], list[dict[str, float]]]:
    """The four claims of a lead share one set of tests."""
    tested = paper_scores(evidence), main, baselines, DISTINCT
    return evidence.once(main, lambda: (pairs(*tested), p_values_by_split(*tested)))


def _lower_nll(evidence: Evidence, reading: Reading) -> Finding:
    main, *baselines = map(reading.method, [MAIN, *TENSOR_BASELINES])
    by_baseline = pairs(paper_scores(evidence), main, baselines, "nll")
    missing = {require(evidence, each): None for each in by_baseline.values()}
    duels = {baseline: duel(each, main, baseline) for baseline, each in by_baseline.items()}
    p = corrected_p_values(by_baseline, main)
    text = " ".join(f"{text} p = {p_text(p[baseline])}." for baseline, (text, _) in duels.items())
    return Finding(text, rule.every(x for _, x in duels.values()), "; ".join(filter(None, missing)))


def _level(evidence: Evidence, reading: Reading) -> Finding:
    main = reading.method(MAIN)
    comparison = Comparison(paper_scores(evidence), [main], DISTINCT)
    missing = require(evidence, comparison)
    paper = published.paired(paper_scores(evidence), main, "accuracy")["paper"]
    runs = [(name, x.split, x.value) for name in paper.index for x in comparison.runs[name, main]]
    table = pd.DataFrame(runs, columns=["dataset", "split", "value"])
    by_split = table.pivot_table("value", "split", "dataset")
    # A table with one split takes part with that one every time.
    means = by_split.fillna(by_split.mean()).mean(axis=1)
    text, inside = rule.covers(means, paper.mean(), rounding=0.0005)
    return Finding(f"Ours is {text}. The paper's is {paper.mean():.3f}.", inside, missing)


def _more_accurate(method: str, baseline: str, evidence: Evidence, reading: Reading) -> Finding:
    metric = published.accuracy_of(baseline)
    method, baseline = reading.method(method), reading.method(baseline)
    comparison = Comparison(paper_scores(evidence), [method, baseline], metric)
    missing = require(evidence, comparison)
    text, outcome = duel(comparison, method, baseline)
    return Finding(
        text + (_collapsed(evidence, comparison) if baseline == FLOW else ""), outcome, missing
    )


def _alpha_one_is_best(evidence: Evidence, reading: Reading) -> Finding:
    main, scores = reading.method(MAIN), alpha_scores(evidence)
    names = {x.partition(" at ")[2]: x for x in scores["method"] if x.startswith(f"{main} at ")}
    alphas = sorted(set(names) - {"1"}, key=float, reverse=True)
    comparison = Comparison(scores, [f"{main} at {alpha}" for alpha in ("1", *alphas)], "nll")
    missing = require(evidence, comparison)
    gains = {alpha: comparison.gains(names["1"], names[alpha]) for alpha in alphas}
    listed = ", ".join(f"{rule.interval(x)} over α = {alpha}" for alpha, x in gains.items())
    chosen = _chose_one(Comparison(paper_scores(evidence), [main], "nll"), main).mean()
    text = f"Its gain is {listed}. The validation rows choose it in {chosen:.0%} of cases."
    return Finding(text, rule.every(map(rule.favours, gains.values())), missing)


def _chose_one(comparison: Comparison, method: str) -> pd.Series:
    """Return, for each dataset, the share of its splits on which α = 1 is chosen."""
    by_dataset = (comparison.runs[name, method] for name in comparison.common.index)
    return pd.Series([sum(x.alpha == 1 for x in runs) / len(runs) for runs in by_dataset])


def _other_alpha(evidence: Evidence, reading: Reading) -> Finding:
    main, fixed = reading.method(MAIN), reading.method("EMCPTTB")
    comparison = Comparison(paper_scores(evidence), [main, fixed], DISTINCT)
    missing = require(evidence, comparison)
    one = 100 * _chose_one(comparison, main)
    more = (100 - one) - one
    text = (
        f"α = 1 is chosen in {one.mean():.0f}% of cases, so the others lead by "
        f"{rule.interval(more, 0)} points. On the test rows, choosing α gains "
        f"{rule.interval(comparison.gains(main, fixed))} in accuracy over α = 1."
    )
    return Finding(text, rule.favours(more), missing)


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
    baseline: _on_tables(
        f"The paper's model is significantly more accurate than the baseline {baseline}.",
        f"Table 3, with p = {p}",
        f"The paper's own test: for {MAIN}'s accuracy on distinct rows, a one-sided Wilcoxon test "
        "over the datasets gives p < 0.05, after Holm's correction for the four baselines.",
        partial(_beats, baseline),
    )
    for baseline, p in published.PRINTED_P_VALUES.items()
}
CLAIMS = [
    _on_tables(
        "The paper's model has a mean accuracy of 0.776.",
        "Table 3",
        f"The paper's mean lies in our range over splits for {MAIN}'s, on distinct rows.",
        _level,
    ),
    *LEADS.values(),
    _on_tables(
        "The paper's model has a lower NLL than all four baselines.",
        "Tables 3 and 6",
        f"{MAIN}'s test NLL is lower than each one's. Paired over datasets. The paper does not "
        "test this; p is from the test that it uses for accuracy.",
        _lower_nll,
    ),
    _on_tables(
        "CP is more accurate than a tensor train.",
        "Table 7",
        "E2MCPB's accuracy on distinct rows is above E2MTTB's. Paired over datasets.",
        partial(_more_accurate, "E2MCPB", "E2MTTB"),
    ),
    _on_tables(
        "α = 1 gives new rows the highest probability.",
        "Table 6",
        f"{MAIN}'s test NLL is lower at α = 1 than at each other α, with the ranks chosen on the "
        "validation rows at each. Paired over datasets.",
        _alpha_one_is_best,
    ),
    _on_tables(
        "For accuracy, the validation rows mostly choose an α other than 1.",
        "Table 6",
        f"They choose another α for {MAIN} more often than 1, with ties going to smaller ranks. "
        "Paired over datasets.",
        _other_alpha,
    ),
    *(
        _on_tables(
            f"The paper's model is at least as accurate as {words}.",
            "Table 8",
            f"{MAIN}'s accuracy on {ROWS_COUNTED[published.accuracy_of(baseline)]} rows is above "
            f"{baseline}'s. Paired over datasets. The paper says comparable, but gives no margin.",
            partial(_more_accurate, MAIN, baseline),
        )
        for baseline, words in _OTHER_BASELINES.items()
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
        outcome.format(_listed(baselines))
        for mark, outcome in outcomes.items()
        if (baselines := [baseline for baseline, claim in LEADS.items() if by_claim[claim] == mark])
    ]
    found = _listed(parts, ", and ")
    return found and f"Against the paper's four baselines, its model's lead in accuracy {found}."


def _listed(names: list[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
