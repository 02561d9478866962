"""The order in which a table lists the answers to a question."""

import re
from collections.abc import Sequence
from typing import Any

# Each scale runs from low to high. A question may use any part of one.
_SCALES = [
    "strongly disagree, disagree, somewhat disagree, neutral, neither agree nor disagree, "
    "somewhat agree, agree, strongly agree",
    "very dissatisfied, dissatisfied, somewhat dissatisfied, neutral, somewhat satisfied, "
    "satisfied, very satisfied",
    "never, rarely, seldom, occasionally, sometimes, often, usually, very often, always",
    "never, yearly, monthly, weekly, daily",
    "very poor, poor, fair, good, very good, excellent",
    "none, very low, low, mild, medium, moderate, high, severe, very high",
]
_NUMBER = re.compile(r"(?:(?<!\S)-)?\d+(?:,\d{3})*(?:\.\d+)?")
_BELOW = re.compile(r"[<≤]|under|below|less than|fewer than|up to")
_ABOVE = re.compile(r"[>≥]|over|above|more than")


def reading_order(levels: Sequence[Any]) -> list[int]:
    """Return the positions of the levels, with ranges and the words of a scale from low to high.

    Labels that are not in alphabetical order were put so by the user, and stay as they are.

    >>> levels = ["0", "30", "1-2", "10-19", "<5", "refused"]
    >>> [levels[at] for at in reading_order(levels)]
    ['0', '1-2', '<5', '10-19', '30', 'refused']
    """
    words = [x for x in levels if isinstance(x, str) and not _NUMBER.fullmatch(x)]
    if not words or words not in (sorted(words), sorted(words, key=str.casefold)):
        return list(range(len(levels)))
    texts = [str(x).casefold().replace("−", "-") for x in levels]
    scale = max((x.split(", ") for x in _SCALES), key=lambda x: len(set(x) & set(texts)))
    if 2 * len(set(scale) & set(texts)) <= len(texts):  # as for "daily" beside "2-3 times"
        scale = ["none", "never"] if any(map(_NUMBER.search, texts)) else []

    def place(text: str) -> tuple[float, ...]:
        if text in scale:
            return 0, scale.index(text)
        if number := _NUMBER.search(text):
            side = bool(_ABOVE.match(text)) - bool(_BELOW.match(text))
            return 1, float(number[0].replace(",", "")), side
        return (2,)

    return sorted(range(len(levels)), key=lambda at: place(texts[at]))
