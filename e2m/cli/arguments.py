"""The commands' arguments and help."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from e2m import __version__
from e2m.cli import classes_arguments, compare_arguments
from e2m.cli.values import add_weight_kind, at_least, number

_EXAMPLES = """examples:
  e2m fit table.csv -o model.e2m
  e2m score model.e2m table.csv -o scored.csv
  e2m predict model.e2m new.csv --column plan
  e2m impute model.e2m table.xlsx -o filled.xlsx
  e2m sample model.e2m -n 100 --given region=north
  e2m show model.e2m --html model.html --data table.csv

`e2m COMMAND --help` lists a command's options."""

_DETAILS = {
    "score": "The column log_probability has the natural logarithm, summed over missing cells. "
    "With numeric columns, it is that of a density.",
    "predict": "For a column C, it adds predicted_C, and p(C=level) for each level. If C is "
    "numeric, it adds the mean as predicted_C, and the quantiles q05(C), q50(C) and q95(C). What "
    "the table holds in C is ignored, and it need not have that column.",
    "impute": "The best guess is the most probable level or the mean, given the row's other cells.",
    "show": "It gives the gain over independent columns, the columns that depend most, each "
    "column's sampled values, and the model's parts. With --data, it adds the real values, and the "
    "most unusual rows with the cell that makes each so; over 2 million cells are sampled.",
    "compare": compare_arguments.DETAILS,
    "reproduce": "--slurm submits the jobs to Slurm, and other arguments go to Snakemake. This "
    "needs the extra `paper`.",
}


