"""Put the studies' parts together, and write the report's pages."""

from dataclasses import replace
from pathlib import Path

from experiments.report import compute, markdown, summary, webpage
from experiments.report.content import Heading, Paragraph, Picture, Table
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
    chapters = [x.text for x in shown if isinstance(x, Heading) and x.level == 2]
    short = summary.page(parts, chapters, miniature=evidence.miniature)
    result = map(Paragraph, summary.result(parts, miniature=evidence.miniature))
    files.write_text(folder / "findings.md", markdown.page(result, folder))
    files.write_text(folder / "README.md", markdown.short_page(short, folder))
    files.write_text(folder / markdown.EVIDENCE, markdown.page(shown, folder))
    # One page holds both. A picture stands there once, and only a whole table has an anchor.
    above = {x.name for x in short if isinstance(x, Picture)}
    below = [x for x in shown if not (isinstance(x, Picture) and x.name in above)]
    short = [replace(x, name="") if isinstance(x, Table) else x for x in short]
    files.write_text(folder / "report.html", webpage.page([*short, *below], folder))
