"""What SPSS, Stata and SAS files declare about a table and its columns."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from e2m.tables.cells import fold, spell
from e2m.tables.clocks import Clock, clock_of
from e2m.utils.notices import notice, some


@dataclass(frozen=True)
class Variable:
    labels: dict[Any, str] = field(default_factory=dict)  # of the stored codes
    missing: list[dict[str, Any]] = field(default_factory=list)  # ranges from "lo" to "hi"
    package: str | None = None  # the format in whose terms `missing` and `display` are
    description: str | None = None
    display: str | None = None
    measure: str | None = None
    storage: str | None = None  # "string", "int8", "int16", "int32", "float" or "double"
    width: int | None = None  # of its column on SPSS's screen
    notes: list[str] = field(default_factory=list)
    timed: bool = True  # False reads a month as the number that is stored

    @cached_property
    def clock(self) -> Clock | None:
        timed = self.timed and self.storage != "string"
        return clock_of(self.package, self.display) if timed else None

    @cached_property
    def _shown(self) -> dict[Any, str]:
        """Codes that share a label stay apart."""
        uses = Counter(map(fold, self.labels.values()))
        return {
            code: label if uses[fold(label)] == 1 else f"{label} ({spell(code)})"
            for code, label in self.labels.items()
            if label.strip()
        }

    @cached_property
    def codes(self) -> dict[str, Any]:
        """The code of each folded label that does not mean missing."""
        return {fold(text): code for code, text in self._shown.items() if not self.is_missing(code)}

    def is_missing(self, code: Any) -> bool:
        return code is None or any(
            isinstance(span["lo"], str) == isinstance(code, str)
            and span["lo"] <= code <= span["hi"]
            for span in self.missing
        )

    def decode(self, column: list[Any]) -> list[Any]:
        """Return what stored codes stand for: a label, a time, a number, or None if missing."""
        shown = {code: self._meaning(code) for code in set(column)}
        return [shown[code] for code in column]

    def _meaning(self, code: Any) -> Any:
        if self.is_missing(code):
            return None
        if code in self._shown or isinstance(code, str):
            return self._shown.get(code, code)
        if self.clock:
            return self.clock.read(code)
        is_short = self.storage == "float"  # then 0.1 is stored as 0.10000000149
        return float(str(np.float32(code))) if is_short else code

    def encode(self, values: list[Any]) -> list[Any]:
        """The inverse of `decode`, for a column's levels."""
        codes = [self._code(value) for value in values]
        if hidden := [x for x in codes if x is not None and self.is_missing(x)]:
            notice(f"The model gives {some(hidden)}, which the file declares to mean missing.")
        return codes

    def _code(self, value: Any) -> Any:
        code = self.codes.get(fold(spell(value)), value)
        if self.storage == "string":
            return spell(code)
        code = self.clock.count(code) if self.clock else code
        numeric = self.storage or any(not isinstance(x, str) for x in self.labels)
        try:  # in a scale with labels only at its ends, the other levels are digits
            return float(code) if numeric and isinstance(code, str) else code
        except ValueError:
            return code


@dataclass(frozen=True)
class Dictionary:
    """All that a file declares. It is empty for the formats that declare nothing."""

    variables: list[Variable] = field(default_factory=list)
    label: str = ""
    notes: list[str] = field(default_factory=list)

    def note(self) -> dict[str, Any]:
        """Return it as plain values, for a model's metadata."""
        return asdict(self) if self.variables else {}

    @classmethod
    def from_note(cls, note: dict[str, Any]) -> Self:
        try:
            return cls(**note | {"variables": [Variable(**x) for x in note.get("variables", ())]})
        except (AttributeError, TypeError) as error:
            raise ValueError(
                f"The dictionary in the model's metadata is damaged: {error}"
            ) from error
