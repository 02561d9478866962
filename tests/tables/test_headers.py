"""Where the header starts and ends. In the files, / ends a line."""

import re
from pathlib import Path

import openpyxl
import pytest

IMPORT = '"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"/'
PAIRS = "Yes,Cat/No,Dog/Yes,/No,Cat/" * 3
PEOPLE = "".join(
    f"{101 + n},{'Yes' if n % 2 else 'No'},{'No' if n % 3 else 'Yes'}/" for n in range(8)
)
PIES = "1,Apple,,Yes/2,,Pecan,No/3,Apple,Pecan,No/4,Apple,,Yes/5,,,Yes/6,,Pecan,No/"
SIZES = "a,61,170/b,75,182/a,58,165/b,80,179/a,66,171/"
YEARS = "Aruba,ABW,5461,5581/Chad,TCD,3001,3060/Peru,PER,1017,1047/"
TRIPLES = "yes,no,a/no,no,b/yes,yes,a/" * 3

CASES = {
    "three rows": (f"Q1,Q2/Happy?,Pet?/{IMPORT}", PAIRS, "Q1|Q2"),
    "three rows, no questions": (f"Q1,Q2/Mood,Pet/{IMPORT}", PAIRS, "Q1|Q2"),
    "three rows, two answers": (f"Q1,Q2/Happy?,Pet?/{IMPORT}", "Yes,Cat/No,Dog/", "Q1|Q2"),
    "questions": ("Q1,Q2/Are you happy?,Which pet do you have/", PAIRS, "Q1|Q2"),
    "repeated below": ("Progress,Q1,Q2/Progress,Smoke?,Drink?/", PEOPLE, "Progress|Q1|Q2"),
    "responses": ("ID,Smoke?,Drink?/,Response,Response/", PEOPLE, "ID|Smoke?|Drink?"),
    "few responses": ("ID,Smoke?,Drink?/,Response,Response/", PEOPLE[:32], "ID|Smoke?|Drink?"),
    "a spanning question": (
        "ID,Pies,,Hot/,Apple,Pecan,Response/",
        PIES,
        "ID|Pies - Apple|Pies - Pecan|Hot",
    ),
    "only ticks below": (
        "ID,Pies,/,Apple,Pecan/",
        "1,Apple,/2,,Pecan/3,Apple,Pecan/",
        "ID|Pies - Apple|Pies - Pecan",
    ),
    "its own labels, or no": (
        "smoker,vegan/",
        "smoker,no/non-smoker,vegan/smoker,vegan/" * 2,
        "smoker|vegan",
    ),
    "ticks named yes and no": (
        "ID,Ever,/,Yes,No/",
        "1,Yes,/2,,No/3,Yes,/",
        "ID|Ever - Yes|Ever - No",
    ),
    "a sparse top row": (
        "ID,Rate,,,/,Food,Room,Staff,View/",
        "1,5,4,3,4/2,4,4,5,1/3,5,2,3,4/",
        "ID|Rate - Food|Rate - Room|Rate - Staff|Rate - View",
    ),
    "groups over years": (
        "Town,Births,,Deaths,/,2019,2020,2019,2020/",
        "A,10,12,8,9/B,31,35,30,28/C,7,9,11,12/",
        "Town|Births - 2019|Births - 2020|Deaths - 2019|Deaths - 2020",
    ),
    "units": ("group,weight,height/,kg,cm/", SIZES, "group|weight|height"),
    "one unit": ("group,weight,height/,,(cm)/", SIZES, "group|weight|height"),
    "no unit": ("group,weight,height/,-,/", SIZES, "group|weight|height"),
    "unusual units": ("group,weight,height/-,stones,hands/", SIZES, "group|weight|height"),
    "a title and units": ("Sizes//group,weight,height/,kg,cm/", SIZES, "group|weight|height"),
    "years": ('"Data Source","WDI",//"Name","Code","1960","1961",/', YEARS, "Name|Code|1960|1961"),
    "only years": ("2019,2020,2021/", "1500,1300,1250/1400,1300,1100/", "2019|2020|2021"),
    "numbered items": ("who,1,2,3/", "a,1,2,3/b,2,2,1/a,3,1,3/b,1,3,2/", "who|1|2|3"),
    "its own labels": ("Apple,Pecan/", "Apple,/,Pecan/Apple,Pecan/Apple,/", "Apple|Pecan"),
    "a note with commas": ("Answers by age, sex, and town/p,q,r/", TRIPLES, "p|q|r"),
    "a longer note": ("Note: one, two, three, four/Asked in May, June/p,q,r/", TRIPLES, "p|q|r"),
    "a note apart": ("Survey,May 2020,final//p,q,r/", TRIPLES, "p|q|r"),
    "row names": ('"p","q"/', '"1","x",2/"2","y",3/"3","x",2/', "column 1|p|q"),
    "row names and spaces": (
        '"p" "q"/',
        '"Fiat 128" "x" 2/"Volvo" "y z" 3/"Dino" "x" 2/',
        "column 1|p|q",
    ),
    "row names and one column": ('"p"/', '"1","x"/"2","y"/"3","x"/', "column 1|p"),
    "one odd cell": ("p,q,r/", "yes,no,Why not?/" + TRIPLES, "p|q|r"),
    "missing at first": ("group,weight,height/", "c,NA,NA/" + SIZES, "group|weight|height"),
    "an empty line": ("p,q,r//", TRIPLES, "p|q|r"),
}


