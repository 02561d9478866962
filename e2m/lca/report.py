"""The tables of a paper, as cells of text. The terminal and the page both show these."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from e2m.lca.ordering import reading_order
from e2m.lca.results import Results
from e2m.utils.notices import counted, printable

PROFILES = "Class sizes and profiles"
COEFFICIENTS = "Log-odds of each class against"
WARNINGS = "Warnings"
_NONE, _WIDTH, _LABEL_WIDTH, _WORST_PAIRS = "–", 96, 60, 5
_LOW_ENTROPY = 0.6  # for two classes of equal size, about one person in eight is then misassigned
_METHODS = {
    "opg": "Standard errors, in brackets, are from the outer product of the scores.",
    "hessian": "Standard errors, in brackets, are from the observed information.",
    "sandwich": "Standard errors, in brackets, are from the sandwich estimator.",
    "bootstrap": "Standard errors, in brackets, and intervals are from the bootstrap.",
    None: "With α < 1, only the bootstrap gives standard errors, and none was asked for.",
}


class Section(NamedTuple):
    title: str
    header: list[str]  # empty if the table has none
    rows: list[list[str]]  # one whose first cell is empty belongs with the row above
    n_labels: int = 1  # the columns that hold names; the others hold numbers
    note: str = ""


class Text(str):
    """A string that a prompt or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def as_text(sections: Iterable[Section]) -> Text:
    return Text("\n\n".join("\n".join(_lines(section)) for section in sections))


def _width(text: str) -> int:
    """Return the columns that a terminal gives it."""
    wide = sum(unicodedata.east_asian_width(x) in "WF" for x in text)
    return len(text) + wide - sum(unicodedata.combining(x) > 0 for x in text)


