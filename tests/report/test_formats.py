"""Text stays text in every format."""

import re

import pandas as pd

from experiments.report import latex, markdown, webpage
from experiments.report.content import Bullets, Cell, Fold, Heading, Paragraph, Picture, Table
from experiments.report.parts import write_table

ODD = r"<b>a|b</b> & 5% $x_1$ #{ \ ~^ *[α²†]"
TABLE = Table("odd", ODD, [ODD, "n"], [[ODD, Cell("1.0", "best")], ["=1+1", "-2"]], [ODD])


def test_html(tmp_path):
    blocks = [Heading(ODD, 1), Paragraph(ODD), Bullets([ODD]), TABLE, Picture("absent", ODD)]
    blocks.append(Fold(Cell(ODD), ODD, [Paragraph(ODD)]))
    assert "<b>a" not in markdown.page(blocks, tmp_path).replace("\\<", "")
    page = webpage.page(blocks, tmp_path)
    assert "<b>" not in page
    assert page.count("&lt;b&gt;a|b") == 12
    assert '<td class="best">1.0</td>' in page
    assert "Missing figure" in page


def test_markdown():
    lines = [line for line in markdown.table(TABLE).splitlines() if line.startswith("|")]
    bare = [re.sub(r"\\.", "", line) for line in lines]
    assert [line.count("|") for line in bare] == [3] * 4
    assert not set("<>$_[]&") & set("".join(bare))
    assert lines[2].endswith("| **1.0** |")


def test_latex():
    text = latex.table(TABLE).partition("\n")[2]
    assert text.isascii()
    bare = re.sub(r"\\[&%$#_{}]|\$\\alpha\$", "", text)
    assert not set("%$#_~^<>|") & set(bare)
    assert bare.count("{") == bare.count("}")
    assert bare.count("&") == 4
    assert r"\textbf{1.0}" in text


def test_latex_breaks_addresses_and_shrinks_wide_tables():
    assert latex.escape("a/b https://c/d").count(r"\allowbreak") == 3
    assert r"\tiny" in latex.table(Table("wide", "", ["n"] * 15, []))
    assert r"\tiny" not in latex.table(TABLE)


def test_csv_holds_no_formula_and_keeps_the_notes(tmp_path):
    write_table(TABLE, tmp_path)
    written = pd.read_csv(tmp_path / "odd.csv")
    assert written.to_numpy().tolist() == [[ODD, 1.0, ODD], ["'=1+1", -2, ODD]]
