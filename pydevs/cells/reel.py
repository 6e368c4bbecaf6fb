"""What one block keeps for one recording of frames. It is part of the block's state, and travels with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pydevs.cells.box import Array

_SLACK = 1e-9  # so that 3 * 0.7 counts as 2.1


@dataclass
class Reel:
    plane: int
    label: str
    start: float
    every: float | None  # None for a frame at each instant
    shots: list[tuple[float, Array]] = field(default_factory=list)  # each with the instant that left it so

    def first_frame(self, time: float) -> float:
        """The first frame that shows this instant: its number or, without `every`, its time."""
        time = max(time, self.start)
        return time if self.every is None else math.ceil(time / self.every - _SLACK)

    def last_frame(self, end: float) -> float:
        return end if self.every is None else math.floor(end / self.every + _SLACK)

    def forget_from(self, time: float) -> None:
        """Drop the shots of instants that a rollback has undone."""
        while self.shots and self.shots[-1][0] >= time:
            self.shots.pop()
