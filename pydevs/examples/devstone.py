"""DEVStone, the synthetic benchmark of Glinsky and Wainer, with the later HOmod shape.

A model is `depth` nested levels. The innermost holds one atomic; each of the others holds the next level and
atomics whose number and couplings depend on `width` and the shape:

- LI: `width - 1` atomics, each fed by the level's input.
- HI: as LI, and each atomic also feeds the next.
- HO: as HI, but the atomics are fed by a second input and also feed a second output.
- HOmod: a row of `width - 1` atomics that feeds the next level, itself fed by a triangle of atomics.

Transitions do no work here, so a run measures the simulator alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port


@dataclass
class StoneState:
    advance: float = INFINITY
    internals: int = 0
    externals: int = 0

    @property
    def transitions(self) -> int:
        return self.internals + self.externals


class Stone(AtomicDEVS):
    """Answers any input with one output, at once."""

    state: StoneState

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.state = StoneState()
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return self.state.advance

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [0]}

    def intTransition(self) -> StoneState:
        state = self.state
        state.internals += 1
        state.advance = INFINITY
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> StoneState:
        state = self.state
        state.externals += 1
        state.advance = 0.0
        return state


@dataclass
class TriggerState:
    transitions: int = 0


class Trigger(AtomicDEVS):
    """Sends one message at each of the times 1, 2, ... `events`."""

    state: TriggerState

    def __init__(self, name: str, events: int) -> None:
        super().__init__(name)
        self.state = TriggerState()
        self.events = events
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return 1.0 if self.state.transitions < self.events else INFINITY

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [0]}

    def intTransition(self) -> TriggerState:
        self.state.transitions += 1
        return self.state


class Level(CoupledDEVS):
    """Passes its first input to `inner`, and the first output of `inner` back out."""

    def __init__(self, name: str, shape: str, inner: Level | Stone) -> None:
        super().__init__(name)
        self.inp: Port = self.addInPort("in")
        self.out: Port = self.addOutPort("out")
        if shape in ("HO", "HOmod"):
            self.inp2 = self.addInPort("in2")
        if shape == "HO":
            self.out2 = self.addOutPort("out2")
        self.addSubModel(inner)
        self.connectPorts(self.inp, inner.inp)
        self.connectPorts(inner.out, self.out)
        self.stones = [inner] if isinstance(inner, Stone) else []

    def addRow(self, length: int) -> list[Stone]:
        first = len(self.stones)
        self.stones += [self.addSubModel(Stone(f"stone{first + i}")) for i in range(length)]
        return self.stones[first:]

    def feed(self, port: Port, stones: list[Stone]) -> None:
        for stone in stones:
            self.connectPorts(port, stone.inp)

    def chain(self, stones: list[Stone]) -> None:
        for sender, receiver in pairwise(stones):
            self.connectPorts(sender.out, receiver.inp)


def _fill_li(level: Level, inner: Level, width: int) -> None:
    level.feed(level.inp, level.addRow(width - 1))


def _fill_hi(level: Level, inner: Level, width: int) -> None:
    _fill_li(level, inner, width)
    level.chain(level.stones)


def _fill_ho(level: Level, inner: Level, width: int) -> None:
    row = level.addRow(width - 1)
    level.connectPorts(level.inp, inner.inp2)
    level.feed(level.inp2, row)
    level.chain(row)
    for stone in row:
        level.connectPorts(stone.out, level.out2)


def _fill_homod(level: Level, inner: Level, width: int) -> None:
    row = level.addRow(width - 1)
    level.feed(level.inp2, row)
    for stone in row:
        level.connectPorts(stone.out, inner.inp2)
    # The triangle is chains of 1 to width - 1 atomics; the end of each feeds the whole row.
    for length in range(1, width):
        stones = level.addRow(length)
        level.feed(level.inp2, stones[:1])
        level.chain(stones)
        level.feed(stones[-1].out, row)


SHAPES: dict[str, Callable[[Level, Level, int], None]] = {
    "LI": _fill_li,
    "HI": _fill_hi,
    "HO": _fill_ho,
    "HOmod": _fill_homod,
}


class DEVStone(CoupledDEVS):
    """The levels, and a trigger that sends `events` messages to each input of the outermost."""

    def __init__(self, shape: str, width: int, depth: int, events: int = 1) -> None:
        if shape not in SHAPES:
            raise ValueError(f"the shape must be one of {', '.join(SHAPES)}, not {shape!r}")
        if width < 1 or depth < 1:
            raise ValueError(f"width and depth must be at least 1, not {width!r} and {depth!r}")
        super().__init__("devstone")
        level = Level("level1", shape, Stone("stone0"))
        self.stones = list(level.stones)
        for number in range(2, depth + 1):
            inner, level = level, Level(f"level{number}", shape, level)
            SHAPES[shape](level, inner, width)
            self.stones += level.stones
        self.trigger = self.addSubModel(Trigger("trigger", events))
        self.addSubModel(level)
        for port in level.IPorts:
            self.connectPorts(self.trigger.out, port)
