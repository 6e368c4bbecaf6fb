"""The helpers of `pypdevs.util` that pydevs itself has no use for."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping
from typing import Any

EPSILON = 1e-6


def addDict(destination: MutableMapping[Any, Any], source: Mapping[Any, Any]) -> None:
    """Add each value of `source` to the one under the same key of `destination`."""
    for key, amount in source.items():
        destination[key] = destination.get(key, 0) + amount


def allZeroDict(source: Mapping[Any, Any]) -> bool:
    """Return whether every value is zero."""
    return all(value == 0 for value in source.values())
