"""Numbers with a currency, a percent sign or a unit, and spelling a number as its column does."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables.cells import GAPS, FileCells, parse_numbers, spell

# The patterns are in the syntax of RE2, which Arrow uses. Its class of all letters, \p{L}, takes
# milliseconds to compile at every call, so the letters are listed here.
_LETTER = "A-Za-zµÀ-\u1fff"
_MONEY = (
    r"[A-Z]{0,3}\p{Sc}|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN"
    r"|ZAR|RUB|KRW|SGD|HKD|TRY|AED|NGN|KES|kr\.?|Fr\.|Rs\.?|Rp|RM|zł|Kč|円|元"
)
_MEASURES = (
    r"[%％‰℃]|°[CF]?|[kmµμ]g|[kcm]m[²³]?|m[²³]|lbs?|oz|ft|[md][lL]|min|ms|km/h|mph|k?Wh|kcal|[kMG]B"
    r"|K[Ggm]|[KC]M|ML|LBS?"
)
UNIT = rf"{_MONEY}|{_MEASURES}|[gmlLsh]|kW|hrs?|yrs?|[一-鿿]{{1,2}}"
_SPACE = "[ \u00a0\u202f]"
# A word after a space is a unit. One that touches its number must be known, or begin in lower case
# and be longer than a letter: 3g and 3bpm, but not 3a or 34DD.
_AMOUNT = (
    rf"^(?P<sign>[-+−(]?)(?P<before>(?:(?:{_MONEY}|{_MEASURES}){_SPACE}*)?)"
    rf"(?P<number>[-+−(]?[.,]?\d(?:[\d.,{GAPS}]*\d)?)\)?"
    rf"(?P<after>(?:{_SPACE}*(?:{UNIT})|[a-z][{_LETTER}/²³]+\.?"
    rf"|{_SPACE}+[{_LETTER}°][{_LETTER}/²³^\d]*\.?)?)\)?$"
)
_NUMERAL = re.compile(rf"(?:(?<![^\W\d])[.,])?\d(?:[\d.,{GAPS}]*\d)?(?P<power>[eE][-+]?\d+)?")
_NO_UNITS = (None, "st", "nd", "rd", "th", "am", "pm")  # as in 2nd and 9am
_EXAMPLES = 2000  # from which a style is learned


def split_amounts(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return each text's bare number and its unit, which is "" for none; null if it is a word."""
    parts = pc.extract_regex(pc.utf8_trim_whitespace(texts), _AMOUNT)
    sign, before, number, after = parts.flatten()
    bare = pc.replace_substring(pc.binary_join_element_wise(sign, number, ""), "(", "-")
    unit = pc.utf8_trim_whitespace(pc.binary_join_element_wise(before, after, ""))
    return bare, pc.replace_substring_regex(pc.utf8_lower(unit), r"([a-z]{2})s?\.?$", r"\1")


def _is_known(unit: str) -> bool:
    return pc.match_substring_regex(pa.scalar(unit), f"^({UNIT})$", ignore_case=True).as_py()


def find_unit(texts: pa.Array) -> str:
    """Return the unit that nearly all of these distinct texts have or leave out, or else "".

    So 33g beside 33 has one. 2 days beside 2 weeks has none, nor has 50% beside 0.5.
    """
    is_plain = pc.match_substring_regex(texts, r"^[-+−\d.,\s]*$")
    others = texts.filter(pc.invert(is_plain))
    if pc.match_substring_regex(others, "^[A-Za-z]{4}").true_count == len(others):
        return ""  # words and plain numbers, which most columns are
    units = Counter(split_amounts(others[:_EXAMPLES])[1].to_pylist())
    plain = is_plain.true_count * units.total() / len(others) + units.pop("", 0)
    unit = max((x for x in units if x not in _NO_UNITS), key=units.__getitem__, default="")
    # One cell proves only a known unit, and only beside other numbers: "5 plus" is a label.
    if not unit or (units[unit] < 2 and not (plain and _is_known(unit))):
        return ""
    is_usual = units[unit] + plain >= 0.9 * (units.total() + plain)
    bare = without_unit(others[:_EXAMPLES], unit)
    return unit if is_usual and _on_one_scale(bare, texts.filter(is_plain)[:_EXAMPLES]) else ""


def _on_one_scale(*groups: pa.Array) -> bool:
    """Whether the groups' typical numbers are within a factor of 30, or too few to tell."""
    sizes = [abs(np.fmin(*(parse_numbers(texts, mark) for mark in ".,"))) for texts in groups]
    medians = [np.median(x[x > 0]) for x in sizes if (x > 0).sum() >= 3]
    return len(medians) < 2 or max(medians) < 30 * min(medians)


def without_unit(texts: pa.Array, unit: str) -> pa.Array:
    if not unit:
        return texts
    bare, units = split_amounts(texts)
    return pc.if_else(pc.equal(units, unit).fill_null(False), bare, texts)


@dataclass(frozen=True)
class NumberStyle:
    """How a column spells its numbers.

    >>> NumberStyle(positive="$#", negative="($#)", group=",", decimals=2, padding=2).spell(-1037.5)
    '($1,037.50)'
    """

    unit: str = ""  # as `split_amounts` gives it
    positive: str = "#"  # where # stands for the digits
    negative: str = "-#"
    mark: str = "."
    group: str = ""  # between thousands
    decimals: int | None = None  # the column's precision
    padding: int = 0  # the decimals that are written even if they are 0

    @classmethod
    def of(cls, cells: FileCells, chosen: np.ndarray) -> Self:
        """Learn from the distinct texts at the positions `chosen`, which are numbers."""
        chosen = chosen[:: len(chosen) // _EXAMPLES + 1]
        frames: tuple[Counter[str], Counter[str]] = (Counter(), Counter())
        groups: Counter[str] = Counter()
        places, scientific = [], False
        for text, number in zip(
            cells.texts.take(chosen).to_pylist(), cells.numbers[chosen], strict=True
        ):
            if found := _NUMERAL.search(text):
                frames[int(number < 0)][text.strip().replace(found[0], "#", 1)] += 1
                whole, _, fraction = found[0].partition(cells.mark)
                scientific |= bool(found["power"])
                places.append(0 if found["power"] else len(fraction))
                if abs(number) >= 1000 and not found["power"]:
                    groups[re.sub(r"\d", "", whole)[:1]] += 1
        unsigned = re.sub("[-−()]", "", _commonest(frames[1], "#"))
        positive = _commonest(frames[0], unsigned)
        places = sorted(places) or [0]
        return cls(
            cells.unit,
            positive,
            _commonest(frames[1], "-" + positive.replace("+", "")),
            cells.mark,
            _commonest(groups, ""),
            None if scientific else places[-1],
            places[len(places) // 20],  # not the fewest, which one careless cell could set
        )

    def spell(self, number: float, rounded: bool = True) -> str:
        """Return any finite number in this style, at the column's precision if `rounded`."""
        if rounded and self.decimals is not None:
            number = round(number, self.decimals)
        digits = spell(abs(float(number)))
        if "e" in digits:
            digits = digits.replace(".", self.mark)
        else:
            whole, _, fraction = digits.partition(".")
            digits = f"{int(whole):,}".replace(",", self.group)
            if fraction or self.padding:
                digits += self.mark + fraction.ljust(self.padding, "0")
        return (self.negative if number < 0 else self.positive).replace("#", digits)


def _commonest(counts: Counter[str], otherwise: str) -> str:
    return max(counts, key=counts.__getitem__, default=otherwise)
