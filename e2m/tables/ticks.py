"""Multi-select cells, such as Bus;Bike, as sets of ticked options."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Self

import numpy as np

from e2m.tables.cells import fold, tidy

_SEPARATORS = ";|,\n"
_MOST_OPTIONS = 50


def _items(text: str, separator: str) -> list[str]:
    return [item for item in map(tidy, text.split(separator)) if item]


@dataclass(frozen=True)
class Ticks:
    """A multi-select question: its column in the file, and how its answers are spelt."""

    source: str
    options: list[str]
    separator: str  # with any space that follows it
    ending: str = ""  # some forms put a separator after the last option too

    @classmethod
    def find(cls, source: str, texts: Mapping[str, int], words: list[str]) -> Self | None:
        """Recognise one from the rows of each text. Only the `words` show a separator, not 1,5."""
        for separator in _SEPARATORS:
            if not any(separator in word for word in words):
                continue
            items = Counter[str]()
            for text, count in texts.items():
                items.update(dict.fromkeys(_items(text, separator), count))
            spelling = {fold(item): item for item, _ in reversed(items.most_common())}
            answers = [[spelling[fold(x)] for x in _items(text, separator)] for text in texts]
            if len(spelling) <= _MOST_OPTIONS and _combine_freely([x for x in answers if x]):
                spaced = 2 * sum(f"{separator} " in x for x in texts) > sum(
                    separator in x for x in texts
                )
                ending = separator if all(text.endswith(separator) for text in texts) else ""
                return cls(source, _in_order(answers), separator + " " * spaced, ending)
        return None

    @cached_property
    def _known(self) -> set[str]:
        return set(map(fold, self.options))

    def ticked(self, text: str) -> set[str] | None:
        """Return the folded options that a cell ticks, or None if it has an unknown one."""
        items = set(map(fold, _items(text, self.separator[0])))
        return items if items <= self._known else None

    def spell(self, ticked: np.ndarray) -> list[str]:
        """Return a cell for each row of booleans (n, options)."""
        options = np.array(self.options, object)
        return [self.separator.join(options[row]) + self.ending * bool(row.any()) for row in ticked]


def _combine_freely(answers: list[list[str]]) -> bool:
    """Whether a third of the lists combine parts that also stand alone or change places.

    "Bus;Bike" does beside "Bus" and "Bike". "Yes, often" does not, as "often" always comes last.
    """
    sets = set(map(frozenset, answers))
    if len(sets) == 1 and len(answers[0]) > 2:
        return False  # a ranking, whose order matters
    free = {answer[0] for answer in answers if len(answer) == 1}
    free |= (
        {x for answer in answers for x in answer[:-1]}
        & {x for answer in answers for x in answer[1:]}
        & {x for answer in answers for x in (answer[0], answer[-1])}
    )
    lists = [answer for answer in answers if len(set(answer)) > 1]
    return 3 * sum(len(free.intersection(answer)) > 1 for answer in lists) >= len(lists) > 0


def _in_order(answers: list[list[str]]) -> list[str]:
    """Return the options in the form's order, if the answers agree on one."""
    options = sorted({item for answer in answers for item in answer})
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(options, ()))
    for earlier, later in sorted({pair for answer in answers for pair in pairwise(answer)}):
        order.add(later, earlier)
    with suppress(CycleError):
        return list(order.static_order())
    return options
