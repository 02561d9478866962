"""Each option that a message names does what the message says, on the input that caused it.

The last test finds every such message in the source, so new advice needs a case here.
A case quotes its message, with … for what it leaves out. It maps each option, as the message
spells it, to what must then hold. A value that the reader has to supply stands in [brackets].
"""

import ast
import re
import shlex
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import e2m as library
from e2m import load, read_table
from e2m.cli import arguments, fit
from e2m.cli.inputs import choices_of, table_of
from e2m.tables import batches
from e2m.tables.preparation import Preparation
from e2m.utils.notices import option, options_as_flags

FLAG = re.compile(r"(?<![\w-])--(?:no-)?([a-z][a-z-]*)")
BODY = "".join(f"{pet},{coat}\n" for coat in ("red", "tan", "grey") * 5 for pet in ("cat", "dog"))
PETS = "pet,coat\n" + BODY
N = np.arange(60)
STAMPS = [f"20.04.1999 09:{n:02}:07" for n in N]
UNCLEAR = [f"{n % 12 + 1:02}/{n % 5 + 2:02}/{1950 + n}" for n in N]


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def workbook(**sheets):
    def write(path):
        with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
            for name, columns in sheets.items():
                pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)

    return write


def package(kind, word, encoding, **options):
    """Write a statistics file, and put the word into it in this encoding."""

    def write(path):
        stand_in = "q" * len(word.encode(encoding))
        frame = pd.DataFrame({"x": [stand_in] * 4, "y": 1.0})
        getattr(pyreadstat, f"write_{kind}")(frame, path, **options)
        path.write_bytes(path.read_bytes().replace(stand_in.encode(), word.encode(encoding)))

    return write


def put(content, name="t"):
    if callable(content):
        return content(Path(name))
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def first(value, name="x"):
    return lambda table: table[name].iloc[0] == value


def rows(count):
    return lambda table: len(table) == count


def names(*wanted):
    return lambda table: list(table) == list(wanted)


def blanks(count, name="x"):
    return lambda table: table[name].isna().sum() == count


def levels(count):
    return lambda table: table["x"].nunique() == count


def day(text):
    return lambda table: pd.Timestamp(table["x"].iloc[0]) == pd.Timestamp(text)


