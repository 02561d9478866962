"""The tables and the report. It fits nothing, and reads what the other experiments store."""

from pathlib import Path

from experiments.settings import Settings
from experiments.store import Task


def tasks(settings: Settings) -> list[Task]:
    return []


def summarise(settings: Settings, destination: Path) -> None:
    from experiments.report.files import write_report  # Too slow to import when planning a run.

    write_report(settings, destination)
