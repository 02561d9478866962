"""Run each page's examples in order: its Python blocks, and the `$ e2m` lines of its consoles."""

import re
import shlex
from pathlib import Path

import pytest

import e2m
from e2m.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    "docs/guide.md",
    "docs/command-line.md",
    "docs/api.md",
    "docs/imputation.md",
    "docs/synthetic.md",
    "docs/numbers.md",
    "docs/relations.md",
    "docs/latent-classes.md",
    "docs/algorithm.md",
    "docs/baselines.md",
    "docs/scaling.md",
]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_examples(text, name):
    """Return how many examples were run."""
    namespace, count = {"__name__": "example"}, 0
    for block in BLOCK.finditer(text):
        if block[1] == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(2))  # for the traceback
            exec(compile(lines_above + block[2], name, "exec"), namespace)
            count += 1
            continue
        for line in re.findall(r"^\$ e2m\b(.*)", block[2].replace("\\\n", ""), re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0, f"{name}: e2m{line}"
            count += 1
    return count


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = ROOT / page
    assert run_examples(path.read_text(encoding="utf-8"), str(path)) > 0


def test_the_readme_shows_what_its_snippet_prints(capsys):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    run_examples(text, "README.md")
    assert f"```text\n{capsys.readouterr().out}```" in text


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/reference/python.rst").read_text(encoding="utf-8")
    assert set(re.findall(r"^ +~e2m\.(\w+)$", page, re.MULTILINE)) == set(e2m.__all__)


def test_a_broken_example_fails():
    with pytest.raises(AssertionError, match="e2m fit"):
        run_examples("```console\n$ e2m fit\n```\n", "page")
    with pytest.raises(ZeroDivisionError):
        run_examples("```python\nx = 0\n```\n\n```python\n1 / x\n```\n", "page")
