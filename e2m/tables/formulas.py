"""Keeping a label text when a spreadsheet opens a CSV file: an apostrophe goes before it."""

import pyarrow as pa
import pyarrow.compute as pc

# '=1 is escaped too, as ''=1, or `unescape` would turn it into =1.
_FORMULA = r"'*\s*[-+=@]"
_HARMLESS = r"^'*\s*[-+]+[\d.,\s]*([eE][-+]?\d+)?%?\s*$"  # signed numbers, and bare signs
_AMOUNT = (  # a signed amount or duration, such as -$5, -3 °C or -1:30, can run nothing
    r"^\s*[-+]([A-Z]{0,3}\p{Sc}|[A-Z]{3})?[\d.,:\s\x{a0}]*\d"
    r"[\s\x{a0}]*[A-Za-zµ\p{Sc}°²³/]{0,6}\s*$"
)


def _is_formula(texts: pa.Array, prefix: str = "") -> pa.Array:
    starts = pc.match_substring_regex(texts, f"^{prefix}{_FORMULA}")
    return pc.and_not(starts, pc.match_substring_regex(texts, _HARMLESS))


def escape(texts: pa.Array) -> pa.Array:
    if not pc.match_substring_regex(texts, f"^{_FORMULA}").true_count:
        return texts
    risky = pc.and_not(_is_formula(texts), pc.match_substring_regex(texts, _AMOUNT))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def unescape(texts: pa.Array) -> pa.Array:
    if not pc.starts_with(texts, "'").true_count:
        return texts
    return pc.if_else(_is_formula(texts, "'"), pc.utf8_replace_slice(texts, 0, 1, ""), texts)
