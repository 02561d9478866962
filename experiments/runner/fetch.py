"""Put one dataset in the cache: `python -m experiments.runner.fetch NAME SUMMARY`.

A dataset that cannot be had is noted beside the file SUMMARY, and is no error here. The workflow
then skips its fits and still writes everything else.
"""

import sys
from pathlib import Path

from experiments.datasets import DatasetError
from experiments.datasets.__main__ import summary
from experiments.runner import files, messages


def main(name: str, output: str) -> None:
    try:
        text = summary(name)
    except DatasetError as error:
        files.write_text(Path(output).with_suffix(messages.LOST), text := str(error))
    files.write_text(Path(output), text + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