def _lines(section: Section) -> list[str]:
    rows = [section.header, *section.rows] if section.header else section.rows
    rows = [[printable(cell, _LABEL_WIDTH) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [section.title]
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            x + gaps[at] if at < section.n_labels else gaps[at] + x for at, x in enumerate(row)
        ]
        lines.append(("  " + "  ".join(cells)).rstrip())
    for paragraph in section.note.splitlines():
        lines += textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    return lines


def _number(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return _NONE
    return f"{value:z.{decimals}f}" if abs(value) < 1e9 else f"{value:.2e}"


def _precise(value: float) -> str:
    """For a number in the user's units, which may be too small for three decimals."""
    return f"{value:.2e}" if 0 < abs(value) < 1e-3 else _number(value, 3 + (abs(value) < 0.01))


def _count(value: float) -> str:
    return f"{value:.12g}"


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else _number(value)


def _label(value: Any) -> str:
    return printable(int(value) if isinstance(value, float) and value % 1 == 0 else value)


def class_labels(model: Results) -> list[str]:
    return list(map(printable, model.class_names_))


def reference_label(model: Results) -> str:
    """Return the reference class's name, as it stands within a sentence."""
    k = model.reference_class_
    return f"class {k}" if model.class_names_[k] == f"Class {k}" else class_labels(model)[k]


def answer_order(model: Results) -> list[int]:
    """Return the positions of one class's rows of `profiles_`, in the order to show them."""
    order: list[int] = []
    for levels in model.categories_:
        order += [len(order) + at for at in reading_order(levels.tolist())]
    return order


def term_order(model: Results) -> list[int]:
    """Return the same for `coefficients_`, where a covariate's first label has no row."""
    order = [0]
    for levels in model.covariates_.values():
        places = [0] if levels is None else [at - 1 for at in reading_order(levels) if at]
        order += [len(order) + at for at in places]
    return order


def fit_section(model: Results) -> Section:
    facts = model.statistics_
    rows = [
        ["Classes", str(len(model.sizes_))],
        ["Observations", _count(facts["n"])],
        ["With every item answered", _count(facts["n_complete"])],
        ["Parameters", _count(facts["n_parameters"])],
        ["Residual degrees of freedom", _count(facts["residual_df"])],
        ["Log-likelihood", _number(facts["log_likelihood"])],
        ["AIC", _number(facts["aic"])],
        ["BIC", _number(facts["bic"])],
        ["Adjusted BIC", _number(facts["sabic"])],
        ["G²", _number(facts["g2"])],
        ["χ²", _number(facts["chi2"])],
        ["Relative entropy", _number(facts["entropy"])],
        ["Starts at the best optimum", _starts(facts)],
    ]
    notes = [
        (facts["n_complete"] < facts["n"], "G² and χ² use the rows with every item answered."),
        (model.weight_kind_ == "survey", "The survey weights are scaled to average 1."),
        (model.weight_kind_ == "counts", "The weights are read as counts of people."),
        (model.alpha < 1, f"With α = {model.alpha}, the estimates do not maximise the likelihood."),
    ]
    return Section("Fit", [], rows, note=" ".join(text for holds, text in notes if holds))


def _starts(facts: pd.Series) -> str:
    return f"{facts['n_best_starts']:.0f} of {facts['n_starts']:.0f}"


def warning_section(model: Results) -> Section:
    remarks = list(map(printable, model.warnings_))
    if (entropy := model.statistics_["entropy"]) < _LOW_ENTROPY:
        remarks.append(
            f"The classes overlap: the relative entropy is only {entropy:.2f}. Many people's most "
            "probable class is not their own, so do not treat it as known, and read the standard "
            "errors with caution."
        )
    return Section(WARNINGS, [], [], note="\n".join(remarks))


def profile_section(model: Results) -> Section:
    def cells(table: pd.DataFrame) -> list[str]:
        if model.standard_errors_ is None:
            return list(map(_number, table["estimate"]))
        errors = table["se"].mask(table["lower"].isna())
        pairs = zip(table["estimate"], errors, strict=True)
        return [f"{_number(value)} {f'({_number(se)})':7}" for value, se in pairs]

    profiles, n_classes = model.profiles_, len(model.sizes_)
    shown, n_levels = cells(profiles), len(profiles) // n_classes
    rows, last = [["Class size", "", *cells(model.sizes_)]], object()
    for at in answer_order(model):
        _, item, level = profiles.index[at]
        rows.append(["" if item == last else _label(item), _label(level), *shown[at::n_levels]])
        last = item
    return Section(
        PROFILES,
        ["Item", "Answer", *class_labels(model)],
        rows,
        n_labels=2,
        note=f"The probability of each answer in each class. {_METHODS[model.standard_errors_]}",
    )


def coefficient_section(model: Results) -> Section:
    table, names, order, rows = model.coefficients_, class_labels(model), term_order(model), []
    for k in table.index.unique("class"):
        for at, x in enumerate(table.loc[k].iloc[order].itertuples()):
            numbers = [_precise(x.estimate), _precise(x.se), _p_value(x.p_value)]
            interval = f"{_precise(x.odds_lower)} to {_precise(x.odds_upper)}"
            odds = [_precise(x.odds_ratio), _NONE if math.isnan(x.lower) else interval]
            if x.boundary:
                numbers, odds = ["+∞" if x.estimate > 0 else "−∞", _NONE, _NONE], [_NONE] * 2
            if at == 0:  # the intercept is an odds, and no ratio
                rows.append([names[k], x.Index, *numbers, "", ""])
            else:
                rows.append(["", _label(x.Index), *numbers, *odds])
    references = [f"{_label(name)}={_label(x[0])}" for name, x in model.covariates_.items() if x]
    level = f"{100 * model.confidence:g}% interval"
    return Section(
        f"{COEFFICIENTS} {reference_label(model)}",
        ["Class", "Term", "Estimate", "SE", "p", "Odds ratio", level],
        rows,
        n_labels=2,
        note="The interval is that of the odds ratio."
        + (f" Reference labels: {'; '.join(references)}." if references else ""),
    )


def residual_section(model: Results) -> Section:
    worst = model.bivariate_residuals_.head(_WORST_PAIRS).itertuples()
    return Section(
        "Largest bivariate residuals",
        ["Item", "Item", "χ²", "df", "χ² / df"],
        [
            [
                _label(x.item_a),
                _label(x.item_b),
                _number(x.chi2, 2),
                str(x.df),
                _number(x.residual, 2),
            ]
            for x in worst
        ],
        n_labels=2,
        note="Well above 1, the two items are more related than the classes explain.",
    )


def model_sections(model: Results, more: Sequence[Section] = ()) -> list[Section]:
    """Return the sections that have something to say. The warnings stand before the estimates."""
    sections = [fit_section(model), warning_section(model), profile_section(model)]
    if model.covariates_:
        sections.append(coefficient_section(model))
    sections += [*more, residual_section(model)]
    return [
        section for section in sections if section.rows or (not section.header and section.note)
    ]


def comparison_section(table: pd.DataFrame, best: int, n_test_samples: int) -> Section:
    """Lay out `Comparison.table`."""
    rows = []
    for k, x in table.iterrows():
        rows.append(
            [
                f"{k}{' *' * (k == best)}{'' if x['identified'] else ' !'}",
                _number(x["log_likelihood"], 2),
                _count(x["n_parameters"]),
                _count(x["residual_df"]),
                *(_number(x[name], 1) for name in ("g2", "aic", "bic", "sabic")),
                _number(x["entropy"]),
                f"{x['smallest_class']:.1%}",
                _starts(x),
                _p_value(x["p_value"]),
            ]
        )
    header = ["Classes", "Log-lik.", "Par.", "df", "G²", "AIC", "BIC", "Adj. BIC", "Entropy"]
    note = "* Chosen by BIC. " + ("" if table["identified"].all() else "! Not identified. ")
    note += "Par.: free parameters. Smallest: the smallest class's share. "
    note += "Starts: how many reached the best optimum."
    if n_test_samples:
        note += (
            " p: the bootstrap likelihood-ratio test against the row above, which with "
            f"{counted(n_test_samples, 'sample')} gives at least "
            f"{1 / (1 + n_test_samples):.2g}."
        )
    return Section("The number of classes", [*header, "Smallest", "Starts", "p"], rows, note=note)


def outcome_section(model: Results, table: pd.DataFrame) -> Section:
    """Lay out what `LatentClassAnalysis.outcomes` returns."""
    n_classes, rows = len(model.sizes_), []
    for name, part in table.groupby(level="outcome", sort=False):
        levels = part.index.get_level_values("level")[::n_classes].tolist()
        spelt = _precise if levels == ["mean"] else _number
        cells = [f"{spelt(x.estimate)} ({spelt(x.se)})" for x in part.itertuples()]
        first, last = _label(name), _p_value(part["p_value"].iloc[0])
        for at in reading_order(levels):
            rows.append([first, _label(levels[at]), *cells[at * n_classes :][:n_classes], last])
            first = last = ""
    return Section(
        "Outcomes by class",
        ["Outcome", "", *class_labels(model), "p"],
        rows,
        n_labels=2,
        note="Means and shares are corrected for misclassification (BCH), with robust standard "
        "errors in brackets. p: Wald's test that the classes agree.",
    )
