"""Put the studies' parts together, and write the report's pages."""

from pathlib import Path

from experiments.report import compute, markdown, opening, webpage
from experiments.report.content import Paragraph
from experiments.report.evidence import Evidence
from experiments.report.outline import outline
from experiments.report.parts import from_json, published
from experiments.runner import files
from experiments.runner.products import items_of, record_path
from experiments.runner.settings import Settings


def write_report(settings: Settings, folder: Path) -> None:
    evidence = Evidence(settings, folder)
    names = items_of(settings)["report"].product.after
    records = [files.read_json(record_path(name, folder)) for name in names]
    parts = [from_json(record["part"]) for record in records if "part" in record]
    usages = compute.by_study(records)
    jobs = compute.job_times(evidence, usages)
    files.write_table(folder / "tables/job_times.csv", jobs)
    blocks = outline(evidence, parts, usages, compute.section(evidence, usages, jobs))
    # A part's tables were written with it, from more than the report shows of them.
    theirs = {id(block) for part in parts for each in part.chapters.values() for block in each}
    shown = [x for x in blocks if id(x) in theirs or published([x], folder)]
    result = [Paragraph(opening.result(parts, miniature=evidence.miniature))]
    files.write_text(folder / "findings.md", markdown.page(result, folder))
    files.write_text(folder / "README.md", markdown.page(shown, folder))
    files.write_text(folder / "report.html", webpage.page(shown, folder))