class UsageError(Exception):
    """The arguments make no sense."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def _delimiter(text: str) -> str:
    text = "\t" if text in ("tab", r"\t") else text
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character or 'tab', got {text!r}")
    return text


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is not a text encoding") from None
    return name


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the table (the layout is detected)").add_argument
    add("--missing", action="append", metavar="TEXT", help="also means missing; may be repeated")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="such as ';' or tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--header-rows", type=at_least(0), metavar="N", help="the number of rows in the header")
    add("--skip", type=at_least(0), metavar="N", help="the number of lines before the table")
    add("--skip-footer", type=at_least(0), metavar="N", help="the number of rows after it")
    add("--sheet", metavar="NAME", help="the worksheet of a workbook")
    add("--pad-rows", action="store_true", help="read the end of a short row as missing")


def _add_writing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    formats = "a .csv, .tsv, .xlsx, .parquet, .sav or .dta file (default: standard output)"
    add("-o", "--output", default="-", metavar="FILE", help=formats)
    add("--no-escape", action="store_true", help="do not put ' before cells such as =1+1")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    def repeated(add: Callable[..., Any], flag: str, metavar: str, text: str, **more: Any) -> None:
        add(flag, action="append", default=[], metavar=metavar, help=text, **more)

    positive = at_least(1)
    add: Callable[..., Any] = parser.add_argument
    add("-o", "--output", required=True, metavar="MODEL", help="the model file to write")
    add("--seed", type=at_least(0), default=0, metavar="N", help="(default: 0)")
    jobs = number(int, "a whole number other than 0", bool)
    add("--jobs", type=jobs, default=1, metavar="N", help="threads; -1 for all (default: 1)")

    add = parser.add_argument_group("columns").add_argument
    repeated(add, "--ignore", "COLUMN", "leave it out of the model; may be repeated")
    repeated(add, "--categorical", "COLUMN", "keep its every label; may be repeated")
    repeated(add, "--continuous", "COLUMN", "read it as numbers or times; may be repeated")
    repeated(add, "--blank-is-level", "COLUMN", "its blanks are an answer; may be repeated")
    add("--bins", type=at_least(2), metavar="N", help="make numbers into this many labels")
    add("--exact-labels", action="store_true", help="tell labels apart by case and spacing")
    add("--weights", metavar="COLUMN", help="holds counts or survey weights")
    add_weight_kind(add)

    add = parser.add_argument_group("a model that tunes itself (the default)").add_argument
    seconds = number(float, "a positive number", lambda x: 0 < x < math.inf)
    add("--time-budget", type=seconds, metavar="SECONDS", help="stop the search after about this")
    add("--target", metavar="COLUMN", help="tune for predicting this column")
    add("--no-rules", action="store_true", help="do not look for rules such as total = a + b")

    add = parser.add_argument_group(
        "a model of your choice", "Structures may repeat. With none, it has --cp 8 --tt 4."
    ).add_argument
    repeated(add, "--cp", "RANK", "add latent classes", type=positive)
    repeated(add, "--tt", "RANK", "add a tensor train", type=positive)
    repeated(add, "--tree", "RANK", "add a tensor tree", type=positive)
    repeated(
        add, "--hidden-tree", "RANK", "add a tree of hidden states, one a column", type=positive
    )
    repeated(add, "--tucker", "RANK", "add a Tucker model, for a few columns", type=positive)
    add("--no-background", action="store_true", help="omit the part that keeps every row possible")
    alpha = number(float, "a number in (0, 1]", lambda x: 0 < x <= 1)
    add("--alpha", type=alpha, help="in (0, 1]; smaller resists outliers (default: 1)")
    count = number(float, "a number of at least 0", lambda x: 0 <= x < math.inf)
    add("--smoothing", type=count, metavar="COUNT", help="pseudo-counts per level (default: 0)")
    add("--n-init", type=positive, metavar="N", help="random starts (default: 1)")
    add("--max-iter", type=positive, metavar="N", help="iterations of a start (default: 1200)")

    add = parser.add_argument_group("large files").add_argument
    stream = "fit in batches from disk (default: if memory is short)"
    add("--stream", action=argparse.BooleanOptionalAction, help=stream)
    add("--passes", type=positive, metavar="N", help="over a streamed file (default: by its size)")


def _parser() -> _Parser:
    parser = _Parser(
        prog="e2m",
        description="Learn the joint distribution of a table's columns, and ask it questions.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    inputs = {
        "model": "a file from `e2m fit` or from save() in Python",
        "table": "a text, spreadsheet, Parquet, ARFF, SPSS, Stata or SAS file; - for stdin",
    }

    def command(name: str, purpose: str, *reads: str) -> argparse.ArgumentParser:
        usage = " ".join(["%(prog)s", *map(str.upper, reads), "[options]"])
        sentence = f"{purpose[0].upper()}{purpose[1:]}. {_DETAILS.get(name, '')}".strip()
        sub = commands.add_parser(name, help=purpose, description=sentence, usage=usage)
        for role in reads:
            sub.add_argument(role, metavar=role.upper(), help=inputs[role])
        if reads:
            sub.add_argument("-q", "--quiet", action="store_true", help="show no notices")
        return sub

    fit = command("fit", "fit a model to a table, and save it as -o MODEL", "table")
    _add_fitting(fit)
    score = command("score", "add each row's log-probability to a table", "model", "table")
    predict = command("predict", "add what one --column probably holds", "model", "table")
    predict.add_argument("--column", required=True, help="the column to predict from the others")
    impute = command(
        "impute", "fill missing cells with a best guess, or with draws", "model", "table"
    )
    add = impute.add_argument
    add("--columns", action="extend", nargs="+", metavar="COLUMN", help="fill only these")
    draws = "write M copies with drawn cells, numbered in the column draw, for Rubin's rules"
    add("--draws", type=at_least(1), metavar="M", help=draws)
    add("--seed", type=at_least(0), metavar="N", help="for --draws (default: new ones every time)")
    for sub in (score, predict, impute):
        unknown = "what a label that the model has not seen is (default: error)"
        sub.add_argument("--unknown", choices=["error", "missing"], help=unknown)

    sample = command("sample", "draw new rows from a model", "model")
    add = sample.add_argument
    add("-n", type=at_least(1), default=10, help="the number of rows (default: 10)")
    given = "draw only rows with this level, number or range, as 30..39 or 65..; may be repeated"
    add("--given", action="extend", nargs="+", default=[], metavar="COLUMN=LEVEL", help=given)
    add("--seed", type=at_least(0), metavar="N", help="(default: new rows every time)")
    add("--no-tilt", action="store_true", help="do not match the fitted rows' covariances")

    show = command(
        "show", "describe a model and its table, in text or as a page with plots", "model"
    )
    add = show.add_argument
    add("--html", dest="output", metavar="PAGE", help="also write a self-contained page")
    add("--data", dest="table", metavar="TABLE", help="compare with this table, and find odd rows")

    classes = command("classes", "find latent classes, with fit statistics and errors", "table")
    classes_arguments.add(classes)

    for sub in (score, predict, impute, sample):
        _add_writing(sub)
    for sub in (fit, score, predict, impute, show, classes):
        _add_reading(sub)
    for sub in (fit, score, predict, impute, sample, show, classes):
        order = "how to read dates such as 04/05/1999, if their column does not show it"
        sub.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help=order)
    for sub in (fit, score, predict, impute, show):
        own = "means missing in that column only; may be repeated"
        sub.add_argument(
            "--missing-in", action="append", nargs=2, metavar=("COLUMN", "TEXT"), help=own
        )

    reproduce = command("reproduce", "run the paper's experiments into ./results")
    add = reproduce.add_argument
    add("--budget", default="quick", metavar="NAME", help="how much to run (default: quick)")
    add("--cores", default="1", metavar="N", help="a number, or all (default: 1)")
    compare_arguments.add(command("compare", "compare methods of the benchmark, for a paper"))
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    arguments, extra = _parser().parse_known_args(argv)
    if extra and arguments.command != "reproduce":
        see = f"See `e2m {arguments.command} --help`."
        raise UsageError(f"unrecognized arguments: {' '.join(extra)}. {see}")
    arguments.extra, arguments.words = extra, list(argv[1:])
    return arguments
