"""Make an experiment's tables and figures from stored results alone.

`python -m experiments.outputs SETTINGS` does so for settings given as JSON, or in a JSON file.
"""

import gc
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from experiments import messages, store
from experiments.jobs import read_json
from experiments.paths import REFERENCE
from experiments.settings import Settings, results_folder


def write_outputs(settings: Settings, destination: Path) -> None:
    """Call `experiments.<name>.summarise` and `experiments.figures.<name>.draw`, if they exist."""
    name = settings["exp"]["name"]
    experiment = import_module(f"experiments.{name}")
    if hasattr(experiment, "summarise"):
        experiment.summarise(settings, destination)
    if find_spec(f"experiments.figures.{name}"):
        import_module(f"experiments.figures.{name}").draw(settings, destination / "figures")


def say_what_was_read(experiment: str) -> None:
    """Say where the fits came from, and name each damaged file."""
    sources = [
        f"{len(tasks):,} from {'the committed results' if folder == REFERENCE else folder}"
        for folder, tasks in store.used.items()
    ]
    if sources:
        messages.note(f"Files of fits used for {experiment}: {' and '.join(sources)}.")
    for text in sorted(store.damaged):
        messages.error(text)


def main(encoded: str) -> None:
    gc.set_threshold(500_000)  # Reading fits makes millions of objects, and none is in a cycle.
    settings = read_json(encoded)
    try:
        write_outputs(settings, results_folder(settings))
    except Exception as error:
        messages.failure(error)
        sys.exit(1)
    say_what_was_read(settings["exp"]["name"])


if __name__ == "__main__":
    main(*sys.argv[1:])
