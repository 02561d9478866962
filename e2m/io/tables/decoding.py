"""Telling a text file's encoding."""

import codecs
import re
from typing import IO

from e2m.data.notices import notice

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 2**22
_WESTERN = set("àáâãäåæçèéêëíîïñóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜ€‘’“”„–—…°«»¿¡ºª§µ²×\u00a0")


def find_encoding(file: IO[bytes], given: str | None, usual: str | None) -> str:
    """Go by a byte-order mark, else by `given`, else by the bytes; `usual` is the last resort."""
    start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if given:
        return given
    if start.count(0) > max(len(start) / 50, 1):
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) * 10 > max(even, odd):
            raise ValueError("This is not a CSV, TSV, xlsx or Parquet file.")
        return "utf-16-le" if odd > even else "utf-16-be"
    file.seek(0)
    lines_before = 0
    while block := file.read(_BLOCK) + file.readline(_BLOCK):
        try:
            block.decode()
        except UnicodeDecodeError as error:
            if usual and not usual.startswith("utf"):
                notice(f"Read the file as {usual}, like the model's table; --encoding overrides.")
                return usual
            return _code_page(block, lines_before + block.count(b"\n", 0, error.start) + 1)
        lines_before += block.count(b"\n")
    return "utf-8"


def _code_page(block: bytes, line: int) -> str:
    """Accept Western European text. Other code pages cannot be told apart safely."""
    words = dict.fromkeys(re.findall(rb"[^\x00-\x2f;]+", block))
    foreign = [word for word in words if not word.isascii()]
    text = b" ".join(foreign).decode("cp1252", "replace")
    unusual = {letter for letter in text if not letter.isascii()} - _WESTERN
    if not re.search(r"[^\x00-\x7f]{3}|£(?!\d)", text) and unusual <= {"£"}:
        notice(
            f"The file is not UTF-8. Read it as cp1252, which gives {text.split(' ')[0]!r}; "
            "if that is wrong, pass --encoding."
        )
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join(foreign[:2000]))
    guesses = [match.encoding for match in matches if not match.encoding.startswith("utf")][:3]
    raise ValueError(
        f"Line {line} is not UTF-8, and the file does not say what it is. Name its code page "
        f"with --encoding, such as {', '.join(guesses) or 'cp1250, cp1251, cp932'}."
    )
