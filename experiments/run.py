"""Run one experiment: `python -m experiments.run +exp=density dataset=Monk method=EMCP`."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path

import hydra
from omegaconf import DictConfig, OmegaConf

from experiments import store
from experiments.datasets import DatasetError
from experiments.jobs import run_task
from experiments.outputs import say_what_was_read, write_outputs
from experiments.paths import CONF
from experiments.seeds import digest
from experiments.settings import Settings, fit_folders, from_hydra, own_conf, results_folder


def run(settings: Settings) -> Path:
    """Compute what is not stored yet, and return the folder with this run's tables and figures."""
    name = settings["exp"]["name"]
    folder = results_folder(settings)
    for task in import_module(f"experiments.{name}").tasks(settings):
        if not store.has(task, fit_folders(settings)):
            run_task(task, folder)
    portable = {key: value for key, value in settings.items() if key != "results"}
    destination = folder / "runs" / f"{name}-{digest(portable)}"
    store.write_text(destination / "config.yaml", OmegaConf.to_yaml(portable))
    write_outputs(settings, destination)
    say_what_was_read(name)
    return destination


def quote_path(argument: str) -> str:
    """Quote a path or a column's name, since Hydra's grammar gives "=", "," and more a meaning."""
    match = re.fullmatch(r"(results|class_column|dataset)=([^'\"].*)", argument)
    if not match or (match[1] == "dataset" and not os.path.isfile(match[2])):  # noqa: PTH113
        return argument
    return "{}='{}'".format(match[1], match[2].replace("'", r"\'"))


@hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
def main(config: DictConfig) -> None:
    try:
        print(f"The results are in {run(from_hydra(config))}")
    except (DatasetError, ValueError) as error:
        sys.exit(f"error: {error}")
    if store.damaged:
        sys.exit(1)


if __name__ == "__main__":
    if sys.version_info >= (3, 14):  # Its argparse refuses Hydra's lazily built help text.
        sys.exit("error: Hydra 1.3 does not start on Python 3.14 or later. Use 3.11 to 3.13.")
    sys.argv[1:] = map(quote_path, sys.argv[1:])
    if (folder := own_conf()) and "--config-dir" not in sys.argv:
        sys.argv[1:1] = ["--config-dir", str(folder)]
    main()
