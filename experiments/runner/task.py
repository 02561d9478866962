"""A task: one call whose result is stored, under a name that says what the result depends on."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from experiments.runner import code
from experiments.seeds import canonical, digest

if TYPE_CHECKING:
    import pandas as pd

_DATA_KEYS = ("dataset", "image", "data")


class Result(NamedTuple):
    """A table, and facts about it that JSON can hold."""

    table: "pd.DataFrame"
    facts: dict[str, Any]


@dataclass(frozen=True)
class Task:
    """One call, `function(**arguments) -> Result`, which is made once and stored."""

    shelf: ClassVar[str] = "fits"

    function: str  # dotted path
    arguments: dict[str, Any]  # everything that the result depends on
    stem: str  # the readable part of the file's path
    job: str  # tasks with the same job share a process under Snakemake
    revision: int = 1  # raised when the code's numbers change, so that old results go unused
    minutes: float = 2  # a generous time limit
    check: "Check | None" = None  # It must pass before this task is run.
    method: str = ""  # what to call it in a message, if not by its stem
    may_be_empty: bool = False  # Otherwise a stored result with no rows is damaged.
    needs_data: bool = True  # False if the task makes the data that its arguments name

    @cached_property
    def _hashed(self) -> str:
        return canonical([self.arguments, *([self.revision] if self.revision > 1 else [])])

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The dotted paths of a user's code that the arguments name."""
        return code.users_paths(self._hashed)

    @cached_property
    def source_digest(self) -> str:
        return code.source_digest(self.sources)

    @cached_property
    def bare_name(self) -> str:
        """The name by the settings alone."""
        return f"{self.stem}-{hashlib.sha256(self._hashed.encode()).hexdigest()[:12]}"

    @cached_property
    def name(self) -> str:
        """A user's code is part of the name, so that an edit leaves no stored result to find."""
        if not self.source_digest:
            return self.bare_name
        return f"{self.stem}-{digest(self.bare_name, self.source_digest)}"

    @property
    def dataset(self) -> str | None:
        """The table or image that must be fetched first, if any."""
        name = next((self.arguments[key] for key in _DATA_KEYS if key in self.arguments), None)
        return name if self.needs_data else None

    def path(self, folder: Path) -> Path:
        return folder / self.shelf / f"{self.name}.csv.gz"


@dataclass(frozen=True)
class Check(Task):
    """A task of a second or so, whose numbers stand for what some code computes.

    It is run again after any edit of the project's code. Each fit keeps the numbers that its check
    gave, so a change of behaviour shows, and a refactoring does not.
    """

    shelf: ClassVar[str] = "checks"

    needs_data: bool = False
    tolerance: float = 1e-5

    @cached_property
    def source_digest(self) -> str:
        return digest(code.project_digest(self.function), code.source_digest(self.sources))


def check_of(function: str, name: str, tolerance: float = 1e-5, /, **arguments: Any) -> Check:
    """Return the check `function(**arguments)` of what messages will call `name`."""
    stem = re.sub(r"[^\w.+-]+", "_", name.replace("²", "2"))
    return Check(function, arguments, stem, stem, method=name, tolerance=tolerance)


def from_json(fields: dict[str, Any]) -> Task:
    """Undo `dataclasses.asdict`."""
    check = fields["check"] and Check(**fields["check"])
    return (Check if "tolerance" in fields else Task)(**fields | {"check": check})
