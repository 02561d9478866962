"""The report and its tables as Markdown, for a repository browser."""

import html
import re
from collections.abc import Iterable
from pathlib import Path

from experiments.report.content import (
    Block,
    Bullets,
    Cell,
    Fold,
    Heading,
    Links,
    Paragraph,
    Picture,
    Table,
    slug,
)

EVIDENCE = "evidence.md"
_MARKS = {"best": "**", "second": "*", "yes": "**", "no": "**"}


def escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", " ".join(text.split()))


def page(blocks: Iterable[Block], folder: Path) -> str:
    return "\n\n".join(_anchor(block) + _block(block, folder) for block in blocks) + "\n"


def short_page(blocks: Iterable[Block], folder: Path) -> str:
    """Return a page with no anchors, whose tables have no files."""
    texts = (table(x).strip() if isinstance(x, Table) else _block(x, folder) for x in blocks)
    return "\n\n".join(texts) + "\n"


def _anchor(block: Block) -> str:
    return f'<a id="{block.name}"></a>\n\n' if isinstance(block, Picture | Table) else ""


def table(content: Table) -> str:
    return f"{escape(content.caption)}\n\n{_grid(content)}"


def _grid(content: Table) -> str:
    rule = [":--" if index < content.labels else "--:" for index in range(len(content.header))]
    lines = [map(escape, content.header), rule, *(map(_cell, row) for row in content.cells)]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([grid, *map(escape, content.notes)])


def _cell(cell: Cell) -> str:
    mark = _MARKS.get(cell.mark, "")
    text = f"{mark}{escape(cell.text)}{mark}"
    return f"[{text}](#{cell.link})" if cell.link else text


def _block(block: Block, folder: Path) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case Paragraph(text):
            return escape(text)
        case Bullets(items):
            return "\n".join(f"- {escape(item)}" for item in items)
        case Links(headings):
            links = (f"[{escape(text)}]({EVIDENCE}#{slug(text)})" for text in headings)
            return f"Evidence: {' · '.join(links)}"
        case Picture(name, description):
            text = escape(description)
            if not (folder / f"figures/{name}.png").exists():
                return f"Missing figure: {text}"
            image = f"![{text.partition('. ')[0]}](figures/{name}.png)"
            return f"{image}\n\n{text} ([PDF](figures/{name}.pdf))"
        case Fold(label, text, inside):
            return _details(
                f"<b>{html.escape(label.text)}:</b> {html.escape(text)}", page(inside, folder)
            )
        case Table():
            formats = {"CSV": "csv", "LaTeX": "tex"}
            files = [f"[{kind}](tables/{block.name}.{end})" for kind, end in formats.items()]
            text = f"{_grid(block)}\n\n{' · '.join(files)}"
            if block.folded:
                text = _details(f"Show the table ({len(block.rows)} rows)", text)
            return f"{escape(block.caption)}\n\n{text}"


def _details(summary: str, text: str) -> str:
    return f"<details><summary>{summary}</summary>\n\n{text.strip()}\n\n</details>"
