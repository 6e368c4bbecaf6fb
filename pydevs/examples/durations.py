"""Streams of durations to keep in a model's state.

Each has its own small generator, so a model draws the same numbers in any order of events and on any rank.
Drawn durations are whole ticks, which makes simulators that round their clocks differently agree on them.
"""

from __future__ import annotations

from math import ceil, log
from typing import Protocol

TICKS = 100_000  # in a unit of time

# Park and Miller's minimal standard generator, with their later multiplier.
MODULUS = 2**31 - 1
MULTIPLIER = 48_271


def first_seed(stream: int) -> int:
    """Start each numbered stream at its own stretch of the generator's cycle."""
    return pow(MULTIPLIER, (stream + 1) * 15_485_863, MODULUS)


class Durations(Protocol):
    def draw(self) -> float: ...


class Fixed:
    """Always the same duration."""

    def __init__(self, duration: float) -> None:
        self.duration = duration

    def draw(self) -> float:
        return self.duration


class Uniform:
    """Durations spread evenly from `low` to `high`."""

    def __init__(self, low: float, high: float, stream: int = 0) -> None:
        if not 0 <= low <= high:
            raise ValueError(f"durations need 0 <= low <= high, not {low!r} and {high!r}")
        self.shortest = round(low * TICKS)
        self.choices = round(high * TICKS) - self.shortest + 1
        self.seed = first_seed(stream)

    def draw(self) -> float:
        self.seed = seed = self.seed * MULTIPLIER % MODULUS
        return (self.shortest + seed * self.choices // MODULUS) / TICKS


class Exponential:
    """Durations without memory, as between the events of a Poisson process."""

    def __init__(self, mean: float, stream: int = 0) -> None:
        if not mean > 0:
            raise ValueError(f"the mean duration must be positive, not {mean!r}")
        self.mean_ticks = mean * TICKS
        self.seed = first_seed(stream)

    def draw(self) -> float:
        self.seed = seed = self.seed * MULTIPLIER % MODULUS
        return ceil(-log(seed / MODULUS) * self.mean_ticks) / TICKS
