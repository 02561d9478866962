"""A user's files as levels. What is a number, a label or a blank is for the library to say."""

import inspect
import json
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from e2m.tables.cells import spell, stands_for_no_number, unused
from e2m.tables.choices import find_names
from e2m.tables.parts import Parts, read_parts
from e2m.tables.preparation import Preparation
from e2m.tables.read_table import read_table, settings_of
from e2m.utils.notices import Notice, options_spelt, some
from e2m.utils.validation import check_integer
from experiments.datasets.counting import PARTS, count_parts, fingerprint
from experiments.datasets.entries import MISSING, TableConfig
from experiments.datasets.ids import HOSTED
from experiments.datasets.splits import split_counts
from experiments.datasets.tables import load, load_counts, nearest

BINS = 10
NO_CLASS = "none"
_OTHER_CLASS = f"Name another with class_column, or give it the value {NO_CLASS}."
_FEWEST_ROWS, _MOST_ROWS = 10, 10**9 - 1  # NumPy deals no more rows than this
_OPTIONS = [*list(inspect.signature(read_table).parameters)[1:], "bins", "weights"]


def read_own(
    config: TableConfig, *, has_config: bool
) -> tuple[dict[str, Any], dict[str, np.ndarray], bool]:
    """Return the table's facts and arrays for the cache, and whether it has no class."""
    place = f"conf/table/{config.name if has_config else '<name>'}.yaml"
    how = "" if has_config else f" To give options, write {place} with a name and this file's path."
    try:
        with options_spelt(_as_config_line):
            facts, arrays, notices, classless = _read(config)
    except (ValueError, OSError) as error:
        message = str(error) + how * ("`read:" in str(error))
        is_named = message.startswith(f"{config.path}: ") and not has_config
        raise ValueError(message if is_named else f"{config.name}: {message}") from error
    if how and any("`read:" in text for text in notices):
        notices.append(how.strip())
    return facts | {"warnings": [f"{config.name}: {x}" for x in notices]}, arrays, classless


def _as_config_line(name: str, value: Any) -> str:
    shown = "..." if value is None else json.dumps(value, ensure_ascii=False)
    return f"`read: {{{name}: {shown}}}`"


def _read(config: TableConfig) -> tuple[dict[str, Any], dict[str, np.ndarray], list[str], bool]:
    named = (config.path, config.validation, config.test)
    given = {part: path for part, path in enumerate(named) if path}
    if 0 not in given:
        raise ValueError("Its config needs a `path`.")
    with ExitStack() as stack:
        paths = [stack.enter_context(_file(path)) for path in given.values()]
        (preparation, codes, weights, files), notices = _levels(paths, dict(config.read))
    if len({Path(path).resolve() for path in paths}) < len(paths):
        notices.append("One file serves as two parts, so its rows are not held out.")
    if (weights % 1).any() or weights.sum() > _MOST_ROWS:
        raise ValueError(
            f"The weights in {preparation.weights!r} must count rows: whole numbers, "
            "with a sum under a billion."
        )
    order, kept = list(range(codes.shape[1])), np.ones(len(codes), bool)
    if (target := _class_position(preparation, config.class_column)) is not None:
        order.append(order.pop(target))
        name, kept = spell(preparation.columns[target].name), codes[:, target] >= 0
        if len(np.unique(codes[kept, target])) < 2:
            raise ValueError(f"{name!r} cannot be the class, as it is constant. {_OTHER_CLASS}")
        if config.class_column is None:
            notices.append(f"The class is the last column, {name!r}; class_column names another.")
        if not kept.all():
            notices.append(f"Rows with no class are left out: {weights[~kept].sum():,.0f}.")
    columns = [preparation.columns[d] for d in order]
    names, codes = [spell(column.name) for column in columns], codes[kept][:, order]
    labels = [list(column.labels) for column in columns]
    blanks = np.where((codes < 0).any(axis=0), list(map(len, labels)), -1)
    for d in np.flatnonzero(blanks >= 0):
        labels[d].append(unused(MISSING, labels[d], MISSING))
    if gappy := [name for name, blank in zip(names, blanks, strict=True) if blank >= 0]:
        notices.append(f"The blank cells of {some(gappy, 12)} are a level of their own.")
    codes, counts = count_parts(
        np.where(codes < 0, blanks, codes).astype(np.int32),
        np.array(list(given))[files[kept]],
        weights[kept].astype(np.int64),
    )
    notices += _check_parts(given, counts, len(columns), config.name)
    facts = {
        "columns": names,
        "labels": labels,
        "levels": list(map(len, labels)),
        "blanks": blanks.tolist(),
        "fingerprint": fingerprint(np.column_stack([codes, counts.T])),
        "source": load_counts(config.path).source if _is_hosted(config.path) else "a local file",
    }
    arrays = {"codes": codes.astype(np.min_scalar_type(codes.max())), "counts": counts}
    return facts, arrays, notices, target is None


