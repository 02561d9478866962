"""The paper's figures and tables of results, and which of ours answers to each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from experiments.report.content import Block, Cell, Picture, Table
from experiments.runner.study import all_studies


@cache
def _items() -> dict[str, tuple[str, Sequence[str]]]:
    """Return what the studies answer to, figures first and by number."""
    found = {k: v for study in all_studies() for k, v in study.answers.items()}
    return dict(sorted(found.items(), key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(3), x[0])))


@cache
def _answers() -> dict[str, str]:
    found = {name: item for item, (_, names) in _items().items() for name in names}
    return found | {k: v for study in all_studies() for k, v in study.bears_on.items()}


def answers_to(name: str) -> str:
    """Return a sentence on what our table or figure `name` stands for in the paper."""
    item = _answers().get(name.removesuffix("_means"))
    return f"Answers to the paper's {item}." if item else "Not in the paper."


def with_source(block: Block) -> Block:
    if isinstance(block, Picture):
        return block._replace(description=f"{block.description} {answers_to(block.name)}")
    if isinstance(block, Table):
        return replace(block, caption=f"{block.caption} {answers_to(block.name)}")
    return block


def table() -> Table:
    rows: list[list[Cell | str]] = [
        ["" if later else item, "" if later else subject, Cell(name, link=name)]
        for item, (subject, names) in _items().items()
        for later, name in enumerate(names)
    ]
    caption = "Where each of the paper's figures and tables of results is in this report."
    return Table("index", caption, ["The paper's", "Shows", "Ours"], rows, labels=3)
