"""Load a table by its id, as a DataFrame or as counts."""

import difflib
import logging
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.datasets.cache import Record, cached, peek
from experiments.datasets.counting import CountedTable, join_positions
from experiments.datasets.entries import BinaryEntry, TableEntry, binary_catalogue, catalogue
from experiments.datasets.errors import DatasetError
from experiments.datasets.ids import HOSTED, is_local, label
from experiments.datasets.splits import split_counts

if TYPE_CHECKING:
    import pandas as pd

PAGES = {
    "uci": "https://archive.ics.uci.edu/dataset/",
    "openml": "https://www.openml.org/search?type=data&id=",
}
_WRONG_FINGERPRINT = "has the expected shape but fingerprint"  # as stored fits say it

logger = logging.getLogger(__name__)


def load(name: str) -> "pd.DataFrame":
    """The table with the class last. Every column is categorical, with text labels.

    The rows are in their source's order, but sorted for a user's table and the Twenty Datasets.
    """
    import pandas as pd

    entry = table_entry(name)
    if isinstance(entry, BinaryEntry) or is_local(name):
        table = load_counts(name)
        names, labels, rows = table.columns, table.labels, table.codes.repeat(table.counts, axis=0)
    else:
        facts, arrays = _record(entry, ["rows"], renew=True)
        names, labels, rows = facts["columns"], facts["labels"], arrays["rows"]
    columns = {
        column: pd.Categorical.from_codes(codes, list(texts))
        for column, texts, codes in zip(names, labels, rows.T, strict=True)
    }
    if entry.join_on_first_column:
        left, right = join_positions(rows)
        _, *features, last = columns
        columns = {each: columns[each][left] for each in features} | {last: columns[last][right]}
    return pd.DataFrame(columns, copy=False)


def load_counts(name: str) -> CountedTable:
    """The table's distinct rows and their counts. Takes milliseconds once cached."""
    return _counted(name, renew=True)[0]


def load_split(name: str, split: int) -> tuple[CountedTable, dict[str, np.ndarray]]:
    """The table, and the counts (N,) of its distinct rows in "train", "validation" and "test".

    It takes whatever copy is cached, so that all the jobs of a run see the same rows.
    """
    table, counts = _counted(name, renew=False)
    return table, split_counts(counts, name, split)


def size(name: str) -> tuple[int, int] | None:
    """The numbers of distinct rows and of columns, if they are known without loading the table."""
    entry = table_entry(name)
    if entry.distinct_rows:
        return entry.distinct_rows, len(entry.levels)
    record = peek(entry, ["counts"])
    return record and (record[1]["counts"].shape[-1], len(record[0]["levels"]))


def stand_in_warning(warnings: Iterable[str]) -> str | None:
    """The one of a table's or a fit's `warnings` that says that the fingerprint is wrong."""
    return next((text for text in warnings if _WRONG_FINGERPRINT in text), None)


def is_as_expected(name: str) -> bool:
    """Whether the table can be had now with the catalogue's fingerprint."""
    try:
        return not stand_in_warning(load_counts(name).warnings)
    except DatasetError:
        return False


def table_entry(name: str) -> TableEntry:
    """The catalogue's entry, or a new one for a user's table, `uci-<id>` or `openml-<id>`."""
    known = {**catalogue(), **binary_catalogue()}
    if name in known:
        return known[name]
    if is_local(str(name)) and not HOSTED.fullmatch(label(name)):
        return TableEntry(name=name, page="", licence="Not stated", credit="A local file")
    if match := HOSTED.fullmatch(label(name) if is_local(str(name)) else str(name)):
        unstated = "See the source page"
        page = PAGES[match[1]] + match[2]
        return TableEntry(name=name, page=page, licence=unstated, credit=unstated, client=match[0])
    raise DatasetError(
        f"Unknown dataset {name!r}.{nearest(str(name), list(known))} "
        f"Use uci-<id>, openml-<id> or one of {', '.join(known)}."
    )


def nearest(name: str, known: Sequence[str]) -> str:
    """A sentence that suggests the closest of the `known` names, if one is close."""
    spellings = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]}?" if close else ""


def _counted(name: str, *, renew: bool) -> tuple[CountedTable, np.ndarray]:
    """The table, and its counts as they are stored: (N,), or (3, N) if it comes in parts."""
    entry = table_entry(name)
    facts, arrays = _record(entry, ["codes", "counts"], renew=renew)
    codes, width = arrays["codes"], len(facts["levels"])
    if isinstance(entry, BinaryEntry):
        codes = np.unpackbits(codes, axis=1, count=width)
    table = CountedTable(
        name=name,
        codes=codes.astype(np.int32, copy=False),
        counts=np.atleast_2d(arrays["counts"]).sum(axis=0),
        levels=tuple(facts["levels"]),
        fingerprint=facts["fingerprint"],
        source=facts["source"],
        warnings=tuple(facts["warnings"]),
        # The join of Chess drops the first column.
        columns=tuple(facts["columns"][-width:]),
        labels=tuple(map(tuple, facts["labels"][-width:])),
        blanks=tuple(facts.get("blanks", [-1] * width)),
    )
    return table, arrays["counts"]


def _is_expected(entry: TableEntry, facts: dict[str, Any]) -> bool:
    return entry.fingerprint in (None, facts["fingerprint"])


def _record(entry: TableEntry, arrays: Sequence[str], *, renew: bool) -> Record:
    """With `renew`, a cached copy with another fingerprint is used only if no source has better."""

    def build() -> Record:
        if is_local(entry.name):
            raise DatasetError(f"{label(entry.name)} is not in the cache. Give its file again.")
        if isinstance(entry, BinaryEntry):
            from experiments.datasets.binary import prepare_binary

            return prepare_binary(entry)
        from experiments.datasets.prepare import prepare_table

        return prepare_table(entry, stand_in=peek(entry, ["rows", "codes", "counts"]))

    facts, found = cached(entry, build, arrays, lambda x: not renew or _is_expected(entry, x))
    if not _is_expected(entry, facts):
        facts["warnings"] = [
            f"{entry.name} from {facts['source']} {_WRONG_FINGERPRINT} {facts['fingerprint']}, not "
            f"{entry.fingerprint}. Its cells or their order differ, and so may its results. "
            + "".join(f"{failure}. " for failure in facts.get("failures", ()))
            + "The next run tries the sources again."
        ]
        logger.warning("%s", *facts["warnings"])
    return facts, found