# What both `e2m fit` and `read_table` say of a file.
READING = [
    ("does not say what it is", "x,y\nПривет,a\n".encode("cp1251"), {
        "--encoding [cp1251]": first("Привет")}),
    ("elsewhere is", "x,y\nÃ©,a\né,b\n".encode("cp1252"), {"--encoding [cp1252]": first("Ã©")}),
    ("The file is not UTF-8. Read it as cp1252", "x,y\nčaj,a\n".encode("cp1250"), {
        "--encoding [cp1250]": first("čaj")}),
    ("has a NUL byte", ("x,y\n" + "漢" * 3000 + ",字\n").encode("utf-16-le"), {
        "--encoding [utf-16-le]": first("字", "y")}),
    ("The file does not name its encoding", package("dta", "Привет", "cp1251", version=13), {
        "--encoding [cp1251]": first("Привет")}),
    ("file is damaged, or needs", package("dta", "Malmö stad", "cp1252"), {
        "--encoding [cp1252]": first("Malmö stad")}),
    ("Found one column", "x y\n" + "Ann Lee\n" * 9, {"--delimiter ' '": names("x", "y")}),
    ("Split the lines at blanks", "x y\n" + "a b\n" * 9, {"--delimiter ,": names("x y")}),
    ("Skipped the comments", "# y\n" + "a 1\n" * 9, {"--skip [0]": names("#", "y")}),
    ("needs a mark … of the table's", "x y\n" + "a 1\n" * 30 + "b\n", {
        "--skip-footer [1]": rows(30)}),
    ("Split the lines at", "x;y,z\n" + "a;b,c\n" * 9, {"--delimiter [,]": names("x;y", "z")}),
    ("Read numbers with a decimal comma", "x;y\n1,234;a\n2,5;a\n", {"--decimal .": first("1,234")}),
    ("with the decimal mark", "x;y\n1,234 kg;a\n2,500 kg;a\n", {"--decimal .": first(1234)}),
    ("may have decimals or thousands", "x;y\n1,234;a\n2,500;a\n", {
        "--decimal .": first(1234), "--decimal ,": first(1.234)}),
    ("Skipped the title", "Pets,\n" + PETS, {"--skip [0]": lambda t: t.columns[0] == "Pets"}),
    ("as the header; see", "x,y\nYour pet?,Its coat?\n" + BODY, {"--header-rows [1]": rows(31)}),
    ("is a title or a header", "x\n1,5\n2,5\n1,5\n2,5\n", {
        "--skip [1]": names("column 1", "column 2"), "--delimiter [;]": first(1.5)}),
    ("and found no header", BODY, {"--header": names("cat", "red")}),
    ("makes it part of the header", "x,y\npink,maybe\n" + BODY, {"--header-rows 2": rows(30)}),
    ("as the header; … says data", "cat,a,b,c\n" + BODY.replace("\n", ",u,v\n"), {
        "--no-header": rows(31)}),
    ("If its only row is data", "pet,coat\n", {"--no-header": rows(1)}),
    ("repeats the header", PETS + PETS, {"--no-header": rows(62)}),
    ("Skipped the footer … reads it as data", PETS + "Source: the office,\n", {
        "--skip-footer 0": rows(31)}),
    ("Skipped the footer", PETS + "Source: the office\n", {"--skip-footer 0 --pad-rows": rows(31)}),
    ("makes it part of a footer", csv(x=N % 7, y=N % 3) + "unknown,\n", {
        "--skip-footer 1": rows(60)}),
    ("reads the rest as missing", PETS + "cat\n", {
        "--pad-rows": blanks(1, "coat"), "--skip-footer [1]": rows(30)}),
    ("Quote cells that hold the delimiter", "a,b\n" * 30 + "x,y,z\n" + "c,d,e\n" * 9, {
        "--skip [30]": names("x", "y", "z"), "--delimiter [;]": lambda t: t.shape[1] == 1}),
    ("Choose one with", workbook(a={"x": [1], "y": 1}, b={"x": [2], "y": 1}), {
        "--sheet [b]": first(2)}),
    ("chooses another", workbook(a={"x": [1], "y": 1}, b={"x": ["p", "q"]}), {
        "--sheet [b]": first("p")}),
    ("as a tick box", csv(x=["Y", None] * 9, y="a"), {"--categorical 'x'": blanks(9)}),
    ("keeps its cells whole", csv(x=["a;b", "a", "b"] * 3, y="a"), {
        "--categorical 'x'": first("a;b")}),
    ("keeps them apart", csv(x=["a", "A", "a "] * 3, y="a"), {"--exact-labels": levels(3)}),
    ("as a label", csv(x=["a", "NA", "na", "-"] * 3, y="a"), {
        "--missing '-' --missing 'NA' --missing 'na'": blanks(9)}),
    ("looks like a missing code", csv(**{"it's": [1, 2, 3, -1, 99] * 3, "y": "a"}), {
        r"--missing-in 'it'\''s' -1 --missing-in 'it'\''s' 99": blanks(6, "it's")}),
    ("beside the numbers", csv(x=["#DIV/0!", *N / 7], y="a"), {
        "--missing-in 'x' '#DIV/0!'": blanks(1)}),
    ("beside the numbers", csv(x=["--", *N / 7], y="a"), {"--missing-in 'x' ' --'": blanks(1)}),
    ("or they get filled", csv(y="a", died=["Y", None] * 30, x=["a", None, "b", None] * 15,
                               age=pd.Series(N / 7).where(N % 2 == 0)), {
        "--blank-is-level 'x' --blank-is-level 'age'": lambda t: t.notna().all(axis=None)}),
    ("could be either", csv(x=UNCLEAR, y="a"), {"--date-order dmy": day("1950-02-01")}),
]  # fmt: skip

