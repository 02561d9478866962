"""Both weight rules against the derived one with smoothing: the tables, the figure and the text."""

from pathlib import Path
from typing import Any

import pandas as pd

from experiments.compare.comparison import plural
from experiments.figures import style
from experiments.report import rule
from experiments.report.content import Block, Heading, Paragraph, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import REPAIRS, Part, part
from experiments.report.tables import study_note
from experiments.runner import files
from experiments.runner.settings import Settings
from experiments.studies.extra.repairs import tasks
from experiments.studies.paper.density.rules import RISE

CHAPTER = "Repairs"
SMOOTHED = "smoothed"
_VARIANTS = {
    "derived": "Derived weight rule",
    "printed": "Printed weight rule",
    SMOOTHED: "Derived, with smoothing",
}
_LOOKS: dict[str, dict[str, Any]] = style.RULE_LOOKS | {
    SMOOTHED: {"color": style.COLOURS[4], "marker": "s"}
}
_STRUCTURES = {"cp_rank": "CP", "tt_rank": "Tensor train"}
_MEASURES = {"test_nll": "Test NLL (nats)", "ruled_out": "New rows ruled out (%)"}
_MEASURES |= {"rose": "Fits with a rise (%)"}
_MODEL = ["dataset", "axis", "rank", "variant"]


def scores(settings: Settings) -> pd.DataFrame:
    """Return the means over starts for each model, at the smoothing that validation rows choose.

    `rose` is the per cent of all its fits, at any smoothing, in which the objective ever rose.
    """
    stored = {x.arguments["dataset"]: settings.store.load(x) for x in tasks.on_tables(settings)}
    whole = {k: v.table for k, v in stored.items() if v and (v.table["status"] == "ok").all()}
    numbers = ["smoothing", "validation_nll", *_MEASURES]
    if not whole:
        return pd.DataFrame(columns=_MODEL + numbers).astype(dict.fromkeys(numbers, float))
    fits = pd.concat(whole, names=["dataset", None]).reset_index("dataset").reset_index(drop=True)
    fits["variant"] = fits["rule"].mask(fits["smoothing"] > 0, SMOOTHED)
    fits["ruled_out"] *= 100
    fits["rose"] = 100 * (fits["largest_rise"] > RISE)
    fits["rose"] = fits.groupby(_MODEL)["rose"].transform("mean")
    means = fits.groupby([*_MODEL, "smoothing"], as_index=False)[numbers[1:]].mean()
    return _chosen(means, _MODEL)


def _chosen(table: pd.DataFrame, within: list[str]) -> pd.DataFrame:
    return table.loc[table.groupby(within)["validation_nll"].idxmin()].reset_index(drop=True)


def _coverage(table: pd.DataFrame, settings: Settings) -> str:
    done, planned = table["dataset"].nunique(), len(tasks.on_tables(settings))
    return ("" if done == planned else f"only {done} of ") + plural(planned, "table")


def draw(settings: Settings, folder: Path) -> None:
    table = scores(settings)
    files.write_table(folder / "repairs.csv", table.round(6))
    axes_tried = list(settings["exp"]["ranks"])
    figure, axes = style.panels(len(axes_tried), 3, size=(2.5, 1.9))
    for row, axis in zip(axes, axes_tried, strict=True):
        for panel, (measure, label) in zip(row, _MEASURES.items(), strict=True):
            for variant, name in _VARIANTS.items():
                own = table[(table["axis"] == axis) & (table["variant"] == variant)]
                hollow = {"mfc": "none", "ms": 6} if variant == SMOOTHED else {"ms": 3.5}
                means = own.groupby("rank")[measure].mean()
                panel.plot(means, label=name, **_LOOKS[variant] | hollow)
            panel.set(xlabel=f"{_STRUCTURES[axis]} rank", ylabel=label)
            style.log_scale(panel, "x")
            panel.set_xticks(settings["exp"]["ranks"][axis])
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    note = f"Means over {_coverage(table, settings)}. {settings['exp']['note']}"
    figure.supxlabel(note.strip(), parse_math=False)
    style.save(figure, folder / "figures", "repairs")


@part
def describe(evidence: Evidence) -> Part:
    settings = evidence.settings
    table, exp = scores(settings), settings["exp"]
    picture = Picture(
        "repairs",
        "One structure and a background at α = 1, as the rank grows. A row is ruled out below "
        f"{exp['ruled_out']:g} times a uniform guess's probability.",
    )
    method = Paragraph(
        "Smoothing adds a pseudo-count to every expected count; in the library, it is "
        f"E2M(smoothing=…). The validation rows choose it among {exp['smoothings']}. The objective "
        "that never rises then includes the pseudo-counts' penalty. This study is ours: "
        f"+exp=repairs, on one split of {_coverage(table, settings)}, with "
        f"{plural(exp['starts'], 'start')}."
    )
    overall = _overall(table, settings)
    blocks: list[Block] = [Heading("Smoothing", 3), method, overall, picture, _by_rank(table)]
    summary: list[Block] = [Heading("Smoothing", 3), method, picture, overall]
    return Part(chapters={CHAPTER: blocks}, summary={REPAIRS: summary}, main_finding=_gist(table))


def _gist(table: pd.DataFrame) -> str:
    own = table[table["variant"] == SMOOTHED]
    if own.empty:
        return ""
    lost = own.groupby(["axis", "rank"])["ruled_out"].mean().max()
    steps = (
        f"rises in {own['rose'].mean():.2g}% of the fits" if own["rose"].any() else "never rises"
    )
    rows = f"on average at most {lost:.1g}% of new rows are" if lost else "no new row is"
    return (
        f"With smoothing added to the derived weight rule, the objective {steps} and {rows} ruled "
        f"out, over {plural(own['dataset'].nunique(), 'table')}."
    )


def _overall(table: pd.DataFrame, settings: Settings) -> Table:
    rows = []
    if len(table):
        best = _chosen(table, ["dataset", "variant"])
        nll = best.pivot(index="dataset", columns="variant", values="test_nll")
        for variant, name in _VARIANTS.items():
            own = table[table["variant"] == variant]
            saved = "–" if variant == SMOOTHED else rule.interval(nll[variant] - nll[SMOOTHED])
            lost = own.groupby(["axis", "rank"])["ruled_out"].mean().max()
            shares = [f"{lost:.2f}%", f"{own['rose'].mean():.1f}%"]
            rows.append([name, f"{nll[variant].mean():.3f}", saved, *shares])
    return Table(
        "repairs_means",
        "Means over the tables. The NLL is at the structure and rank that validation rows choose.",
        [
            "Method",
            "Test NLL",
            "Smoothing saves",
            "Ruled out, at the worst rank",
            "Fits with a rise",
        ],
        rows,
        study_note(settings),
    )


def _by_rank(table: pd.DataFrame) -> Table:
    means = table.groupby(["axis", "rank", "variant"])[list(_MEASURES)].mean()
    rows = [
        [_STRUCTURES[axis], str(rank), _VARIANTS[variant], *(f"{x:.3f}" for x in values)]
        for (axis, rank, variant), *values in means.itertuples()
    ]
    return Table(
        "repairs_ranks",
        "The figure's means. repairs.csv has each table's. The NLL counts a probability under "
        "1e-50 as 1e-50, which sets the height of its largest values.",
        ["Structure", "Rank", "Method", *_MEASURES.values()],
        rows,
        labels=3,
        folded=True,
    )
