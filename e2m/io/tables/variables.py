"""What SPSS, Stata and SAS files declare about a column."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from e2m.io.tables.cells import fold, spell


@dataclass(frozen=True)
class Variable:
    labels: dict[Any, str] = field(default_factory=dict)  # of the stored codes
    missing: list[dict[str, Any]] = field(default_factory=list)  # ranges from "lo" to "hi"
    package: str | None = None  # the format in whose terms `missing` and `display` are
    description: str | None = None
    display: str | None = None
    measure: str | None = None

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
        """Return the labels of stored codes; None if they are declared missing."""
        shown = {x: None if self.is_missing(x) else self._shown.get(x, x) for x in set(column)}
        return [shown[code] for code in column]

    def encode(self, values: list[Any]) -> list[Any]:
        """The inverse of `decode`, for a column's levels."""
        numeric = any(not isinstance(code, str) for code in self.labels)
        return [self._code(value, numeric) for value in values]

    def _code(self, value: Any, numeric: bool) -> Any:
        code = self.codes.get(fold(spell(value)), value)
        try:  # in a scale with labels only at its ends, the other levels are digits
            return float(code) if numeric and isinstance(code, str) else code
        except ValueError:
            return code
