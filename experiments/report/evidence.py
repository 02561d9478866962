"""What a study's claims and tables are made from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from experiments.runner.settings import Settings
from experiments.runner.store import Result, Task

_T = TypeVar("_T")


@dataclass(frozen=True)
class Evidence:
    """The stored results of a run with these `settings`. `folder` holds its tables and figures."""

    settings: Settings
    folder: Path

    @property
    def miniature(self) -> bool:
        return self.settings_of("report")["exp"]["miniature"]

    def settings_of(self, study: str) -> Settings:
        return self.settings.of(study)

    def load(self, task: Task) -> Result | None:
        return self.settings.store.load(task)

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return `compute()`, and keep it for the other claims that need it."""
        return self.settings.suite.once((self.folder, key), compute)
