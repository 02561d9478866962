"""The report and its tables as Markdown, for a repository browser."""

import re
from collections.abc import Iterable
from pathlib import Path

from experiments.report.content import Block, Bullets, Cell, Heading, Paragraph, Picture, Table

_MARKS = {"best": "**", "second": "*", "yes": "**", "no": "**"}


def escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", " ".join(text.split()))


def page(blocks: Iterable[Block], folder: Path) -> str:
    return "\n\n".join(_block(block, folder) for block in blocks) + "\n"


def table(content: Table) -> str:
    rule = [":--" if index < content.labels else "--:" for index in range(len(content.header))]
    lines = [map(escape, content.header), rule, *(map(_cell, row) for row in content.cells)]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([escape(content.caption), grid, *map(escape, content.notes)])


def _cell(cell: Cell) -> str:
    mark = _MARKS.get(cell.mark, "")
    return f"{mark}{escape(cell.text)}{mark}"


def _block(block: Block, folder: Path) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case Paragraph(text):
            return escape(text)
        case Bullets(items):
            return "\n".join(f"- {escape(item)}" for item in items)
        case Picture(name, description):
            text = escape(description)
            if not (folder / f"figures/{name}.png").exists():
                return f"Missing figure: {text}"
            return f"![{text}](figures/{name}.png)\n\n{text} ([PDF](figures/{name}.pdf))"
        case Table():
            formats = {"CSV": "csv", "LaTeX": "tex"}
            links = [f"[{kind}](tables/{block.name}.{end})" for kind, end in formats.items()]
            text = f"{table(block)}\n\n{' · '.join(links)}"
            if block.folded:
                summary = f"Show the table ({len(block.rows)} rows)"
                return f"<details><summary>{summary}</summary>\n\n{text}\n\n</details>"
            return text
