"""Make an experiment's tables and figures from stored results alone.

`python -m experiments.outputs SETTINGS` does so for settings given as JSON, or in a JSON file.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from experiments import failures
from experiments.jobs import read_json
from experiments.settings import Settings, results_folder


def write_outputs(settings: Settings, destination: Path) -> None:
    """Call `experiments.<name>.summarise` and `experiments.figures.<name>.draw`, if they exist."""
    name = settings["exp"]["name"]
    experiment = import_module(f"experiments.{name}")
    if hasattr(experiment, "summarise"):
        experiment.summarise(settings, destination)
    if find_spec(f"experiments.figures.{name}"):
        import_module(f"experiments.figures.{name}").draw(settings, destination / "figures")


def main(encoded: str) -> None:
    settings = read_json(encoded)
    try:
        write_outputs(settings, results_folder(settings))
    except Exception as error:
        failures.log(error)
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
