"""The options of `e2m classes`."""

import argparse


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--classes", required=True, metavar="N", help="a number, or a range: 1-6")
