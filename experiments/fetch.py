"""Put one dataset in the cache: `python -m experiments.fetch NAME NOTES`.

A dataset that cannot be had is noted in the folder NOTES, and is no error here. The workflow then
skips its fits and still writes everything else.
"""

import sys
from pathlib import Path

from experiments import messages, store
from experiments.datasets import DatasetError
from experiments.datasets.__main__ import summary


def main(name: str, notes: str) -> None:
    try:
        print(summary(name))
    except DatasetError as error:
        store.write_text(Path(notes) / f"{name}{messages.LOST}", str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