def lines(text):
    return text.replace("/", "\n")


@pytest.mark.parametrize("case", CASES)
def test_header(read, case):
    head, body, names = CASES[case]
    found = read(lines(head + body)).preparation
    assert (found.names, found.rows) == (names.split("|"), body.count("/"))


@pytest.mark.parametrize("case", CASES)
def test_output_keeps_every_header_row(e2m, case):
    head, body, _ = CASES[case]
    Path("t.csv").write_text(lines(head + body))
    e2m("fit t.csv -o m.e2m --cp 1")
    assert e2m("impute m.e2m t.csv").out.startswith(lines(head))
    e2m("score m.e2m t.csv -o scored.csv")
    assert "log_probability_new" in e2m("score m.e2m scored.csv").out


def test_real_doubt_names_the_option(read):
    content = lines("Q1,Q2/Mood,Pet/" + PAIRS)
    found = read(content)
    assert found.preparation.rows == 13
    assert re.search("line 2 .*--header-rows 2", found.notices)
    assert [read(content, header_rows=n).preparation.rows for n in (0, 1, 2)] == [14, 13, 12]
    found = read(lines("Pies,,/Apple,Pecan,Plum/" + TRIPLES), header_rows=2).preparation
    assert (found.names[1], found.rows) == ("Pies - Pecan", 9)


def test_a_model_remembers_its_header(e2m):
    Path("t.csv").write_text(lines("Q1,Q2/Mood,Pet/" + PAIRS))
    e2m("fit t.csv -o m.e2m --cp 1 --header-rows 2")
    Path("one.csv").write_text(lines("Q2,Q1/Pet,Mood/,Yes/"))
    assert e2m("impute m.e2m one.csv").out == lines("Q2,Q1/Pet,Mood/Cat,Yes/")
    Path("odd.csv").write_text(lines("Q1,Q2/Maybe,Fish/" + PAIRS))
    assert e2m("score m.e2m odd.csv --unknown missing").rows[0]["log_probability"]


def test_row_names_are_set_aside(read):
    assert list(read(lines("p,q/a,x,2/b,y,3/c,x,2/")).cells) == ["p", "q"]


def test_a_worksheet_keeps_its_rows_in_place(e2m):
    rows = [
        ["Survey"],
        [],
        ["Q1", "Q2"],
        ["Happy?", "Pet?"],
        ["Yes", "Cat"],
        [],
        ["No", None],
        ["No", "Cat"],
        ["No", "Dog"],
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None, *row])
    book.save("t.xlsx")
    e2m("fit t.xlsx -o m.e2m --cp 1")
    e2m("impute m.e2m t.xlsx -o o.xlsx")
    book.active["C7"] = "Cat"
    assert list(openpyxl.load_workbook("o.xlsx").active.values) == list(book.active.values)
    assert e2m("impute m.e2m t.xlsx").out == lines(
        "Q1,Q2/Happy?,Pet?/Yes,Cat/,/No,Cat/No,Cat/No,Dog/"
    )
