"""Formats that are not read. Each is refused by its name, as reading it as text would mislead."""

import re
from collections.abc import Sequence

_SAVE = "and save the table as CSV or Parquet"
_MATLAB = f"a MATLAB file. Load it with scipy.io.loadmat, {_SAVE}"
_SIGNATURES = {
    rb"\x93NUMPY": f"a NumPy .npy file. Load it with numpy.load, {_SAVE}",
    rb"PK\x03\x04.{26}[^\0]*?\.npy": f"a NumPy .npz file. Load it with numpy.load, {_SAVE}",
    rb"MATLAB \d\.\d MAT-file": _MATLAB,
    rb"\x89HDF\r\n": f"an HDF5 file. Load it with pandas or h5py, {_SAVE}",
    rb"ARROW1\0|FEA1\0": f"a Feather file. Load it with pandas.read_feather, {_SAVE}",
    rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]": f"a file of R's. Load it in R, {_SAVE}",
    rb"SQLite format 3\0": f"an SQLite database. Query it, {_SAVE}",
    rb"\x80[\2-\5]": f"a pickle. If you trust it, load it in Python, {_SAVE}",
    rb"%%MatrixMarket": f"a Matrix Market file. Load it with scipy.io.mmread, {_SAVE}",
    rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:': f"a JSON file. Load it with pandas.read_json, {_SAVE}",
    rb"BZh\d1AY": "packed with bzip2. Unpack it first",
    rb"\xfd7zXZ\0": "packed with xz. Unpack it first",
    rb"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it first",
}
_NUMBER = r"[-+]?[\d.]+([eE][-+]?\d+)?"
_LIBSVM = re.compile(rf"{_NUMBER}(,{_NUMBER})*(\s+(qid|\d+):{_NUMBER})*")
_CLOCKS = re.compile(r"\S+(\s+[0-2]?\d:[0-5]\d)*")  # as in "7 10:30 11:45"


def refuse_foreign_bytes(start: bytes, suffix: str) -> None:
    for signature, description in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise ValueError(f"This format is not read: it is {description}.")
    if suffix == ".mat" and b"\0" in start:  # version 4 has no signature
        raise ValueError(f"This format is not read: it is {_MATLAB}.")


def refuse_libsvm(lines: Sequence[str]) -> None:
    rows = [row for line in lines if (row := line.partition("#")[0].strip())]
    if all(map(_LIBSVM.fullmatch, rows)) and not all(map(_CLOCKS.fullmatch, rows)):
        raise ValueError(
            "This format is not read: it is a libsvm file. "
            f"Load it with sklearn.datasets.load_svmlight_file, {_SAVE}."
        )
