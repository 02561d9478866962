"""From what a user types to the ids of datasets.

A user's table is read once, when a run is planned, and kept in the cache under an id that stands
for its contents. So an edited file is a new dataset, and no job needs the file or its path.
"""

import logging
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from experiments.datasets.cache import cached
from experiments.datasets.entries import TableConfig, binary_catalogue, catalogue
from experiments.datasets.ids import HOSTED, LABEL, is_local, label, local_id
from experiments.datasets.tables import nearest, table_entry

__all__ = ["TableConfig", "dataset_names", "is_local", "label"]

logger = logging.getLogger(__name__)


def dataset_names(
    names: Sequence[str], class_column: str | None, tables: Mapping[str, TableConfig] = {}
) -> list[str]:
    """Return the id of each dataset, after putting those that are a user's into the cache.

    A name is one of the catalogue, one of `tables`, `uci-<id>`, `openml-<id>` or a file's path.
    `class_column` holds for all but the catalogue's.
    """
    known = [*catalogue(), *binary_catalogue()]
    if clashes := [name for name in names if name in known and name in tables]:
        raise ValueError(f"The suite has a dataset called {clashes[0]}. Rename your table.")
    own = [name for name in dict.fromkeys(names) if name not in known]
    if class_column is not None and not own:
        raise ValueError("class_column applies to a table of your own, and no dataset is one.")
    configs = {name: tables[name] for name in own if name in tables}
    configs |= {x: TableConfig(x, x) for x in own if x not in tables and HOSTED.fullmatch(x)}
    paths = [name for name in own if name not in configs]
    if absent := [path for path in paths if not Path(path).expanduser().is_file()]:
        choices = [*tables, *known]
        raise ValueError(
            f"There is no dataset or file {absent[0]!r}.{nearest(absent[0], choices)} "
            f"Give a file's path, uci-<id>, openml-<id> or one of {', '.join(choices)}."
        )
    configs |= {path: TableConfig(name, path) for path, name in _file_names(paths).items()}
    taken = dict.fromkeys(known, "a dataset of the benchmark")
    for asked, config in configs.items():
        if not LABEL.fullmatch(config.name):
            raise ValueError(
                f"A table's name takes letters, digits and . + -, not {config.name!r}."
            )
        if taken.setdefault(config.name, _place(config)) != _place(config):
            raise ValueError(f"{asked} has the same name as {taken[config.name]}. Rename it.")
    if class_column is not None:
        configs = {asked: replace(x, class_column=class_column) for asked, x in configs.items()}
    ids = {asked: _add(config, has_config=asked in tables) for asked, config in configs.items()}
    return list(dict.fromkeys(ids.get(name, name) for name in names))


def _place(config: TableConfig) -> str:
    return os.path.realpath(Path(config.path).expanduser())


def _file_names(paths: Sequence[str]) -> dict[str, str]:
    """Name each file as it is called, with as many of its folders as tell it from the others."""
    places = {path: Path(path).expanduser().absolute().parts for path in paths}
    names: dict[str, str] = {}
    for depth in range(1, max(map(len, places.values()), default=0) + 1):
        uses = Counter(parts[-depth:] for parts in set(places.values()))
        for path, parts in places.items():
            if uses[parts[-depth:]] == 1:
                names.setdefault(path, re.sub(r"^\W|[^\w.+-]", "_", "/".join(parts[-depth:])))
    return names


def _add(config: TableConfig, *, has_config: bool) -> str:
    from experiments.datasets.reading import read_own

    facts, arrays, classless = read_own(config, has_config=has_config)
    for warning in facts["warnings"]:
        logger.warning("%s", warning)
    fixed = bool(config.validation and config.test)
    name = local_id(config.name, facts, fixed=fixed, classless=classless)
    cached(table_entry(name), lambda: (facts, arrays), [], serves=facts.__eq__)
    return name
