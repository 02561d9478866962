"""Titles and footers are skipped, and no respondent is. In the files, / ends a line."""

import re
from pathlib import Path

import pytest

from e2m.tables import text

HEAD = "job,region,age/"
BODY = "".join(
    f"{['nurse', 'cook', 'clerk'][n % 3]},{['north', 'south'][n % 2]},{20 + n % 41}/"
    for n in range(100)
)
FOOTERS = [
    "Source: the office,,/and its partners,,/",
    "Quelle: Amt,,/",
    "Figures are provisional,,/",
    "* Rounded,,/",
    "Data from the national survey,,/",
    "Made by us,,/Checked by them,,/",
    "Notes,,/Rounded,,/",
    "Office for National Statistics,,/All rights reserved,,/",
    "Based on 100 responses,,/",
    "n = 100,,/",
    "(100 rows)/",
    "Mean,,38.01/Median,,37/",
    "```/",
    ",,/Confidential,,/",
    "Total,,3801/",
    f"Everyone,,{sum(20 + n % 41 for n in range(100))}/",
    "Compiled by us, with help, in May, 2024/",
    '"Note: one/and ""two""",,/',
    "Notes:,,/" + "".join(f"{n},A remark that is longer than any region,/" for n in range(10, 70)),
]
ODD_ROWS = [
    "Other (please specify),Other (please specify),Prefer not to say/",
    "pink,maybe,/",
    "pink,maybe,twenty/",
    ",Refused,Refused/",
    "(blank),(blank),(blank)/",
    "-,-,-/",
    "Prefer not to say,,/",
    "tree surgeon,,/diver,,/",
    "nurse,,/",
    "-,maybe,twenty/",
    "-,,/",
    "(retired),,/",
    "Senior software engineer,,/",
    "Head of human resources,,/",
    "someone who looks after the office,,/",
    "Why do you ask?,,/",
    "Why do you ask?,maybe,twenty/",
    ",不明,不明/",
    ",I would rather not tell you where I live,/",
]


def lines(content):
    return content.replace("/", "\n")


@pytest.mark.parametrize("footer", FOOTERS)
def test_a_footer_is_skipped_and_left_as_it_is(e2m, monkeypatch, footer):
    monkeypatch.setattr(text, "BLOCK", 1000)
    Path("t.csv").write_text(content := lines(HEAD + BODY + footer))
    assert "Skipped the footer" in e2m("fit t.csv -o m.e2m --cp 1").err
    assert e2m("impute m.e2m t.csv").out == content


@pytest.mark.parametrize("odd", ODD_ROWS)
def test_an_odd_respondent_is_data_at_either_end(read, odd):
    for content in (HEAD + odd + BODY, HEAD + BODY + odd):
        assert read(lines(content)).preparation.rows == 100 + odd.count("/")


@pytest.mark.parametrize(
    "odd", ["Isle of Wight,,/", "x,maybe,twenty/", "one,two,three/", "about forty years,,/"]
)
def test_words_among_numbers_are_data_with_a_notice(read, odd):
    body = "".join(f"{101 + n},{n % 7},{20 + n % 9}/" for n in range(40))
    for content, advice in ((odd + body, "--header-rows 2"), (body + odd, "--skip-footer 1")):
        found = read(lines("id,visits,age/" + content))
        assert (found.preparation.rows, advice in found.notices) == (41, True)


def test_a_dash_before_words_makes_no_row_of_units(read):
    found = read(lines("who,visits,age/-,maybe,twenty/" + "a,1,20/b,2,31/" * 9))
    assert (found.preparation.rows, "--header-rows 2" in found.notices) == (19, True)


def test_small_numbers_that_add_up_by_chance_are_no_total(read):
    assert read(lines("who,pets/Al,1/Bo,1/Cy,2/Di,1/Ed,1/Flo,6/")).preparation.rows == 6


@pytest.mark.parametrize(
    ("content", "rows", "advised"),
    [
        (HEAD + "pink,maybe,/" + BODY, 101, 100),
        ("Staff,,/" + HEAD + "pink,maybe,/" + BODY, 101, 100),
        (HEAD + BODY + "Draft,,/", 101, 100),
        (HEAD + BODY + "Draft,,/Source: us,,/", 101, 100),
        (HEAD + BODY + "Source: us/", 100, 101),
        ("x,1/y,2/z,1/z,2/", 4, 3),
    ],
)
def test_the_advised_option_gives_the_other_reading(read, content, rows, advised):
    found = read(lines(content))
    flags = re.findall(r"--(header-rows|skip-footer|header|pad-rows)(?: (\d+))?", found.notices)
    options = {name.replace("-", "_"): int(n) if n else True for name, n in reversed(flags)}
    assert found.preparation.rows == rows
    assert read(lines(content), **options).preparation.rows == advised


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("Last updated:,,March 2024,,/a,b,c,x,x/", "a|b|c|x|x (2)"),
        ("Staff,,,,March 2024/a,b,c,x,x/", "a|b|c|x|x (2)"),
        ("Staff,,,,v2/a,b,c,x,x/", "a|b|c|x|x (2)"),
        ("Author:,Ann,Date:,2024-03-01,/a,b,c,x,x/", "a|b|c|x|x (2)"),
        ("Last updated:,,March 2024,,/,b,c,d,e/", "column 1|b|c|d|e"),
        ("Fan?,Rate,,,/Response,A,B,C,D/", "Fan?|Rate - A|Rate - B|Rate - C|Rate - D"),
        ("Fan?,Rate,,,/Answer,A,B,C,D/", "Fan?|Rate - A|Rate - B|Rate - C|Rate - D"),
        ("Who,2023,,2024,/,x,y,x,y/", "Who|2023 - x|2023 - y|2024 - x|2024 - y"),
    ],
)
@pytest.mark.parametrize("body", ["Yes,1,2,3,4/No,2,3,4,1/", "Yes,hi,lo,hi,lo/No,lo,lo,hi,hi/"])
def test_a_sparse_top_row_is_a_title_or_the_questions(read, top, names, body):
    found = read(lines(top + body * 10)).preparation
    assert (found.names, found.rows) == (names.split("|"), 20)


def test_rising_years_make_no_footer(read):
    assert read(lines("a,b,c,d/?,?,?,?/,2012,x,y/1999,2005,,/2000,2008,,/")).preparation.rows == 4


def test_a_thin_first_respondent_without_a_header(read):
    assert read(lines("nurse,,/" + BODY)).preparation.rows == 101
    assert read(lines("Staff of the office in May,,/" + BODY)).preparation.rows == 100


def test_a_header_that_nothing_speaks_for_gets_a_notice(read):
    content = lines("Al,/Bo,/Cy,x/Di,/")
    assert "--no-header" in read(content).notices
    assert read(content, header=False).preparation.rows == 4


def test_a_label_that_the_model_knows_begins_no_footer(e2m):
    long = "Someone who looks after the office,"
    Path("t.csv").write_text(lines(HEAD + BODY + f"{long}north,30/"))
    e2m("fit t.csv -o m.e2m --cp 1")
    Path("new.csv").write_text(lines(HEAD + BODY + f"{long},/"))
    assert e2m("impute m.e2m new.csv").rows[-1]["region"]


def test_sentences_that_await_their_labels_are_no_footer(read):
    texts = [f"we liked number {n} {'very ' * (n // 9)}much," for n in range(90)]
    for labelled in (0, 40):
        rows = [x + "yes" * (n < labelled) for n, x in enumerate(texts)]
        found = read("\n".join(["text,good", *rows]), {"categorical": ["text"]}, header=True)
        assert (found.preparation.rows, "footer" in found.notices) == (90, False)
