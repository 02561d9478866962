"""A structure whose tables are not a distribution is refused before the kernels see it."""

from dataclasses import dataclass

import pytest

from e2m import E2M, ModelFileError, load
from e2m.core.structures.base import ROOT, Structure, Table

ROWS = [[0, 0], [1, 1], [2, 1]]
TOP, FIRST, SECOND = (
    Table(ROOT, None, (1,), (1, 2, 1)),
    Table(1, 0, (), (3, 2)),
    Table(1, 1, (), (2, 2)),
)


def listing(*tables):
    @dataclass(eq=False, repr=False)
    class Listed(Structure):
        def tables(self, shape):
            return list(tables)

    return Listed()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([], "no table has the columns 0, 1"),
        ([TOP, SECOND], "no table has the columns 0"),
        ([TOP, FIRST, FIRST, SECOND], "several tables have the columns 0"),
        ([TOP, FIRST._replace(shape=(2, 2)), SECOND], "first axis of length 3"),
        ([TOP, FIRST._replace(shape=(3, 5)), SECOND], "last axis of length 2"),
        ([TOP._replace(shape=(1, 2, 2)), FIRST, SECOND], "last axis of length 1"),
        ([TOP._replace(shape=(2, 2, 1)), FIRST, SECOND], "first axis of length 1"),
        ([TOP._replace(shape=(1, 0, 1)), FIRST, SECOND], "at least 1"),
        ([TOP._replace(shape=(1, 2)), FIRST, SECOND], "one for each hidden child"),
        ([FIRST, TOP, SECOND], "child of an earlier table"),
        ([TOP, TOP, FIRST, SECOND], "second parent"),
        ([TOP, FIRST, SECOND._replace(column=-1)], "position from 0 to 1"),
        ([TOP, FIRST, Table(1, 1, (2,), (2, 4, 2))], "no table hangs from the hidden variables 2"),
        ([TOP, FIRST, tuple(SECOND)], "not a Table"),
    ],
)
def test_refused(tables, message):
    with pytest.raises(ValueError, match=f"tables of Listed.*{message}"):
        E2M([listing(*tables)]).fit(ROWS)


def test_a_saved_structure_that_is_not_imported_is_named(tmp_path, monkeypatch):
    model = E2M([listing(TOP, FIRST, SECOND)]).fit(ROWS)
    model.save(tmp_path / "model.e2m")
    assert load(tmp_path / "model.e2m").to_tensor().tolist() == model.to_tensor().tolist()
    monkeypatch.delitem(Structure.by_name, "Listed")
    with pytest.raises(ModelFileError, match="'Listed', whose class is not imported") as caught:
        load(tmp_path / "model.e2m")
    assert "damaged" not in str(caught.value)
