"""Fetch datasets into the cache, check them and print a line about each."""

import argparse
import sys
from collections.abc import Sequence

from experiments.datasets import (
    NAMES,
    TWENTY_NAMES,
    DatasetError,
    image_catalogue,
    load_counts,
    load_image,
)


def summary(name: str) -> str:
    """One line about a table or an image."""
    if name in image_catalogue():
        image = load_image(name)
        shape = " x ".join(map(str, image.pixels.shape))
        return f"{name}: {shape} pixels, fingerprint {image.fingerprint}, source: {image.source}"
    table = load_counts(name)
    levels = f"levels {' '.join(map(str, table.levels))}"
    return (
        f"{name}: {table.counts.sum()} rows ({len(table.counts)} distinct), "
        f"{f'{len(table.levels)} binary columns' if name in TWENTY_NAMES else levels}, "
        f"fingerprint {table.fingerprint}, source: {table.source}"
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Go through every name, and return 1 if any failed."""
    everything = [*NAMES, *TWENTY_NAMES, *image_catalogue()]
    parser = argparse.ArgumentParser(
        prog="python -m experiments.datasets",
        description=__doc__,
        epilog=f"The catalogue holds {', '.join(everything)}.",
    )
    parser.add_argument(
        "names", nargs="+", metavar="NAME", help="a catalogue name, uci-<id>, openml-<id> or all"
    )
    status = 0
    for asked in parser.parse_args(arguments).names:
        for name in everything if asked == "all" else [asked]:
            try:
                print(summary(name), flush=True)
            except DatasetError as error:
                print(error, file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
