"""Writing Stata's dta files, and reading their notes. Stata's `help dta` gives the layout.

No library writes all that such a file holds: pyreadstat makes every float a double and drops the
notes, and pandas drops the display formats, the notes and the missing codes .a to .z.
"""

import mmap
import re
import struct
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np

from e2m.tables.variables import Dictionary, Variable

FILE = "_dta"  # in place of a variable's name, for the notes of the whole file
_NAME = 129  # bytes
_LONGEST_STRING, _STRL = 2045, 32768
# For each type: its number in the file, its dtype, its largest value, the bits that mean "."
# (missing), and what is added to those bits for each of .a, .b, ...
_TYPES = {
    "int8": (65530, "<i1", 100, 101, 1),
    "int16": (65529, "<i2", 32740, 32741, 1),
    "int32": (65528, "<i4", 2147483620, 2147483621, 1),
    "float": (65527, "<f4", 2.0**127 - 2.0**103, 0x7F000000, 1 << 11),
    "double": (65526, "<f8", 2.0**1023 - 2.0**970, 0x7FE0 << 48, 1 << 40),
}


def is_utf8(path: Path) -> bool:
    """Files from before Stata 14, whose release is 118, do not say what their encoding is."""
    with path.open("rb") as file:
        release = re.search(rb"<release>(\d+)", file.read(64))
    return release is not None and int(release[1]) >= 118


def read_notes(path: Path, encoding: str | None) -> dict[str, list[str]]:
    """Return the notes of each variable, and of `FILE`; pyreadstat gives only the latter."""
    width, notes = _NAME if is_utf8(path) else 33, dict[str, list[str]]()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        # A note is its length in 4 bytes, its owner's name, "note1", and its text.
        keys = [(int(x[1]), x.start()) for x in re.finditer(rb"note([1-9]\d{0,3})\0", data)]
        for _, at in sorted(keys):
            owner, text = (data[x : data.find(b"\0", x)] for x in (at - width, at + width))
            length = 2 * width + len(text) + 1
            if data[at - width - 4 : at - width] in (struct.pack(f"{x}I", length) for x in "<>"):
                name, note = (x.decode(encoding or "utf-8", "replace") for x in (owner, text))
                notes.setdefault(name, []).append(note)
    return notes


def _missing(code: str | None, storage: str) -> int:
    first, step = _TYPES[storage][3:]
    return first + step * (0 if code is None else ord(code) - ord("a") + 1)


def _numbers(name: str, column: list[Any], storage: str | None) -> tuple[int, np.ndarray]:
    """Return a column in its own type or, if a new value does not fit that, in a wider one."""
    values = np.array([np.nan if x is None or type(x) is str else x for x in column], float)
    known = values[~np.isnan(values)]
    types = list(_TYPES)[list(_TYPES).index(storage or "int32") :]
    for kind in types if storage == "float" else (x for x in types if x != "float"):
        number, dtype, largest = _TYPES[kind][:3]
        lowest = -np.iinfo(dtype).max if "int" in kind else -largest
        fits = ((lowest <= known) & (known <= largest)).all()
        if fits and not ("int" in kind and (known % 1).any()):
            stored, gaps = np.nan_to_num(values).astype(dtype), np.flatnonzero(np.isnan(values))
            stored.view(dtype.replace("f", "i"))[gaps] = [_missing(column[x], kind) for x in gaps]
            return number, stored
    raise ValueError(f"Stata cannot hold {known[abs(known).argmax()]}, which is in {name!r}.")


def _tag(name: str, *parts: bytes) -> bytes:
    return b"".join([f"<{name}>".encode(), *parts, f"</{name}>".encode()])


def _padded(width: int, *texts: str) -> bytes:
    return b"".join(text.encode().ljust(width, b"\0") for text in texts)


def _sized(data: bytes, size: str = "I") -> bytes:
    return struct.pack(f"<{size}", len(data)) + data


def _value_labels(name: str, variable: Variable) -> bytes:
    labels = {
        _missing(x, "int32") if type(x) is str else int(x): y for x, y in variable.labels.items()
    }
    codes = sorted(labels)
    texts = [labels[code].encode() + b"\0" for code in codes]
    *starts, size = accumulate(map(len, texts), initial=0)
    table = np.array([len(codes), size, *starts, *codes], "<i4").tobytes() + b"".join(texts)
    return _tag("lbl", struct.pack("<I", len(table)), _padded(_NAME + 3, name), table)


def write_dta(file: IO[bytes], columns: dict[str, list[Any]], dictionary: Dictionary) -> None:
    """Write columns whose names, cells and labels are within Stata's limits."""
    variables = dict(zip(columns, dictionary.variables, strict=True))
    release, index, bits = (118, "H", 16) if len(columns) < 2**15 else (119, "I", 24)
    types, arrays, displays, strls = [], [], [], []
    for d, (name, variable) in enumerate(variables.items(), 1):
        if variable.storage != "string":
            number, stored = _numbers(name, columns[name], variable.storage)
        elif (stored := np.array([x.encode() for x in columns[name]])).itemsize <= _LONGEST_STRING:
            number = stored.itemsize
        else:  # a long text is stored after the rows, which give its column and row
            number, stored = _STRL, np.arange(1, len(stored) + 1, dtype="<u8") << bits | d
            strls += [
                b"GSO" + struct.pack("<IQB", d, row, 130) + _sized(text.encode() + b"\0")
                for row, text in enumerate(columns[name], 1)
            ]
        types.append(number)
        arrays.append(stored)
        displays.append(variable.display or ("%-9s" if number <= _STRL else "%12.0g"))
    notes = {FILE: dictionary.notes} | {name: x.notes for name, x in variables.items()}
    characteristics = [
        _tag("ch", _sized(_padded(_NAME, owner, f"note{n}") + text.encode() + b"\0"))
        for owner, texts in notes.items()
        for n, text in enumerate([str(len(texts)), *texts] if texts else [])
    ]
    labelled = {name: x for name, x in variables.items() if x.labels}
    head = b"<stata_dta>" + _tag(
        "header",
        _tag("release", b"%d" % release),
        _tag("byteorder", b"LSF"),
        _tag("K", struct.pack(f"<{index}", len(columns))),
        _tag("N", struct.pack("<Q", len(arrays[0]))),
        _tag("label", _sized(dictionary.label.encode(), "H")),
        _tag("timestamp", b"\0"),
    )
    sections = [
        _tag("variable_types", np.array(types, "<u2").tobytes()),
        _tag("varnames", _padded(_NAME, *columns)),
        _tag("sortlist", np.zeros(len(columns) + 1, index).tobytes()),
        _tag("formats", _padded(57, *displays)),
        _tag("value_label_names", _padded(_NAME, *(x if x in labelled else "" for x in columns))),
        _tag("variable_labels", _padded(321, *(x.description or "" for x in variables.values()))),
        _tag("characteristics", *characteristics),
        _tag("data", np.rec.fromarrays(arrays).tobytes()),
        _tag("strls", *strls),
        _tag("value_labels", *map(_value_labels, labelled, labelled.values())),
        b"</stata_dta>",
    ]
    sizes = [len(head), len(_tag("map", bytes(14 * 8))), *map(len, sections)]
    offsets = np.array(list(accumulate(sizes, initial=0)), "<u8")
    file.writelines([head, _tag("map", offsets.tobytes()), *sections])
