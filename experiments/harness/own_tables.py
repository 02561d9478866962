"""Which version of each of the user's tables the results show, so that none is counted twice."""

import json

from experiments import datasets
from experiments.harness.cases import paper_datasets
from experiments.runner import files
from experiments.runner.settings import Settings, results_folder

VERSIONS = "local_tables.json"


def local_versions(settings: Settings) -> dict[str, str]:
    """Return the id of the latest version of each of the user's tables, by its name."""
    named = (settings["datasets"] or []) if settings["whole"] else [settings["dataset"]]
    return _recorded(settings) | {datasets.label(x): x for x in named if datasets.is_local(x)}


def record_versions(settings: Settings) -> list[str]:
    """Keep this run's versions for later runs, and return a note for each that replaces another."""
    before, now = _recorded(settings), local_versions(settings)
    if now != before:
        files.write_text(results_folder(settings) / VERSIONS, json.dumps(now, indent=1))
    return [
        f"{name} is not the table that had this name before, whose fits are kept but no longer "
        "shown. To show both, give each a name in conf/table/."
        for name in before
        if now[name] != before[name]
    ]


def is_current(dataset: str, versions: dict[str, str]) -> bool:
    # Earlier releases stored uci-<id> under that very name.
    default = None if datasets.is_local(dataset) else dataset
    return versions.get(datasets.label(dataset), default) == dataset


def with_all_tables(settings: Settings) -> Settings:
    """Return what a study shows: its usual tables, and any others that are asked for or fitted."""
    if not settings["whole"]:
        return settings
    folder, versions = results_folder(settings) / "fits", local_versions(settings)
    stored = {x.name.removesuffix(files.PACK) for x in folder.glob(f"{settings['exp']['name']}/*")}
    fitted = sorted(x for x in stored if is_current(x, versions) and not x.startswith("."))
    usual = paper_datasets(settings | {"datasets": None})
    return settings | {
        "datasets": list(dict.fromkeys([*usual, *paper_datasets(settings), *fitted]))
    }


def _recorded(settings: Settings) -> dict[str, str]:
    path = results_folder(settings) / VERSIONS
    known = files.read_json(path) if path.exists() else {}
    if not isinstance(known, dict) or not all(isinstance(x, str) for x in known.values()):
        raise files.DamagedError(path, "it does not map names to versions")
    return known
