"""The real catalogue: alone, and against the data when there is a mirror."""

import csv
import math
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from experiments.datasets import (
    MINIATURE_NAMES,
    NAMES,
    PAPER_NAMES,
    TWENTY_NAMES,
    DatasetError,
    binary_catalogue,
    catalogue,
    has_class,
    has_fixed_split,
    load,
    load_counts,
    load_image,
    load_split,
    seed_name,
    size,
)
from experiments.datasets.__main__ import main
from experiments.paths import DATA, ROOT


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)


def test_names_are_those_of_the_published_scores():
    with (DATA / "published_scores.csv").open(encoding="utf-8") as file:
        assert set(PAPER_NAMES) == {row["dataset"] for row in csv.DictReader(file)}
    assert len(PAPER_NAMES) == 33
    assert set(NAMES) - set(PAPER_NAMES) == {"ChessClean"}


def test_expected_shapes_agree_with_the_papers_figures():
    for name in PAPER_NAMES:
        levels, paper = catalogue()[name].levels, catalogue()[name].paper
        assert (len(levels), levels[-1]) == (paper.columns, paper.classes), name
        assert math.prod(levels) == pytest.approx(paper.tensor_size, rel=0.005), name


@pytest.mark.parametrize("name", NAMES)
def test_table_matches_the_catalogue(name, request):
    entry = catalogue()[name]
    if not entry.rule:
        request.getfixturevalue("mirror")
    table = load_counts(name)
    assert table.fingerprint == entry.fingerprint
    assert (table.counts.sum(), table.levels, table.warnings) == (entry.rows, entry.levels, ())
    assert (table.codes.dtype, table.counts.dtype) == (np.int32, np.int64)
    assert size(name) == table.codes.shape and len(table.columns) == len(table.levels)
    assert has_class(name) and not has_fixed_split(name) and seed_name(name) == name
    frame = load(name)
    assert frame.shape == (entry.rows, len(entry.levels))
    for column, codes in zip(frame, table.codes.T, strict=True):
        assert all(isinstance(label, str) for label in frame[column].cat.categories)
        assert (np.bincount(frame[column].cat.codes) == np.bincount(codes, table.counts)).all()


@pytest.mark.parametrize("name", [*MINIATURE_NAMES, *TWENTY_NAMES])
def test_binary_table_matches_the_catalogue(name, request):
    if name in TWENTY_NAMES:
        request.getfixturevalue("mirror")
    expected = size(name)
    table, parts = load_split(name, 0)
    assert (table.codes.shape, table.counts.sum()) == (expected, binary_catalogue()[name].rows)
    assert np.array_equal(parts["test"], load_split(name, 1)[1]["test"])
    assert has_fixed_split(name) and not has_class(name) and name not in NAMES


def test_the_parts_of_nltcs_are_its_files(mirror):
    table, parts = load_split("nltcs", 0)
    for counts, short in zip(parts.values(), ("ts", "valid", "test"), strict=True):
        rows = np.loadtxt(mirror / f"twenty/nltcs.{short}.data.gz", int, delimiter=",")
        assert table.codes.repeat(counts, axis=0).tolist() == sorted(rows.tolist())


def test_chess_has_every_position_with_both_labels(mirror):
    codes = load_counts("Chess").codes
    assert len(codes) == catalogue()["Chess"].paper.distinct_train_rows
    assert (codes[::2, :-1] == codes[1::2, :-1]).all()


@pytest.mark.parametrize(
    ("name", "path", "separator", "order"),
    [
        ("BalanceScale", "uci/12/balance-scale.data", ",", [1, 2, 3, 4, 0]),
        ("Monk", "uci/70/monks-1.test", r"\s+", [1, 2, 3, 4, 5, 6, 0]),
    ],
)
def test_a_rule_gives_the_real_file(name, path, separator, order, mirror):
    real = pd.read_csv(mirror / path, sep=separator, header=None, dtype=str)[order]
    assert load(name).to_numpy().tolist() == real.to_numpy().tolist()


@pytest.mark.parametrize("name", ["mushrom", "uci-0", "uci-1/../x", "", 53])
def test_an_unknown_name_lists_the_choices(name):
    with pytest.raises(DatasetError, match=r"Unknown dataset.*uci-<id>.*Mushroom"):
        load_counts(name)


def test_the_command_goes_on_after_a_failure(capsys):
    assert main(["Votes", "monk", "Monk"]) == 1
    printed = capsys.readouterr()
    assert "Monk: 432 rows" in printed.out
    assert "uci/105/house-votes-84.data" in printed.err
    assert "Did you mean Monk?" in printed.err


def test_a_cached_table_needs_no_heavy_package():
    load_counts("Monk")
    code = "import sys, experiments.datasets as d; d.load_counts('Monk'); print(*sys.modules)"
    heavy = {"numba", "openml", "pandas", "requests", "sklearn", "ucimlrepo"}
    assert not heavy & set(run_python(code).split())


def test_importing_openml_leaves_the_home_folder_alone(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    code = "from experiments.datasets.clients import import_openml; import_openml()"
    folders = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"], str(home))
    run_python(code, **folders)
    assert not list(home.iterdir())


@pytest.mark.parametrize("name", ["sample", "house"])
def test_image(name, request):
    if name == "house":
        request.getfixturevalue("mirror")
    image = load_image(name)
    assert image.pixels.shape == (170, 170, 3)
    assert 0 <= image.pixels.min() < 0.2 and 0.8 < image.pixels.max() <= 1
    assert ("stand-in" in image.label) == (name == "sample")
    assert load_image(name).fingerprint == image.fingerprint


def test_the_stand_in_never_replaces_the_house():
    with pytest.raises(DatasetError, match=r"sipi/house\.tiff"):
        load_image("house")
    with pytest.raises(DatasetError, match="Unknown image"):
        load_image("House")
