"""Converters that check the value of an option, and options that commands share."""

import argparse
from collections.abc import Callable
from typing import Any


def number(kind: type, wanted: str, holds: Callable[[Any], bool]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if holds(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {wanted}, got {text!r}")

    return convert


def at_least(least: int) -> Callable[[str], int]:
    return number(int, f"a whole number of at least {least}", lambda n: n >= least)


def add_weight_kind(add: Callable[..., Any]) -> None:
    kind = "what the weights are (default: counts if all are whole numbers)"
    add("--weight-kind", choices=["auto", "counts", "survey"], default="auto", help=kind)
