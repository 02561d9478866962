"""The options of `e2m classes`."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from e2m.cli.values import add_weight_kind, at_least, number

_MOST_CLASSES = 100


def _classes(text: str) -> list[int]:
    numbers: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})(?:[-–:](\d{1,9}))?\s*", part)
        low, high = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= low <= high <= _MOST_CLASSES:
            raise argparse.ArgumentTypeError(
                f"expected a number from 1 to {_MOST_CLASSES} or a range such as 1-6, got {text!r}"
            )
        numbers.update(range(low, high + 1))
    return sorted(numbers)


def add(parser: argparse.ArgumentParser) -> None:
    add: Callable[..., Any] = parser.add_argument

    def columns(flag: str, text: str) -> None:
        add(flag, action="extend", nargs="+", default=[], metavar="COLUMN", help=text)

    classes = "a number, or a range to choose from by BIC: 1-6"
    add("--classes", required=True, type=_classes, metavar="N", help=classes)
    rows = "write the table with each row's class and probabilities; - for standard output"
    add("-o", "--output", metavar="FILE", help=rows)
    add("--html", metavar="PAGE", help="write a self-contained page with tables and plots")
    add("--save", metavar="MODEL", help="write the chosen model")
    add("--no-escape", action="store_true", help="do not put ' before cells such as =1+1")
    names = "for the chosen model's classes, from the largest to the smallest"
    add("--class-names", nargs="+", metavar="NAME", help=names)
    reference = "the name or number of the class that odds are against (default: 0, the largest)"
    add("--reference-class", metavar="CLASS", help=reference)

    add = parser.add_argument_group("columns").add_argument
    columns("--items", "the answers that define the classes (default: all other columns)")
    columns("--covariates", "numbers or labels that predict a row's class")
    columns("--outcomes", "numbers or labels to compare between the classes")
    columns("--ignore", "not items")
    columns("--categorical", "read their numbers as labels")
    columns("--continuous", "cut these items' numbers into bins")
    columns("--blank-is-level", "their blanks are an answer")
    order = "list its labels in this order; a covariate's first is its reference; may be repeated"
    add("--order", action="append", nargs="+", default=[], metavar=("COLUMN", "LABEL"), help=order)
    own = "means missing in that column only; may be repeated"
    add("--missing-in", action="append", nargs=2, metavar=("COLUMN", "TEXT"), help=own)
    add("--bins", type=at_least(2), default=5, metavar="N", help="for each such item (default: 5)")
    add("--exact-labels", action="store_true", help="tell labels apart by case and spacing")
    add("--weights", metavar="COLUMN", help="holds counts or survey weights")
    add_weight_kind(add)
    add("--complete-rows", action="store_true", help="leave out rows with a missing item")

    add = parser.add_argument_group("the fit").add_argument
    add("--n-init", type=at_least(1), default=20, metavar="N", help="random starts (default: 20)")
    iterations = "iterations of a start (default: 5000)"
    add("--max-iter", type=at_least(1), default=5000, metavar="N", help=iterations)
    samples = "for each likelihood-ratio test; 0 skips the tests (default: 99)"
    add("--test-samples", type=at_least(0), default=99, metavar="N", help=samples)
    methods = "from the outer product of the scores, the curvature or both (default: auto)"
    choices = ["auto", "opg", "hessian", "sandwich"]
    add("--standard-errors", choices=choices, default="auto", help=methods)
    resamples = "take errors and intervals from this many resamples"
    add("--bootstrap", type=at_least(2), default=0, metavar="N", help=resamples)
    alpha = number(float, "a number in (0, 1]", lambda x: 0 < x <= 1)
    add("--alpha", type=alpha, default=1.0, help="in (0, 1]; smaller resists outliers (default: 1)")
    add("--seed", type=at_least(0), default=0, metavar="N", help="(default: 0)")
