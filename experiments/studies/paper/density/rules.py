"""The two weight rules side by side: their scores, their rises, and which the paper's match."""

import pandas as pd

from experiments.compare.comparison import MIXTURES, Comparison, effect
from experiments.harness.weight_rules import RULES, original, under
from experiments.report.content import Block, Heading, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.studies.paper.density import published
from experiments.studies.paper.density.scores import fit_table, paper_scores

RISE = 1e-10  # A smaller step up is rounding.
_METRICS = {"nll": "NLL", "accuracy": "Accuracy, distinct"}


def section(evidence: Evidence) -> list[Block]:
    return [
        Heading("The weight rule", 3),
        Paragraph(
            "The paper derives one update for the mixture weights and prints another. The derived "
            "rule multiplies each weight by a ratio, as EM does. Algorithm 1 as printed leaves out "
            "the old weight, so a small component recovers at once. A method ending in _printed "
            "is its twin under that rule, fitted from the same starts."
        ),
        _scores(paper_scores(evidence)),
        _match(paper_scores(evidence)),
        _rises(evidence),
    ]


def rises(evidence: Evidence, rule: str) -> pd.DataFrame:
    """Return the `alpha` and `largest_rise` of each of the paper's mixtures that records it."""
    fits = fit_table(evidence).dropna(subset="largest_rise")
    is_mixture = fits["family"].map(original).isin(["CPB", "TTB", "CPTTB"])
    return fits[is_mixture & (fits["weight_rule"] == rule)]


def both_rules(scores: pd.DataFrame, methods: list[str], metric: str) -> Comparison:
    """Compare EMCP, `methods` and their twins on the paper's "nll" or "accuracy"."""
    twins = [under(rule, method) for rule in RULES for method in methods]
    kind = published.accuracy_of("EMCP") if metric == "accuracy" else metric
    return Comparison(scores, ["EMCP", *twins], kind)


def distances(scores: pd.DataFrame, methods: list[str], metric: str) -> pd.DataFrame:
    """Return how far each rule is from the paper on each dataset, as a mean over `methods`.

    The paper's split is unknown, and a split moves all methods alike. So we compare a method's
    score less EMCP's, here and there.
    """
    comparison = both_rules(scores, methods, metric)
    if not comparison.has(*comparison.methods):
        return pd.DataFrame(columns=RULES)
    paper = published.scores().pivot(index="dataset", columns="method", values=metric)
    ours = comparison.common.sub(comparison.common["EMCP"] - paper["EMCP"], axis=0)
    found = pd.DataFrame(
        {
            rule: sum((ours[under(rule, name)] - paper[name]).abs() for name in methods)
            for rule in RULES
        }
    )
    return found.dropna() / len(methods)


def _scores(scores: pd.DataFrame) -> Table:
    rows = []
    for method in MIXTURES:
        twin = under("printed", method)
        for metric, label in _METRICS.items():
            kind = published.accuracy_of(method) if metric == "accuracy" else metric
            both = Comparison(scores, [method, twin], kind)
            cells = ["missing"] * 3
            if both.has(method, twin):
                means = [f"{mean:.3f}" for mean in both.common.mean()]
                cells = [*means, str(effect(both.gains(twin, method)))]
            rows.append([method, label, *cells])
    header = ["Method", "Metric", "Derived", "Printed", "Printed is better by"]
    return Table("rules", "Mean test scores under each rule.", header, rows, labels=2, folded=True)


def _match(scores: pd.DataFrame) -> Table:
    groups = {"All six": MIXTURES} | {method: [method] for method in MIXTURES}
    rows = []
    for metric, label in _METRICS.items():
        for name, methods in groups.items():
            found, cells = distances(scores, methods, metric), ["missing"] * 4
            if len(found):
                nearer = (found["derived"] - found["printed"]).round(6)
                medians = [f"{median:.3f}" for median in found.median()]
                cells = [*medians, str(effect(nearer)), f"{(nearer > 0).sum()} of {len(found)}"]
            rows.append([label, name, *cells])
    return Table(
        "rules_match",
        "Which rule the published tables match. On each dataset we take a method's score less "
        "EMCP's, which removes most of the effect of the unknown split, and measure its distance "
        "from the same difference in the paper. An interval that holds 0 favours neither rule.",
        [
            *["Metric", "Methods", "Median distance, derived", "Median distance, printed"],
            *["Printed is nearer by, on average", "Printed is nearer on"],
        ],
        rows,
        labels=2,
        folded=True,
    )


def _rises(evidence: Evidence) -> Table:
    rows = []
    for rule in RULES:
        fits = rises(evidence, rule)
        for label, part in {"all": fits, "1": fits[fits["alpha"] == 1]}.items():
            rise = part["largest_rise"]
            cells = [f"{(rise > RISE).mean():.1%}", f"{rise.median():.2g}", f"{rise.max():.2g}"]
            rows.append([rule, label, f"{len(rise):,}", *(cells if len(rise) else ["missing"] * 3)])
    return Table(
        "rules_rises",
        f"How often a mixture's objective rises by more than {RISE:g} at some step of a fit to a "
        "table, among the stored fits that record it.",
        ["Weight rule", "α", "Fits", "With a rise", "Median largest rise", "Largest rise"],
        rows,
        labels=2,
        folded=True,
    )