def _is_hosted(path: str) -> bool:
    return bool(HOSTED.fullmatch(path))


@contextmanager
def _file(path: str) -> Iterator[str]:
    """A table from UCI or OpenML becomes a file, and is then read as any other."""
    if _is_hosted(path):
        with tempfile.TemporaryDirectory() as folder:
            table = load(path).astype(str).replace(MISSING, "")
            table.to_parquet(copy := Path(folder, path), index=False)
            yield str(copy)
    elif Path(path).expanduser().is_file():
        yield str(Path(path).expanduser())
    else:
        raise ValueError(f"There is no file {path!r}. Paths start from the working folder.")


def _levels(paths: Sequence[str], read: dict[str, Any]) -> tuple[Parts, list[str]]:
    """Return the files as the library reads them, and its notices."""
    if unknown := [key for key in read if key not in _OPTIONS]:
        raise ValueError(
            f"`read` has no option {unknown[0]!r}.{nearest(str(unknown[0]), _OPTIONS)} "
            f"It takes {', '.join(_OPTIONS)}."
        )
    for key in ("exact_labels", "pad_rows"):
        if not isinstance(read.get(key, False), bool):
            raise ValueError(f"{key} must be true or false, not {read[key]!r}.")
    check_integer(read.setdefault("bins", BINS), "bins", 2)
    # YAML takes a name such as 2024 for a number.
    read |= {
        x: spell(read[x]) for x in ("encoding", "delimiter", "sheet", "weights") if read.get(x)
    }
    choices, dialect = settings_of(read)

    def attempt(markers: list[tuple[str, str]]) -> tuple[Parts, list[str]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            chosen = replace(choices, missing_in=[*choices.missing_in, *markers])
            parts = read_parts(paths, chosen, dialect)
        texts = [str(each.message) for each in caught if each.category is Notice]
        texts += [
            f"Read {text!r} among the numbers of {name!r} as a blank." for name, text in markers
        ]
        return parts, list(dict.fromkeys(texts))

    parts, notices = attempt([])
    # Only a first reading shows which columns hold numbers.
    binned = [column for column in parts.preparation.columns if column.edges]
    gaps = [(x.source, text) for x in binned for text in x.labels if stands_for_no_number(text)]
    return attempt(gaps) if gaps else (parts, notices)


def _class_position(preparation: Preparation, asked: str | None) -> int | None:
    """Return the class's position among the preparation's columns, or None if there is none."""
    names, set_aside = preparation.names, preparation.set_aside
    if asked is None:  # the last, but for those that the user has left out
        left_out = {x for x in set_aside if set_aside[x] == "by request"} | {preparation.weights}
        asked = [name for name in names if name not in left_out][-1]
    elif asked.lower() == NO_CLASS and asked not in names:
        return None
    own = [spell(column.name) for column in preparation.columns]
    if (position := find_names([asked], own)[0]) is not None:
        return position
    if (position := find_names([asked], names)[0]) is None:
        raise ValueError(
            f"There is no column {asked!r}.{nearest(asked, names)} It has {some(names, 30)}."
        )
    reason = set_aside.get(names[position], "it holds lists of ticked options")
    reason = "it is ignored" if reason == "by request" else reason
    raise ValueError(f"{asked!r} cannot be the class, as {reason}. {_OTHER_CLASS}")


def _check_parts(given: dict[int, str], counts: np.ndarray, width: int, name: str) -> list[str]:
    """Refuse a table that cannot be split, and return a notice if it is split in part."""
    if empty := [path for part, path in given.items() if not counts[part].any()]:
        raise ValueError(f"{empty[0]} has no row with a class and a weight.")
    if counts.sum() < _FEWEST_ROWS or width < 2:
        raise ValueError(
            f"A table needs at least {_FEWEST_ROWS} rows and two usable columns, "
            f"and this one has {counts.sum()} and {width}."
        )
    split_counts(counts, name, 0)
    drawn = [PARTS[part] for part in (1, 2) if part not in given]
    return [f"The {drawn[0]} rows are drawn from the training file."] if len(drawn) == 1 else []
