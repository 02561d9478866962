"""Keep what a long benchmark has measured, so that it can go on after an interruption."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from e2m.io.atomic import atomic_path

FOLDER = Path(__file__).parents[1] / "outputs" / "benchmarks"
RESUME_HELP = "keep what the last run measured, which is right only if the code is the same"


class Journal:
    def __init__(self, name: str, resume: bool, folder: Path = FOLDER) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{name}.json"
        is_kept = resume and self._path.exists()
        self._done = json.loads(self._path.read_text("utf-8")) if is_kept else {}

    def rows(self, key: str, measure: Callable[..., Iterable[Any]], *arguments: Any) -> list[Any]:
        """Return the rows that `measure(*arguments)` yields, or yielded under this key before."""
        if key not in self._done:
            self._done[key] = [list(row) for row in measure(*arguments)]
            with atomic_path(self._path) as scratch:
                scratch.write_text(json.dumps(self._done), "utf-8")
        return list(self._done[key])
