"""A user's own file as a dataset.

It is read once, when a run is planned, and kept in the cache under a name such as
`shop.csv@1a2b3c4d5e6f`. The digits stand for its contents, so an edited file is a new dataset, and
no job needs the file or its path.
"""

import hashlib
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.datasets.cache import cached
from experiments.datasets.entries import MISSING, TableEntry, catalogue
from experiments.datasets.errors import DatasetError

if TYPE_CHECKING:
    import pandas as pd

HOSTED = re.compile(r"(uci|openml)-([1-9][0-9]{0,8})")
_LOCAL = re.compile(r"(\w[\w.+-]*)@[0-9a-f]{12}")
BINS = 10

logger = logging.getLogger(__name__)


def is_local(name: str) -> bool:
    return bool(_LOCAL.fullmatch(name))


def label(name: str) -> str:
    """Return what tables of results call a dataset: `shop.csv` for `shop.csv@1a2b3c4d5e6f`."""
    return name.partition("@")[0]


def entry(name: str) -> TableEntry:
    return TableEntry(name=name, page="", licence="Not stated", credit="A local file")


def dataset_names(asked: list[str], class_column: str | None) -> list[str]:
    """Return the datasets' names, after putting those that are files into the cache."""
    files = [each for each in asked if each not in catalogue() and not HOSTED.fullmatch(each)]
    if class_column is not None and not files:
        raise ValueError("class_column applies to a local file, and no dataset is one.")
    if absent := [each for each in files if not Path(each).expanduser().is_file()]:
        raise ValueError(
            f"There is no dataset or file {absent[0]!r}. Give a file's path, uci-<id>, "
            f"openml-<id> or one of {', '.join(catalogue())}."
        )
    names = {each: _add(Path(each).expanduser(), class_column) for each in files}
    taken = dict.fromkeys(catalogue(), "a dataset of the benchmark")
    for each, name in names.items():
        if label(name) in taken:
            raise ValueError(f"{each} has the same name as {taken[label(name)]}. Rename the file.")
        taken[label(name)] = each
    return [names.get(each, each) for each in asked]


def _add(path: Path, class_column: str | None) -> str:
    from e2m import read_table
    from experiments.datasets.prepare import code_table

    table, notices = as_labels(read_table(path), class_column)
    if len(table) < 10 or table.shape[1] < 2 or table.iloc[:, -1].nunique() < 2:
        raise DatasetError(f"{path} needs at least 10 rows, two usable columns and two classes.")
    short = re.sub(r"^\W|[^\w.+-]", "_", path.name)
    facts, arrays = code_table(table)
    facts |= {"source": "a local file", "warnings": [f"{short}: {text}" for text in notices]}
    for warning in facts["warnings"]:
        logger.warning("%s", warning)
    # The codes enter too: they change with the class column, and if the file is read otherwise.
    contents = hashlib.sha256(path.read_bytes() + facts["fingerprint"].encode())
    name = f"{short}@{contents.hexdigest()[:12]}"
    cached(entry(name), lambda: (facts, arrays), [])
    return name


def as_labels(frame: "pd.DataFrame", class_column: str | None) -> tuple["pd.DataFrame", list[str]]:
    """Return `frame` as text with the class last, and a notice for each thing that was changed."""
    import pandas as pd

    from experiments.datasets.prepare import MOST_NUMERIC_LEVELS

    set_aside = frame.attrs.get("set_aside", {})
    target = frame.columns[-1] if class_column is None else class_column
    if target not in frame:
        raise ValueError(f"There is no column {target!r}. Use one of {list(frame.columns)}.")
    if target in set_aside:
        raise ValueError(
            f"{target!r} cannot be the class, as {set_aside[target]}. "
            "Name another column with class_column=."
        )
    notices = [f"{name!r} is left out, as {reason}." for name, reason in set_aside.items()]
    if class_column is None:
        notices.append(f"The class is the last column, {target!r}; class_column= names another.")
    if (unlabelled := frame[target].isna()).any():
        notices.append(f"Rows with no class are left out: {unlabelled.sum():,}.")
    columns = {}
    for name in [*frame.columns.drop([*set_aside, target]), target]:
        column = frame[name][~unlabelled]
        if column.dtype.kind in "iufmM" and column.nunique() > MOST_NUMERIC_LEVELS:
            # By ranks, so that a common value, such as 0, stays in one bin beside the others.
            column = (column.rank(method="min").sub(1) * BINS // column.count()).astype("Int64")
            notices.append(f"{name!r} is cut into {column.nunique()} bins by its deciles.")
        if (blank := column.isna()).any():
            notices.append(f"The blank cells of {name!r} are a level of their own.")
        # `repr` keeps a blank apart from a cell that holds the same mark as text.
        columns[name] = column.astype(object).map(repr).mask(blank, MISSING)
    return pd.DataFrame(columns), notices