# What only `e2m fit` says of a file, with the options that it was given.
PREPARING = [
    ("keeps it as labels … as a quantity", csv(x=N, y="a"), "", {
        "--categorical 'x'": lambda t: t["x"].dtype == "category",
        "--continuous 'x'": lambda t: t["x"].dtype == float}),
    ("keeps it as labels … as a quantity", csv(x=STAMPS, y="a"), "", {
        "--categorical 'x'": levels(60), "--continuous 'x'": day("1999-04-20 09:00:07")}),
    ("keeps it as labels", csv(x=[f"{n} {'g' if n % 2 else 'kg'}" for n in N], y="a"), "", {
        "--categorical 'x'": levels(60)}),
    ("keeps one", csv(x=[f"note {n}" for n in N], y=None), "", {"--categorical 'x'": levels(60)}),
    ("keeps a column's labels", csv(x=UNCLEAR, y="a"), "", {
        "--categorical 'x'": first(UNCLEAR[0])}),
    ("sets how many … cuts none", csv(x=N / 7, y="a"), "--bins 5", {
        "--bins [3]": levels(3), "--categorical 'x'": levels(60)}),
    ("The file is not valid", "x,y\né,a\n", "--encoding ascii", {"--encoding [utf-8]": first("é")}),
]  # fmt: skip


def flags_in(text):
    return {name.replace("-", "_") for name in FLAG.findall(text)}


def typed(advice):
    return shlex.split(re.sub(r"\[(.*?)\]", r"\1", advice))


def quoted_in(messages, says, outcomes=None):
    """Return the message that a case quotes, which must name just the case's options."""
    found = [x for x in messages if all(part in x for part in says.split(" … "))]
    assert found, messages
    if outcomes is not None:
        assert flags_in(found[0]) - flags_in(says) == flags_in(" ".join(outcomes))
        assert all(re.sub(r" \[.*?\]", "", advice) in found[0] for advice in outcomes)
    return found[0]


