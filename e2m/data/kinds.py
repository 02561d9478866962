"""What a column is: a measurement, an identifier or a tick box, and which of its cells to doubt."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

MOST_NUMERIC_LEVELS = 20
_MOST_WORDS_BESIDE_NUMBERS = 10
_FEWEST_IDENTIFIERS = 10
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id|uuid)$|^(?i:id)[\W_]|[a-z]I[dD]$")
_PERSONAL_NAME = re.compile(
    r"name(?![a-z])|e-?mail|phone|address|\b(nom|prénom|nombre|apellidos?|nome|naam|navn)\b", re.I
)
_CONTACT = re.compile(r"[^@\s]+@[^@\s]+\.\w+|\+\d[\d ()-]{7,}|\(?\d{3}\)?[ -]\d{3}-\d{4}")
_MISSING_CODE = re.compile(r"-?(9+[6-9]|7{2,}|8+|9)|-[1-9]|-?9+\.9+")


@dataclass(frozen=True)
class Profile:
    """What the rules need to know of a column, whether it comes from a file or a frame."""

    name: str
    filled: int  # cells that hold something
    blanks: int
    words: Mapping[str, int] | None  # the count of each label that is no number; None if too many
    values: np.ndarray  # the distinct numbers in order, or a sketch of them if they are many
    unique: bool  # whether no number occurs twice

    def has_few_words(self) -> bool:
        return self.words is not None and len(self.words) <= _MOST_WORDS_BESIDE_NUMBERS

    def can_be_measurement(self) -> bool:
        return self.has_few_words() and len(self.values) > 1

    def is_measurement(self) -> bool:
        many = len(self.values) > MOST_NUMERIC_LEVELS
        seldom_equal = len(self.values) >= max(_FEWEST_IDENTIFIERS, 0.75 * self.filled)
        return self.can_be_measurement() and (many or seldom_equal)

    def is_tick_box(self) -> bool:
        """Whether it holds one label or nothing, so that a blank can only mean "not ticked"."""
        single = self.words is not None and len(self.words) + len(self.values) == 1
        return single and self.blanks > 0 and self.filled + self.blanks >= 4

    def is_personal(self) -> bool:
        """Whether it holds people's names or addresses, which even a few rows show."""
        words = list(self.words or ())
        if 2 * sum(bool(_CONTACT.fullmatch(word)) for word in words) > len(words) + len(
            self.values
        ):
            return True
        if _PERSONAL_NAME.search(self.name):
            return len(words) >= max(3, 0.6 * self.filled)
        full_names = sum(word.istitle() and " " in word for word in words)
        return full_names >= max(6, 0.75 * self.filled)

    def is_serial_number(self) -> bool:
        values = self.values
        if self.words != {} or self.filled < _FEWEST_IDENTIFIERS or (values % 1).any():
            return False
        named = bool(_IDENTIFIER_NAME.search(self.name))
        if named and len(values) > MOST_NUMERIC_LEVELS:
            return True
        serial = values[-1] - values[0] < 2 * self.filled
        long_codes = values[0] >= 1e7 and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
        return self.unique and bool(serial or long_codes or named)

    def is_time_stamp(self) -> bool:
        """Whether times, in seconds, are so exact that they all but name their rows."""
        distinct = len(self.values) > min(0.9 * self.filled, 5000)
        return distinct and bool((self.values % 86400).any())

    def is_free_text(self) -> bool:
        """Whether its labels hardly repeat."""
        if self.words is None:
            return True
        labels = len(self.words) + len(self.values)
        if self.filled < _FEWEST_IDENTIFIERS:
            return len(self.words) == self.filled >= 6 and self.blanks >= self.filled
        return labels > 0.9 * self.filled or labels > max(self.filled / 2, 50)

    def missing_codes(self) -> list[float]:
        """Return the numbers such as 999 and −1 that lie apart from all the others."""
        ends = np.unique(np.r_[self.values[:9], self.values[-9:]])
        codes = [x for x in ends.tolist() if _MISSING_CODE.fullmatch(f"{x:.12g}")]
        usual = self.values[~np.isin(self.values, codes)]
        if len(usual) < 2:
            return []
        low, high = usual[0], usual[-1]
        gap = max((high - low) / 4, 2)
        for code in codes:  # 8 and 9 may simply carry on from 7
            high = code if high < code < high + gap else high
        counts_down = -high in codes or {-1, -2, -3, -4} <= set(codes)  # as from −2 to 2
        signless = low >= 0 and not counts_down
        codes = [x for x in codes if not 10 < x < min(90, 2 * high)]  # 88 may well be an age
        return [x for x in codes if x > high or x < (0 if signless else low - gap)]

    def misspellings(self) -> list[tuple[str, str]]:
        """Return pairs of a label and a commoner one that it probably stands for."""
        words = self.words or {}
        common: dict[str, str] = {}
        pairs = []
        for word in sorted(words, key=lambda word: -words[word])[:200]:
            key = _letters(word)
            rivals = (x for x in common if words[common[x]] >= 10 * words[word])
            if (
                meant := key
                if key in common
                else next((x for x in rivals if _is_typo(key, x)), None)
            ):
                pairs.append((word, common[meant]))
            elif key:
                common[key] = word
        return pairs


def _is_typo(typed: str, meant: str) -> bool:
    """Whether one letter is added, lost, moved or, in a longer word, mistaken."""
    if not (typed + meant).isalpha() or not 2 < len(meant) < 40 or abs(len(typed) - len(meant)) > 1:
        return False
    if len(typed) == len(meant) < 5:
        return sorted(typed) == sorted(meant)
    one, other = ({x[:at] + x[at + 1 :] for at in range(len(x) + 1)} for x in (typed, meant))
    return not one.isdisjoint(other)


def _letters(word: str) -> str:
    """Drop accents and the punctuation of prose, but not that of A-, <5 or 1.5."""
    plain = unicodedata.normalize("NFKD", word.casefold())
    return re.sub(r"""[\u0300-\u036f\s!?'’"*_]|[.,;:](?!\d)|(?<=[a-z])-(?=[a-z])""", "", plain)


def skipped_questions(codes: np.ndarray) -> dict[int, tuple[int, int]]:
    """Find the columns that are blank whenever another has some level, and seldom otherwise.

    `codes` (n, D) is negative for a blank. Each such column gets that other column and level.
    """
    blank = codes < 0
    asked = np.flatnonzero((blank.sum(axis=0) >= 5) & ~blank.all(axis=0))[:1000]
    if not len(asked):
        return {}
    gaps = blank[:, asked].astype(np.float32)
    found: dict[int, tuple[int, int]] = {}
    for gate, column in enumerate(codes.T[:1000]):
        levels, counts = np.unique(column[column >= 0], return_counts=True)
        if not 2 <= len(levels) <= MOST_NUMERIC_LEVELS:
            continue
        both = (column == levels[:, None]).astype(np.float32) @ gaps  # (levels, asked)
        beyond_chance = gaps.mean(axis=0) ** counts[:, None] < 1e-3
        explained = both * ((both >= 0.95 * counts[:, None]) & beyond_chance)
        for at in np.flatnonzero(2 * explained.sum(axis=0) > gaps.sum(axis=0)):
            found.setdefault(int(asked[at]), (gate, int(levels[explained[:, at].argmax()])))
    return found
