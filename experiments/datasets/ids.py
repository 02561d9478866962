"""The ids of datasets, which tasks and stored results carry.

A table of the catalogue goes by its name. A user's has an id such as `shop@1a2b3c4d5e6f-9f3a`: its
name, a hash of its coded rows, and a hash of its column names and labels. `-fixed` and `-noclass`
may follow, so that results can be read without the table. Earlier releases wrote `shop.csv@` and a
hash of the file.
"""

import re
from typing import Any

from experiments.datasets.entries import binary_catalogue
from experiments.seeds import digest

HOSTED = re.compile(r"(uci|openml)-([1-9][0-9]{0,8})")
LABEL = re.compile(r"\w[\w.+-]*")
_LOCAL = re.compile(
    rf"{LABEL.pattern}@(?P<rows>[0-9a-f]{{12}})"
    r"(?P<texts>-[0-9a-f]{4})?(?P<fixed>-fixed)?(?P<noclass>-noclass)?"
)


def local_id(name: str, facts: dict[str, Any], *, fixed: bool, classless: bool) -> str:
    rows = digest(facts["fingerprint"], facts["levels"], facts["blanks"])
    texts = digest(facts["columns"], facts["labels"])[:4]
    return f"{name}@{rows}-{texts}" + "-fixed" * fixed + "-noclass" * classless


def is_local(dataset: str) -> bool:
    """Whether it is a user's table, which only the cache holds."""
    return bool(_LOCAL.fullmatch(dataset))


def label(dataset: str) -> str:
    """The name to show: `shop` for `shop@1a2b3c4d5e6f-9f3a`."""
    return dataset.partition("@")[0]


def seed_name(dataset: str) -> str:
    """What to derive seeds from. For a user's table it depends on the rows alone."""
    match = _LOCAL.fullmatch(dataset)
    return match["rows"] if match and match["texts"] else dataset


def has_class(dataset: str) -> bool:
    """Whether the last column is a class. A table with none is judged on NLL alone."""
    match = _LOCAL.fullmatch(dataset)
    return not match["noclass"] if match else dataset not in binary_catalogue()


def has_fixed_split(dataset: str) -> bool:
    """Whether all three parts are given, so that a split's number changes no rows."""
    match = _LOCAL.fullmatch(dataset)
    return bool(match["fixed"]) if match else dataset in binary_catalogue()