def attempt(read):
    """Return the table, or None after an error, and every message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table, errors = read(), []
        except ValueError as error:
            table, errors = None, [str(error)]
    return table, [str(x.message) for x in caught] + errors


def as_fit_reads(*options):
    given = arguments.parse(["fit", "t", "-o", "m", *options])
    with options_as_flags(), table_of(given) as table:
        return batches.whole(table, Preparation.learn(table, choices_of(given)))[0]


def holds(check, table):
    with suppress(KeyError, ValueError):
        return table is not None and check(table)


def keywords(advice, message):
    """Return the arguments that a message of `read_table` gives in place of these flags."""
    if supplied := re.fullmatch(r"--(\S+) \[(.*)\]", advice):
        name, value = supplied[1].replace("-", "_"), supplied[2]
        assert re.search(rf"\b{name}\b", message)
        return {name: int(value) if value.isdigit() else value}
    found = {}
    for name, text in re.findall(r"""(\w+)=(\{.*?\}|\[.*?\]|".*?"|\w+)""", message):
        with options_as_flags():
            if option(name, value := ast.literal_eval(text)) in advice:
                found[name] = value
    assert set(found) == flags_in(advice)
    return found


@pytest.mark.parametrize(
    ("says", "content", "given", "outcomes"),
    [(says, content, "", outcomes) for says, content, outcomes in READING] + PREPARING,
    ids=[case[0] for case in READING + PREPARING],
)
def test_advice_on_reading_a_file(says, content, given, outcomes):
    put(content)
    before, messages = attempt(lambda: as_fit_reads(*given.split()))
    quoted_in(messages, says, outcomes)
    for advice, check in outcomes.items():
        after, messages = attempt(lambda x=advice: as_fit_reads(*given.split(), *typed(x)))
        assert holds(check, after) and not holds(check, before), (advice, messages, after)


@pytest.mark.parametrize(("says", "content", "outcomes"), READING, ids=[x[0] for x in READING])
def test_advice_of_read_table(says, content, outcomes):
    put(content)
    before, messages = attempt(lambda: read_table("t"))
    assert not flags_in(" ".join(messages))
    for advice, check in outcomes.items():
        given = keywords(advice, quoted_in(messages, says))
        after, said = attempt(lambda x=given: read_table("t", **x))
        assert holds(check, after) and not holds(check, before), (given, said, after)


def silent(says):
    return lambda result: says not in result.err + result.out


def prints(text):
    return lambda result: text in result.out + result.err


def model_has(check):
    return lambda result: check(load("m"))


RNG = np.random.default_rng(0)
IN_CLASS = RNG.random(120) < 0.5
ITEMS = {name: np.where(IN_CLASS ^ (RNG.random(120) < 0.1), "yes", "no") for name in "abcd"}
MANY_ITEMS = {f"c{d}": IN_CLASS[:50] ^ (RNG.random(50) < 0.3) for d in range(22)}
NOISE = {f"c{d}": RNG.choice(list("abcd"), 40) for d in range(12)}
FIT, CLASSES = "fit t -o m --cp 1", "classes t --classes 2 --test-samples 0 --n-init 3"

# What a command says. A case has its files and its commands, of which the last gives the advice.
COMMANDS = [
    ("like the model's table", {"t": b"x,y\n\xe9,a\n", "u": "x,y\né,a\n".encode("cp850")},
     [FIT, "impute m u"], {"--encoding [cp850]": prints("é,a")}),
    ("reads it as a date", {"t": csv(x=UNCLEAR, y="a"), "u": "x,y\n25/12/1999,a\n"},
     [FIT, "score m u"], {"--date-order dmy": prints("25/12/1999,a,-"),
                          "--unknown missing": prints("25/12/1999,a,")}),
    ("In --given … reads it as a date", {"t": csv(x=UNCLEAR, y="a")},
     [FIT, "sample m -n 1 --given x=25/12/1999"], {"--date-order dmy": prints("1999-12-25,a")}),
    ("missing reads it as missing", {"t": PETS, "u": "pet,coat\nowl,\n"}, [FIT, "impute m u"], {
        "--unknown missing": lambda x: x.rows[0]["pet"] == "owl" and x.rows[0]["coat"]}),
    ("if it has no header", {"t": PETS, "u": "owl,pink\n" + BODY},
     [FIT, "score m u --unknown missing"], {"--no-header": prints("of 31 rows")}),
    ("would run as formulas", {"t": "x,y\n" + "=A1,a\n" * 4}, [FIT, "sample m -n 1"], {
        "--no-escape": prints("\n=A1,a")}),
    ("not stored with this model", {"t": PETS, "m": lambda path: library.E2M([library.CP(1)]).fit(
        pd.read_csv("t")).save(path)}, ["show m"], {"--data [t]": prints("of 30 observations")}),
    ("lists them, and sets real", {"t": PETS}, [FIT, "show m"], {"--data [t]": prints("Line ")}),
    ("held out no rows", {"t": PETS}, [FIT, "show m"], {"--data [t]": prints(" nats")}),
    ("cannot tune itself", {"t": PETS}, ["fit t -o m --stream --passes 1"], {
        "--cp [3]": model_has(lambda x: x.components_[0].structure.label == "CP(3)"),
        "--tt [3]": model_has(lambda x: x.components_[0].structure.label == "TT(3)")}),
    ("read as counts of", {"t": csv(x=N % 2, w=1000 + N)},
     ["fit t -o m --weights w --time-budget 0.1"], {
        "--weight-kind survey": model_has(lambda x: x.n_samples_seen_ < 61)}),
    ("did not converge … Raise", {"t": csv(**ITEMS)}, ["fit t -o m --cp 2 --max-iter 1"], {
        "--max-iter [999]": model_has(lambda x: x.converged_)}),
    ("will fit new rows badly", {"t": csv(**NOISE)}, ["fit t -o m --cp 4"], {
        "--smoothing [1]": silent("badly")}),
    ("closer to 1", {"t": csv(**NOISE)}, ["fit t -o m --cp 1 --alpha 0.05"], {
        "--alpha [0.9]": silent("nearly all weight")}),
    ("changes that", {"t": csv(**ITEMS)}, [CLASSES], {
        "--items [a b c] --save m": model_has(lambda x: x.columns_ == list("abc")),
        "--ignore [a] --save m": model_has(lambda x: x.columns_ == list("bcd"))}),
    ("reads the text as missing … reads the numbers as labels",
     {"t": csv(**ITEMS, x=[1, 2, "?"] * 40)}, [f"{CLASSES} --covariates x"], {
        "--missing-in 'x' '?'": prints("Left out 40 rows"), "--categorical 'x'": prints("x=?")}),
    ("Allow more", {"t": csv(**ITEMS)}, [f"{CLASSES} --max-iter 1"], {
        "--max-iter [999]": silent("not converge")}),
    ("Use more starts", {"t": csv(**ITEMS)}, [f"{CLASSES} --n-init 1"], {
        "--n-init [5]": silent("Only 1 of")}),
    ("errors that are too large", {"t": csv(**MANY_ITEMS)}, [f"{CLASSES} --standard-errors opg"], {
        "--standard-errors hessian": silent("too large")}),
    ("Say which they are", {"t": csv(**ITEMS, w=np.arange(120) % 8 + 1)},
     [f"{CLASSES} --weights w --save m"], {
        "--weight-kind survey": model_has(lambda x: x.statistics_["n"] <= 120),
        "--weight-kind counts": silent("Say which")}),
]  # fmt: skip


@pytest.mark.parametrize(
    ("says", "files", "lines", "outcomes"), COMMANDS, ids=[x[0] for x in COMMANDS]
)
def test_advice_of_a_command(e2m, says, files, lines, outcomes):
    for name, content in files.items():
        put(content, name)
    *_, before = (e2m(line, status=None) for line in lines)
    named = [advice.removesuffix(" --save m") for advice in outcomes]
    quoted_in((before.err + before.out).splitlines(), says, named)
    for advice, check in outcomes.items():
        after = e2m(lines[-1], *typed(advice))
        assert check(after), (advice, after)


# Advice for want of memory, which is simulated.
MEMORY = {"is free": "--no-stream", "Out of memory": "--stream"}


def test_advice_on_streaming(e2m, monkeypatch):
    put(PETS)
    monkeypatch.setattr(fit, "_STREAMED_ROWS", 60)
    with monkeypatch.context() as patch:
        patch.setattr(fit, "available_memory", lambda: 1)
        quoted_in(e2m(FIT).err.splitlines(), "is free", [MEMORY["is free"]])
        e2m(FIT, MEMORY["is free"])
        assert load("m").n_batches_ == 0
    monkeypatch.setattr(batches, "whole", lambda *_: np.empty(2**59))
    quoted_in(e2m(FIT, status=1).err.splitlines(), "Out of memory", [MEMORY["Out of memory"]])
    e2m(FIT, MEMORY["Out of memory"])
    assert load("m").n_batches_ == 2


# These only name options that the user gave, to say what is wrong with them.
NO_ADVICE = [
    "do not go with", "have no effect", "must name different files", "leaves none",
    "Remove those rows", "takes COLUMN=LEVEL", "In --given", "--given names", "contradict",
    "needs as many names", "needs a column of labels", "must be a number from 0", "classes, so",
]  # fmt: skip


def literal_text(node):
    return "|".join(str(x.value) for x in ast.walk(node) if isinstance(x, ast.Constant))


def named_options(path):
    """Yield the line, the text and the options of each statement that names some.

    If it only spells them for a later statement, its text runs on to the next that has words.
    """
    source = path.read_text(encoding="utf-8")
    tree = ast.parse(source if "option(" in source or FLAG.search(source) else "")
    simple = [x for x in ast.walk(tree) if isinstance(x, ast.stmt) and not hasattr(x, "body")]
    simple = [x for x in simple if not (type(x) is ast.Expr and type(x.value) is ast.Constant)]
    simple.sort(key=lambda x: x.lineno)
    for at, statement in enumerate(simple):
        calls = [x for x in ast.walk(statement) if isinstance(x, ast.Call)]
        options = {x.args[0].value for x in calls if getattr(x.func, "id", "") == "option"}
        if options := options | flags_in(literal_text(statement)):
            texts = map(literal_text, simple[at:])
            yield (
                statement.lineno,
                next((x for x in texts if re.search(r"\w | \w", x)), ""),
                options,
            )


def test_advice_is_found_in_both_of_its_forms():
    put(
        'notice("Try --no-stream now.")\nhow = option("skip", 1)\nnotice(f"Or else {how}.")', "a.py"
    )
    found = [(line, options) for line, _, options in named_options(Path("a.py"))]
    assert found == [(1, {"stream"}), (2, {"skip"})]


def test_all_advice_has_a_case():
    cases = [(x[0], " ".join(x[-1])) for x in READING + PREPARING + COMMANDS] + [*MEMORY.items()]
    package, lacking = Path(library.__file__).parent, []
    for path in package.rglob("*.py"):
        if path.stem.endswith("arguments") or path.stem in ("values", "reproduce", "notices"):
            continue
        for line, text, options in named_options(path):
            if any(part in text for part in NO_ADVICE):
                continue
            for says, advice in cases:
                if any(part in text for part in says.split(" … ")):
                    options -= flags_in(advice)
            lacking += [f"{path.relative_to(package)}:{line} {name}" for name in options]
    assert not lacking, "\n".join(lacking)
