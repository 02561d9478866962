"""Several files as one table of levels, so that a column means the same in all of them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from e2m.tables.cells import FileCells
from e2m.tables.choices import Choices, find_names, read_weights
from e2m.tables.preparation import Preparation
from e2m.tables.reader import open_table
from e2m.tables.table import Chunk, Dialect, FileTable, Hints
from e2m.utils.notices import some


class Parts(NamedTuple):
    """The rows of all the files that have weight."""

    preparation: Preparation
    codes: np.ndarray  # (rows, columns), with −1 for a missing cell
    weights: np.ndarray  # (rows,)
    files: np.ndarray  # (rows,) positions among the paths


def read_parts(paths: Sequence[str], choices: Choices, dialect: Dialect) -> Parts:
    """Read files with the same columns, in any order. `choices.bins` must be set."""
    with ExitStack() as stack:
        tables: list[FileTable] = []
        for path in paths:
            hints = Hints(tables[0].dialect, tables[0].names) if tables else None
            with _blaming(path):
                tables.append(stack.enter_context(open_table(path, dialect, hints)))
        table = _Joined(paths, tables)
        preparation = Preparation.learn(table, choices)
        positions = [table.names.index(column.source) for column in preparation.columns]
        found = []
        for chunk in table:
            weights = read_weights(table, chunk, preparation.weights)
            # Only rows of weight 0 can hold a label that was not counted.
            codes = preparation.encode(table, chunk, positions, unknown_is_missing=True)
            found.append(
                [x[weights > 0] for x in (codes, weights, np.full(len(codes), chunk.file))]
            )
    return Parts(preparation, *map(np.concatenate, zip(*found, strict=True)))


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


@dataclass(frozen=True)
class _ChunkOf(Chunk):
    file: int = 0


class _Joined(FileTable):
    """It has the first file's heading and layout. Each file reads its own cells."""

    def __init__(self, paths: Sequence[str], tables: Sequence[FileTable]) -> None:
        vars(self).update(vars(tables[0]))
        self._paths, self._tables = paths, tables
        self._positions: list[list[int]] = []  # of the first file's columns, in each file
        for path, table in zip(paths, tables, strict=True):
            positions = dict(zip(self.names, find_names(self.names, table.names), strict=True))
            found = [at for at in positions.values() if at is not None]
            lacks = [name for name, at in positions.items() if at is None]
            adds = [table.names[at] for at in sorted({*range(len(table.names))} - {*found})]
            if lacks or adds or len(found) > len(table.names):
                faults = [f"lacks {some(lacks)}"] * bool(lacks) + [f"adds {some(adds)}"] * bool(
                    adds
                )
                raise ValueError(
                    f"The columns of {path} differ from those of {paths[0]}: "
                    f"it {' and '.join(faults) or 'has fewer'}."
                )
            self._positions.append(found)
            for name, at in zip(self.names, found, strict=True):
                if (levels := table.levels.get(table.names[at])) is not None:
                    self.levels = self.levels | {name: [*self.levels.get(name, ()), *levels]}

    def __iter__(self) -> Iterator[_ChunkOf]:
        for file, table in enumerate(self._tables):
            with _blaming(self._paths[file]):
                yield from (_ChunkOf(**vars(chunk), file=file) for chunk in table)

    def cells(self, chunk: Chunk, position: int, unit: str | None = None) -> FileCells:
        assert isinstance(chunk, _ChunkOf)
        with _blaming(self._paths[chunk.file]):
            return self._tables[chunk.file].cells(
                chunk, self._positions[chunk.file][position], unit
            )

    def place(self, chunk: Chunk, row: int) -> str:
        assert isinstance(chunk, _ChunkOf)
        return f"{self._tables[chunk.file].place(chunk, row)} of {self._paths[chunk.file]}"
