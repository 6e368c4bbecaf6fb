"""Models that pull the two protocols apart. Interconnect and Priority follow the dxex paper's descriptions.

Each atomic burns `work` draws on an event, and folds all that it hears into its state.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port
from pydevs.examples.durations import MODULUS, MULTIPLIER, TICKS, first_seed


@dataclass
class State:
    seed: int
    remaining: float = INFINITY
    jobs: int = 0
    digest: int = 0
    transitions: int = 0


class Member(AtomicDEVS):
    state: State

    def __init__(self, index: int, work: int) -> None:
        super().__init__(f"member{index}")
        self.work = work
        self.inp, self.out = self.addInPort("in"), self.addOutPort("out")
        self.state = State(first_seed(index))

    def draw(self) -> float:
        """A number from 0 up to 1, in whole ticks."""
        self.state.seed = self.state.seed * MULTIPLIER % MODULUS
        return self.state.seed % TICKS / TICKS

    def fold(self, numbers: Iterable[int]) -> State:
        state = self.state
        digest = (state.digest * 31 + sum(numbers) + 1) % MODULUS
        for _ in range(self.work):
            digest = digest * MULTIPLIER % MODULUS
        state.digest = digest
        state.transitions += 1
        return state

    def timeAdvance(self) -> float:
        return self.state.remaining

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.seed]}


class Ticking(Member):
    """Sends every 0.5 to 1.5 units of time, whatever it hears."""

    def __init__(self, index: int, work: int) -> None:
        super().__init__(index, work)
        self.state.remaining = 0.5 + self.draw()

    def lookahead(self) -> float:
        return 0.5

    def intTransition(self) -> State:
        self.state.remaining = 0.5 + self.draw()
        return self.fold(())

    def extTransition(self, inputs: dict[Port, Any]) -> State:
        self.state.remaining -= self.elapsed
        return self.fold(inputs[self.inp])


class Interconnect(CoupledDEVS):
    """Every model broadcasts to all the others, so any two ranks form a cycle."""

    def __init__(self, size: int, work: int = 0) -> None:
        super().__init__("interconnect")
        members = [self.addSubModel(Ticking(index, work)) for index in range(size)]
        for sender, receiver in permutations(members, 2):
            self.connectPorts(sender.out, receiver.inp)


class Server(Member):
    """At each whole time it sends to `served` receivers in turn. By chance, it sends to all in between."""

    def __init__(self, receivers: int, served: int, chance: float, work: int) -> None:
        super().__init__(receivers, work)
        self.served, self.chance = served, chance
        self.ways = [self.addOutPort(f"to{index}") for index in range(receivers)]
        self.urgent_at = 0.0  # within the interval, while a priority message is due
        self.state.remaining = 1.0

    def outputFnc(self) -> dict[Port, Any]:
        if self.urgent_at:
            return super().outputFnc()
        turns = range(self.state.jobs, self.state.jobs + self.served)
        return {self.ways[turn % len(self.ways)]: [turn] for turn in turns}

    def intTransition(self) -> State:
        if self.urgent_at:
            self.state.remaining, self.urgent_at = 1 - self.urgent_at, 0.0
        else:
            self.state.jobs += self.served
            self.urgent_at = self.draw() if self.draw() < self.chance else 0.0
            self.state.remaining = self.urgent_at or 1.0
        return self.fold(())


class Priority(CoupledDEVS):
    """A server with no lookahead on rank 0, and on rank 1 receivers that have events of their own."""

    def __init__(self, receivers: int, served: int, chance: float, work: int = 0) -> None:
        super().__init__("priority")
        server = self.addSubModel(Server(receivers, served, chance, work), 0)
        for index, way in enumerate(server.ways):
            receiver = self.addSubModel(Ticking(index, work), 1)
            self.connectPorts(way, receiver.inp)
            self.connectPorts(server.out, receiver.inp)


class Stage(Member):
    """Serves its jobs in turn, each for up to one unit of time. It can promise no lookahead."""

    def intTransition(self) -> State:
        self.state.jobs -= 1
        self.state.remaining = self.draw() if self.state.jobs else INFINITY
        return self.fold(())

    def extTransition(self, inputs: dict[Port, Any]) -> State:
        state = self.state
        state.remaining = state.remaining - self.elapsed if state.jobs else self.draw()
        state.jobs += len(inputs[self.inp])
        return self.fold(inputs[self.inp])


class Pipeline(CoupledDEVS):
    """A source and a row of stages. With `racing`, the source has rank 0 to itself."""

    def __init__(self, stages: int, work: int = 0, racing: bool = False) -> None:
        super().__init__("pipeline")
        members: list[Member] = [self.addSubModel(Ticking(0, 0), 0 if racing else None)]
        members += [self.addSubModel(Stage(i + 1, work), 1 if racing else None) for i in range(stages)]
        for sender, receiver in pairwise(members):
            self.connectPorts(sender.out, receiver.inp)
