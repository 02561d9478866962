"""Telling a text file's encoding."""

import codecs
import re
from typing import IO

from e2m.utils.notices import notice, option

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 2**22
_WESTERN = set("àáâãäåæçèéêëíîïñóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜŒ€™•‘’“”„–—…°«»¿¡ºª§µ²×\u00a0")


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
            raise ValueError("This is not a table in any format that can be read.")
        return "utf-16-le" if odd > even else "utf-16-be"
    file.seek(0)
    lines_before = 0
    while block := file.read(_BLOCK) + file.readline(_BLOCK):
        try:
            block.decode()
        except UnicodeDecodeError as error:
            if usual and not usual.startswith("utf"):
                notice(
                    f"Read the file as {usual}, like the model's table; see {option('encoding')}."
                )
                return usual
            return _code_page(block, lines_before + block.count(b"\n", 0, error.start) + 1)
        lines_before += block.count(b"\n")
    return "utf-8"


def _code_page(block: bytes, line: int) -> str:
    """Accept Western European text, and stray bytes. Other code pages cannot be told apart."""
    words = dict.fromkeys(re.findall(rb"[^\x00-\x2f;]+", block))
    foreign = [word for word in words if not word.isascii()]
    valid = [word for word in foreign if "\ufffd" not in word.decode(errors="replace")]
    if 2 * len(valid) >= len(foreign) > 0:
        raise ValueError(
            f"Line {line} is not UTF-8, although {valid[0].decode()!r} elsewhere is. "
            f"Correct that line, or name the file's code page with {option('encoding')}."
        )
    text = b" ".join(foreign).decode("cp1252", "replace")
    # ³ is a sign in "5 m³", but in "Bia³ystok" it is the ł of another code page.
    signs = re.sub(
        r"(?<![^\W\d])[©®±¼½¾¢¥£·‰³](?![^\W\d])|(?<=\w)[©®](?!\w)|(?<=\w)´(?=\w)", "", text
    )
    western = {x for x in signs if not x.isascii()} <= _WESTERN and not re.search(
        r"[^\x00-\x7f]{3}", text
    )
    lines = block.splitlines()
    rare = len(foreign) <= 3 and 20 * sum(not x.isascii() for x in lines) <= len(lines)
    if western or (
        rare and not re.search(r"[^\x00-\x7f]{4}|\ufffd|[a-z][³¹£¥]|[³¹£¥][^\W\d]", text)
    ):
        notice(
            f"The file is not UTF-8. Read it as cp1252, which gives {text.split(' ')[0]!r}; "
            f"if that is wrong, pass {option('encoding')}."
        )
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join(foreign[:2000]))
    guesses = [match.encoding for match in matches if not match.encoding.startswith("utf")][:3]
    if not re.search(r"[^\x00-\x7f]{4}", text):  # single accents among Latin letters
        guesses = ["cp1252", "cp1250", "cp850", "mac_roman"]
    raise ValueError(
        f"Line {line} is not UTF-8, and the file does not say what it is. Name its code page "
        f"with {option('encoding')}, such as {', '.join(guesses) or 'cp1250, cp1251, cp932'}."
    )
