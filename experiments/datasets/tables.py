"""Load a table by name, as a DataFrame or as counts."""

import difflib
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from experiments.datasets import local
from experiments.datasets.cache import Record, cached
from experiments.datasets.counting import CountedTable, join_positions
from experiments.datasets.entries import TableEntry, catalogue
from experiments.datasets.errors import DatasetError

if TYPE_CHECKING:
    import pandas as pd

PAGES = {
    "uci": "https://archive.ics.uci.edu/dataset/",
    "openml": "https://www.openml.org/search?type=data&id=",
}

logger = logging.getLogger(__name__)


def load(name: str) -> "pd.DataFrame":
    """The table with the class last. Every column is categorical, with text labels."""
    import pandas as pd

    entry = table_entry(name)
    facts, arrays = _record(entry, ["rows"])
    rows = arrays["rows"]
    columns = {
        column: pd.Categorical.from_codes(codes, labels)
        for column, labels, codes in zip(facts["columns"], facts["labels"], rows.T, strict=True)
    }
    if entry.join_on_first_column:
        left, right = join_positions(rows)
        _, *features, label = columns
        columns = {each: columns[each][left] for each in features} | {label: columns[label][right]}
    return pd.DataFrame(columns, copy=False)


def load_counts(name: str) -> CountedTable:
    """The table's distinct rows and their counts. Takes milliseconds once cached."""
    facts, arrays = _record(table_entry(name), ["codes", "counts"])
    return CountedTable(
        name=name,
        codes=arrays["codes"],
        counts=arrays["counts"],
        levels=tuple(facts["levels"]),
        fingerprint=facts["fingerprint"],
        source=facts["source"],
        warnings=tuple(facts["warnings"]),
    )


def table_entry(name: str) -> TableEntry:
    """The catalogue's entry, or a new one for `uci-<id>` and `openml-<id>`."""
    known = catalogue()
    if name in known:
        return known[name]
    if local.is_local(str(name)):
        return local.entry(name)
    if match := local.HOSTED.fullmatch(str(name)):
        unstated = "See the source page"
        page = PAGES[match[1]] + match[2]
        return TableEntry(name=name, page=page, licence=unstated, credit=unstated, client=name)
    spellings = {each.lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]}?" if close else ""
    raise DatasetError(
        f"Unknown dataset {name!r}.{hint} Use uci-<id>, openml-<id> or one of {', '.join(known)}."
    )


def _record(entry: TableEntry, arrays: Sequence[str]) -> Record:
    def build() -> Record:
        from experiments.datasets.prepare import prepare_table

        if local.is_local(entry.name):
            raise DatasetError(f"{entry.name} is not in the cache. Give its file's path again.")
        return prepare_table(entry)

    record = cached(entry, build, arrays)
    for warning in record[0]["warnings"]:
        logger.warning("%s", warning)
    return record
