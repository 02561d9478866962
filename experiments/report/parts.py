"""A study's part of the report, and its form in JSON.

A part is made with the study's tables and figures, so that the report only puts parts together.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, Self, get_args

import pandas as pd

from experiments.report import latex, markdown
from experiments.report.content import Block, Bullets, Cell, Fold, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.index import with_source
from experiments.report.verdicts import Finding, Ruling
from experiments.runner import files
from experiments.runner.settings import Settings

# The short report's headings. The first stands for its first screen.
OPENING, VERDICTS = "", "The paper's claims"
REPAIRS, NOISE, RANKING = "What repairs it", "Does a small α resist noise?", "How the methods rank"


class Judged(NamedTuple):
    """A claim with its verdict, as the report shows it."""

    topic: str
    line: Fold  # the verdict and the claim, over the evidence
    rows: list[list[Cell | str]]  # of the table `claims`
    provisional: bool  # Planned runs are missing.
    uneven: bool  # One reading lacks other runs than another.
    brief: str  # the claim with a word on its outcome, for the short report


@dataclass
class Part:
    chapters: dict[str, list[Block]] = field(default_factory=dict)  # by their headings
    claims: list[Judged] = field(default_factory=list)
    finding: str = ""  # a sentence for the report's first screen
    data_warnings: list[str] = field(default_factory=list)
    fit_warnings: list[str] = field(default_factory=list)
    # For the short report, by its headings. These tables are only shown, and have no files.
    summary: dict[str, list[Block]] = field(default_factory=dict)
    main_finding: str = ""  # sentences that come before all others

    @classmethod
    def of(cls, topic: str, rulings: Sequence[Ruling], **others: Any) -> Self:
        """Return a part with the `rulings` on the claims of one topic."""
        return cls(claims=[_judged(topic, ruling) for ruling in rulings], **others)


def part(describe: Callable[[Evidence], Part]) -> Callable[[Settings, Path], Any]:
    """Make `describe` a product's function: its tables are written, and its part becomes JSON."""

    @wraps(describe)
    def write(settings: Settings, folder: Path) -> Any:
        found = describe(Evidence(settings, folder))
        for heading, blocks in found.chapters.items():
            found.chapters[heading] = published(list(map(with_source, blocks)), folder)
        return to_json(found)

    return write


def published(blocks: Sequence[Block], folder: Path) -> list[Block]:
    """Write the tables among `blocks` to files of their own, and return the blocks to show."""
    for block in blocks:
        if isinstance(block, Table):
            write_table(block, folder / "tables")
    return [block for block in blocks if not isinstance(block, Table) or block.shown]


def write_table(table: Table, folder: Path) -> None:
    data = table.data
    if data is None:
        texts = [[cell.text for cell in row] for row in table.cells]
        data = pd.DataFrame(texts, columns=list(table.header))
        if table.notes:
            data["Notes"] = " ".join(table.notes)
    files.write_table(folder / f"{table.name}.csv", data)
    files.write_text(folder / f"{table.name}.md", markdown.table(table) + "\n")
    files.write_text(folder / f"{table.name}.tex", latex.table(table))


_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (*get_args(Block), Cell, Judged, Part)}


def to_json(value: Any) -> Any:
    """Return `value` with each block as {"<its class>": [its fields]}."""
    if is_dataclass(value):
        held = [None if x.name == "data" else getattr(value, x.name) for x in fields(value)]
        return {type(value).__name__: to_json(held)}
    if isinstance(value, dict):
        return {"dict": to_json(list(map(list, value.items())))}
    if isinstance(value, list | tuple):
        items = list(map(to_json, value))
        return {type(value).__name__: items} if type(value).__name__ in _KINDS else items
    return value


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        ((kind, items),) = value.items()
        return dict(from_json(items)) if kind == "dict" else _KINDS[kind](*from_json(items))
    return list(map(from_json, value)) if isinstance(value, list) else value


def _judged(topic: str, ruling: Ruling) -> Judged:
    claim, findings, verdict, provisional = ruling
    rows: list[list[Cell | str]] = [
        [
            claim.text,
            verdict,
            *[reading.describe(claim.choices), _outcome(finding)],
            *[_measurement(finding), claim.condition],
        ]
        for reading, finding in findings.items()
    ]
    uneven = len({finding.missing for finding in findings.values()}) > 1
    return Judged(topic, _line(ruling), rows, provisional, uneven, _brief(ruling))


def _brief(ruling: Ruling) -> str:
    claim, findings, verdict, _ = ruling
    (reading, first), outcomes = (
        next(iter(findings.items())),
        list(map(_outcome, findings.values())),
    )
    if verdict.mark == "no":
        under = f"With the {reading.describe(claim.choices)}: " if claim.choices else ""
        return f"{claim.text} {under}{first.measurement}"
    if verdict.mark == "depends":
        return f"{claim.text} It {verdict.text}."
    if verdict.mark == "open" and len(set(outcomes)) > 1:
        counts = ", ".join(f"{name} under {n}" for name, n in Counter(outcomes).items())
        return f"{claim.text} Of {len(outcomes)} readings: {counts}."
    return claim.text


def _line(ruling: Ruling) -> Fold:
    claim = ruling.claim
    lines = [
        f"{reading.describe(claim.choices).capitalize()}: {_outcome(finding)}."
        if claim.choices
        else f"{_outcome(finding).capitalize()}."
        for reading, finding in ruling.findings.items()
    ]
    evidence = map(_measurement, ruling.findings.values())
    about = f"From the paper's {claim.source}. Our condition: {claim.condition}"
    bullets = Bullets([f"{line} {text}" for line, text in zip(lines, evidence, strict=True)])
    return Fold(ruling.verdict, claim.text, [Paragraph(about), bullets])


def _outcome(finding: Finding) -> str:
    outcomes = {True: "holds", False: "fails", None: "undecided"}
    return outcomes[finding.holds] if finding.measurement else "not measured"


def _measurement(finding: Finding) -> str:
    missing = f"Runs are missing: {finding.missing}." if finding.missing else ""
    return f"{finding.measurement} {missing}".strip()
