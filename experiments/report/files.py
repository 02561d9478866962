"""Write the report's pages and tables."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from e2m.tables import formulas
from experiments import store
from experiments.outputs import write_outputs
from experiments.report import compute, latex, markdown, opening, summary_figure, webpage
from experiments.report.content import Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.outline import CLAIMS, outline
from experiments.report.verdicts import judge
from experiments.settings import Settings, reported_experiments, results_folder


def write_report(settings: Settings, destination: Path) -> None:
    evidence = Evidence(settings, destination)
    # Snakemake draws the experiments first. A Hydra run has a folder of its own to fill.
    if destination != results_folder(settings):
        for name in reported_experiments():
            write_outputs(evidence.settings_of(name), destination)
    summary_figure.draw(evidence)
    jobs = compute.job_times(evidence)
    rulings = [judge(claim, evidence) for claim in CLAIMS]
    blocks = outline(evidence, rulings, jobs)
    store.write_table(destination / "tables/job_times.csv", jobs)
    for block in blocks:
        if isinstance(block, Table):
            write_table(block, destination / "tables")
    blocks = [block for block in blocks if not isinstance(block, Table) or block.shown]
    result = [Paragraph(opening.result(evidence, rulings))]
    store.write_text(destination / "findings.md", markdown.page(result, destination))
    store.write_text(destination / "README.md", markdown.page(blocks, destination))
    store.write_text(destination / "report.html", webpage.page(blocks, destination))


def write_table(table: Table, folder: Path) -> None:
    data = table.data
    if data is None:
        texts = [[cell.text for cell in row] for row in table.cells]
        data = pd.DataFrame(texts, columns=list(table.header))
        if table.notes:
            data["Notes"] = " ".join(table.notes)
    store.write_table(folder / f"{table.name}.csv", data.apply(_as_text))
    store.write_text(folder / f"{table.name}.md", markdown.table(table) + "\n")
    store.write_text(folder / f"{table.name}.tex", latex.table(table))


def _as_text(column: pd.Series) -> pd.Series:
    """Keep a spreadsheet from reading text as a formula."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    escaped = formulas.escape(pa.array(column.fillna("").to_list(), pa.string()))
    return pd.Series(escaped.to_pylist(), column.index)
