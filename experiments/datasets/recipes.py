"""From a source's bytes to the benchmark's table, with every cell as text."""

import io
from collections.abc import Sequence

import pandas as pd

from experiments.datasets.entries import MISSING, File, Layout, Recipe
from experiments.datasets.errors import SourceError
from experiments.datasets.sources import unpacked

SEPARATORS = {"csv": ",", "tsv": "\t", "blanks": r"\s+"}


def read_files(contents: Sequence[bytes], files: Sequence[File], layout: Layout) -> pd.DataFrame:
    """The files' rows one after another, with the class last.

    Without a header the columns are called c1, c2... by their place in the file, and `class`.
    """
    parts = [_parse(content, file, layout) for content, file in zip(contents, files, strict=True)]
    table = pd.concat(parts, ignore_index=True)
    positions = [p for p in layout.keep or range(1, table.shape[1] + 1) if p not in layout.drop]
    if layout.class_first:
        positions.append(positions.pop(0))
    table = table.iloc[:, [position - 1 for position in positions]]
    if not layout.header and layout.format != "arff":
        table = table.set_axis([*(f"c{p}" for p in positions[:-1]), "class"], axis=1)

    label = table.columns[-1]
    if layout.class_below_mean:
        values = table[label].astype(float)
        return table.assign(**{label: _binary(values < values.mean())})
    if layout.class_equals is not None:
        return table.assign(**{label: _binary(table[label] == layout.class_equals)})
    return table


def read_arff(text: str) -> pd.DataFrame:
    """An ARFF file's table."""
    from e2m.tables.arff_file import parse_arff

    columns = parse_arff(io.StringIO(text, newline=None)).columns
    return pd.DataFrame({name: list(map(as_text, cells)) for name, cells in columns.items()})


def as_text(cell: object) -> str:
    if pd.isna(cell):
        return MISSING
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def apply_recipe(table: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    """Choose the class, then drop the named columns, the named rows and what is incomplete."""
    _require_columns(table, [*recipe.drop, *recipe.drop_rows])
    if recipe.class_column:
        table = move_last(table, [recipe.class_column])
    table = table.drop(columns=list(recipe.drop))
    for column, label in recipe.drop_rows.items():
        table = table[table[column] != label]
    if recipe.drop_incomplete == "rows":
        table = table[(table != MISSING).all(axis=1)]
    elif recipe.drop_incomplete == "columns":
        table = table.loc[:, (table != MISSING).all(axis=0)]
    return table


def move_last(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The table with these columns at the end."""
    _require_columns(table, columns)
    return table[[*(name for name in table if name not in columns), *columns]]


def _parse(content: bytes, file: File, layout: Layout) -> pd.DataFrame:
    text = unpacked(content).decode("utf-8-sig")
    if layout.format == "arff":
        table = read_arff(text)
    else:
        table = pd.read_csv(
            io.StringIO(text),
            sep=SEPARATORS[layout.format],
            header=0 if layout.header else None,
            skiprows=file.skip_lines,
            skipinitialspace=True,
            dtype=str,
            na_filter=False,
        )
    return table.replace(dict(file.relabel)) if file.relabel else table


def _binary(holds: pd.Series) -> pd.Series:
    # The labels that OpenML gives its two-class versions.
    return holds.map({True: "P", False: "N"})


def _require_columns(table: pd.DataFrame, columns: Sequence[str]) -> None:
    if absent := [name for name in columns if name not in table]:
        raise SourceError(f"wrong shape: no column {absent[0]!r} among {list(table.columns)}")
