"""What a column is, and which of its cells to doubt. Files and frames are both judged here."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

MOST_LABELS = 10_000  # in a column that is not declared categorical
MOST_NUMERIC_LEVELS = 20  # more different numbers than this are measurements
_MOST_WORDS_BESIDE_NUMBERS = 10
_FEWEST_IDENTIFIERS = 10
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id|uuid)$|^(?i:id)[\W_]|[a-z]I[dD]$")
_PERSONAL_NAME = re.compile(
    r"name(?![a-z])|e-?mail|phone|address|\b(nom|prénom|nombre|apellidos?|nome|naam|navn)\b", re.I
)
_CONTACT = re.compile(r"[^@\s]+@[^@\s]+\.\w+|\+\d[\d ()-]{7,}|\(?\d{3}\)?[ -]\d{3}-\d{4}")
_REAL_YEARS = np.array(["0100", "9000"], "datetime64[s]").astype(float)
_ZERO_DATES = np.array(["1582-10-14", "1899-12-30"], "datetime64[s]").astype(float)  # SPSS, Excel
# As people code a missing answer: 9, 98, 999, 77, 88, -1, -99.9.
_MISSING_CODE = re.compile(r"-?(9+[6-9]|7{2,}|8+|9)|-[1-9]|-?9+\.9+")
_NO_ANSWER = re.compile(
    r"refus|declin|do ?n.?t know|no answer|missing|unknown|skipped|inapplicable|^(n/?a|dk|niu)$"
    r"|not (applicable|asked|answered|stated|known|reported|in universe)",
    re.I,
)


class Kind(Enum):
    """What a column is. The value is the reason that a notice gives for setting it aside."""

    LABELS = "it holds labels"
    TICK_BOX = "it holds one label, and its blanks mean not ticked"
    MULTI_SELECT = "it holds lists of ticked options"
    NUMBERS = "it holds numbers"
    TIMES = "it holds dates or durations"
    MIXED = "it holds text where numbers were asked for"
    EMPTY = "it is empty"
    ROW_NAMES = "it holds the rows' names"
    IDENTIFIER = "it looks like an identifier"
    FREE_TEXT = "it looks like an identifier or free text"
    PERSONAL = "it looks like names or contact details"
    TOO_MANY = f"it has over {MOST_LABELS:,} different labels"

    @property
    def is_quantity(self) -> bool:
        return self in (Kind.NUMBERS, Kind.TIMES)

    @property
    def names_rows(self) -> bool:
        """Whether its values hardly repeat, so that a model could only memorise them."""
        texts = (Kind.FREE_TEXT, Kind.PERSONAL, Kind.TOO_MANY)
        return self in (Kind.ROW_NAMES, Kind.IDENTIFIER, *texts)

    @property
    def is_set_aside(self) -> bool:
        return self is Kind.EMPTY or self.names_rows


class Request(Enum):
    """What the user asked a column to be."""

    NONE = auto()
    LABELS = auto()
    NUMBERS = auto()  # or times; a few labels may stand among them
    REGRESSOR = auto()  # a covariate or an outcome: numbers however few, or else labels


@dataclass(frozen=True)
class Profile:
    """What the rules need to know of a column, whether it comes from a file or a frame."""

    name: str
    filled: int  # cells that hold something
    blanks: int
    words: Mapping[str, int] | None  # the count of each label that is no number; None if too many
    values: np.ndarray  # the distinct numbers in order, or a sketch of them if they are many
    unique: bool  # whether no number occurs twice
    origin: Any = None  # if the numbers are times; see `numbers`
    # Only a file shows these.
    has_amounts: bool = False  # such as $5 or 1,200, which no identifier is
    has_lists: bool = False  # such as Bus;Bike
    value_labels: int = 0  # how many a statistics package declares
    is_stub: bool = False  # the first column, with a blank heading

    def kind(self, request: Request = Request.NONE) -> Kind:
        """Decide what the column is. The first rule that applies holds."""
        quantity = Kind.NUMBERS if self.origin is None else Kind.TIMES
        if not self.filled:
            return Kind.EMPTY
        if request is Request.LABELS:
            return Kind.LABELS
        if request is Request.NUMBERS:
            return quantity if len(self.values) and self.has_few_words() else Kind.MIXED
        if self.has_lists:
            return Kind.MULTI_SELECT
        if request is Request.REGRESSOR and len(self.values):
            return quantity if self.words == {} else Kind.MIXED
        if self._is_row_names():
            return Kind.ROW_NAMES
        if self._is_serial_number() if self.origin is None else self._is_time_stamp():
            return Kind.IDENTIFIER
        if self.is_measurement():
            return quantity
        if self.words is None:
            return Kind.TOO_MANY
        if not self.value_labels and self._is_free_text():
            return Kind.FREE_TEXT
        if not self.value_labels and self._is_personal():
            return Kind.PERSONAL
        return Kind.TICK_BOX if self._is_tick_box() else Kind.LABELS

    @property
    def n_distinct(self) -> int:
        return MOST_LABELS + 1 if self.words is None else len(self.words) + len(self.values)

    def has_few_words(self) -> bool:
        return self.words is not None and len(self.words) <= _MOST_WORDS_BESIDE_NUMBERS

    def is_measurement(self) -> bool:
        """Whether its numbers are too many, or repeat too seldom, to be labels."""
        many = len(self.values) > MOST_NUMERIC_LEVELS
        seldom_equal = len(self.values) >= max(_FEWEST_IDENTIFIERS, 0.75 * self.filled)
        return self.has_few_words() and (many or seldom_equal)

    def scale_points(self, labelled: Mapping[str, float]) -> dict[str, float]:
        """Return the value labels that name a point on the scale of the column's other numbers.

        0 "none" and 99 "99 or more" do. 0 "not asked" does not, nor does a code far from the scale.
        If most values have a label, they are all codes, as in a list of occupations.
        """
        if len(labelled) >= len(self.values):
            return {}
        low, high = self.values[0], self.values[-1]

        def is_point(label: str, code: float) -> bool:
            if _NO_ANSWER.search(label):
                return False
            if code == 0 or f"{code:.12g}" in re.findall(r"-?\d+", label):
                return True
            if _MISSING_CODE.fullmatch(f"{code:.12g}"):
                return abs(code) < 10 and low < code <= high + 1
            return low - (high - low) <= code <= high + (high - low)

        return {label: code for label, code in labelled.items() if is_point(label, code)}

    def _is_tick_box(self) -> bool:
        """Whether it holds one label or nothing, so that a blank can only mean "not ticked"."""
        single = self.n_distinct == 1 and self.value_labels <= 1
        return single and self.blanks > 0 and self.filled + self.blanks >= 4

    def _is_row_names(self) -> bool:
        all_differ = self.n_distinct == self.filled > 1 and self.words is not None
        return self.is_stub and all_differ and self.origin is None and not (self.values % 1).any()

    def _is_personal(self) -> bool:
        """Whether it holds people's names or addresses, which even a few rows show."""
        words = list(self.words or ())
        if 2 * sum(bool(_CONTACT.fullmatch(word)) for word in words) > self.n_distinct:
            return True
        if _PERSONAL_NAME.search(self.name):
            return len(words) >= max(3, 0.6 * self.filled)
        full_names = sum(word.istitle() and " " in word for word in words)
        return full_names >= max(6, 0.75 * self.filled)

    def _is_serial_number(self) -> bool:
        """Whether it holds whole numbers such as 1, 2, 3, …, or any under a name such as `id`."""
        values = self.values
        if self.has_amounts:
            return False
        if self.words != {} or self.filled < _FEWEST_IDENTIFIERS or (values % 1).any():
            return False
        named = bool(_IDENTIFIER_NAME.search(self.name))
        if named and len(values) > MOST_NUMERIC_LEVELS:
            return True
        serial = values[-1] - values[0] < 2 * self.filled
        long_codes = values[0] >= 1e7 and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
        return self.unique and bool(serial or long_codes or named)

    def _is_time_stamp(self) -> bool:
        """Whether a form or a log wrote it in every row: to the second, or at a fixed interval."""
        if self.blanks or isinstance(self.origin, dt.timedelta) or not self.is_measurement():
            return False
        gaps = np.diff(self.values)
        is_regular = gaps[0] < 86400 and (gaps == gaps[0]).all()
        hardly_repeats = len(self.values) > min(0.9 * self.filled, 5000)
        return hardly_repeats and bool(is_regular or (self.values % 60).any())

    def _is_free_text(self) -> bool:
        """Whether its labels hardly repeat."""
        labels = self.n_distinct
        if self.filled < _FEWEST_IDENTIFIERS:
            return len(self.words or ()) == self.filled >= 6 and self.blanks >= self.filled
        return labels > 0.9 * self.filled or labels > max(self.filled / 2, 50)

    def missing_codes(self) -> list[float]:
        """Return the numbers such as 999 and −1 that lie apart from all the others."""
        if self.origin is not None:
            return []
        ends = np.unique(np.r_[self.values[:9], self.values[-9:]])
        codes = [x for x in ends.tolist() if _MISSING_CODE.fullmatch(f"{x:.12g}")]
        usual = self.values[~np.isin(self.values, codes)]
        if len(usual) < 2:
            return []
        low, high = usual[0], usual[-1]
        gap = max((high - low) / 4, 2)
        for code in codes:  # on a scale of 1 to 9, the 8 and the 9 are no codes
            high = code if high < code < high + gap else high
        counts_down = -high in codes or {-1, -2, -3, -4} <= set(codes)  # a scale of −2 to 2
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
            meant = key if key in common else next((x for x in rivals if _is_typo(key, x)), None)
            if meant:
                pairs.append((word, common[meant]))
            elif key:
                common[key] = word
        return pairs


def is_placeholder(seconds: np.ndarray) -> np.ndarray:
    """Whether dates stand for "none": 9999-12-31, 0001-01-01, or a program's day 0."""
    return (seconds < _REAL_YEARS[0]) | (seconds >= _REAL_YEARS[1]) | np.isin(seconds, _ZERO_DATES)


def _is_typo(typed: str, meant: str) -> bool:
    """Whether one letter is added, lost, moved or, in a longer word, mistaken."""
    if not (typed + meant).isalpha() or not 2 < len(meant) < 40 or abs(len(typed) - len(meant)) > 1:
        return False
    if len(typed) == len(meant) < 5:
        return sorted(typed) == sorted(meant)
    one, other = ({x[:at] + x[at + 1 :] for at in range(len(x) + 1)} for x in (typed, meant))
    return not one.isdisjoint(other)


def _letters(word: str) -> str:
    """Drop case, accents and punctuation, so "Yés." is "yes". A-, <5 and 1.5 keep their signs."""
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
