"""Hashes and seeds that depend on names alone, never on cores, order or the clock."""

import hashlib
import json
from typing import Any


def canonical(value: Any) -> str:
    """Return JSON that is the same for equal settings: keys sorted, and 1.0 written as 1."""
    return json.dumps(_plain(value), sort_keys=True, separators=(",", ":"))


def digest(*names: Any) -> str:
    """Return 12 hexadecimal digits that identify `names`."""
    return hashlib.sha256(canonical(names).encode()).hexdigest()[:12]


def derive_seed(*names: Any) -> int:
    """Return a seed below 2³¹, which every library accepts."""
    return int(digest(*names), 16) % 2**31


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value
