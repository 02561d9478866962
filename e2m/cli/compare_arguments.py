"""The arguments of `e2m compare`."""

import argparse
from collections.abc import Callable

from e2m.cli.values import at_least, number

DETAILS = (
    "It reads stored fits, yours and the committed ones, and fits nothing. It writes the scores "
    "and paired tests as LaTeX, CSV and Markdown, a rank diagram and a plot of the differences. "
    "This needs the extra `paper`."
)


def add(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    reference = "the method to test against the others (default: E2MCPTTB)"
    add("--reference", default="E2MCPTTB", metavar="METHOD", help=reference)
    methods = "the others (default: all that have the reference's datasets)"
    add("--methods", type=_names, default=[], metavar="A,B", help=methods)
    datasets = "paper (the default), twenty, or names of tables"
    add("--datasets", type=_names, default=["paper"], metavar="A,B", help=datasets)
    metrics = ["nll", "accuracy", "accuracy_distinct"]
    add("--metric", choices=metrics, default="nll", help="(default: nll)")
    folder = "where to write (default: comparison)"
    add("-o", "--output", dest="folder", default="comparison", metavar="FOLDER", help=folder)
    width, size = "of the figures (default: 5.5)", "in the figures (default: 9)"
    add("--width", type=_between(1, 50), default=5.5, metavar="INCHES", help=width)
    add("--font-size", type=_between(2, 72), default=9.0, metavar="POINTS", help=size)
    formats = ["pdf", "png", "svg", "eps"]
    add("--format", choices=formats, default="pdf", help="of the figures (default: pdf)")
    add("--digits", type=at_least(0), default=3, metavar="N", help="decimals (default: 3)")
    add("--budget", default="full", metavar="NAME", help="of the runs to read (default: full)")
    add("--results", default="results", metavar="FOLDER", help="of those runs (default: results)")


def _between(least: float, most: float) -> Callable[[str], float]:
    return number(float, f"a number from {least} to {most}", lambda x: least <= x <= most)


def _names(text: str) -> list[str]:
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise argparse.ArgumentTypeError("expected names parted by commas")
    return names
