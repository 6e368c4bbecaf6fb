"""The cost of a structural change in a small model and in a large one."""

from __future__ import annotations

import random
from collections.abc import Callable
from time import perf_counter
from typing import Any

from benchmarks.harness import Options, Table, in_new_process
from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Simulator

_GROUP_SIZE = 10
_FAR_FUTURE = 1e9


class Worker(AtomicDEVS):
    """Fires once, after a delay. Its state counts the messages that it has received."""

    def __init__(self, name: str, delay: float) -> None:
        super().__init__(name)
        self.inp, self.out = self.addInPort("in"), self.addOutPort("out")
        self.delay = delay
        self.state = 0

    def timeAdvance(self) -> float:
        return self.delay

    def outputFnc(self) -> dict[Any, Any]:
        return {self.out: [1]}

    def intTransition(self) -> Any:
        self.delay = INFINITY
        return self.state

    def extTransition(self, inputs: dict[Any, Any]) -> Any:
        return self.state + 1


class Group(CoupledDEVS):
    """A chain of workers, of which the last fires after the delay."""

    def __init__(self, name: str, delay: float) -> None:
        super().__init__(name)
        self.inp, self.out = self.addInPort("in"), self.addOutPort("out")
        source = self.inp
        for index in range(_GROUP_SIZE):
            worker = self.addSubModel(Worker(f"w{index}", delay if index == _GROUP_SIZE - 1 else INFINITY))
            self.connectPorts(source, worker.inp)
            source = worker.out
        self.connectPorts(source, self.out)


class Trigger(AtomicDEVS):
    def timeAdvance(self) -> float:
        return 1.0

    def modelTransition(self, state: dict[Any, Any]) -> bool:
        return True


class Ring(CoupledDEVS):
    """Members that each feed the next and one shared sink. At each unit of time, a random one is replaced."""

    def __init__(self, member: Callable[[str, float], Worker | Group], count: int) -> None:
        super().__init__("ring")
        self.new_member = member
        self.random = random.Random(1)
        self.addSubModel(Trigger("trigger"))
        self.sink = self.addSubModel(Worker("sink", INFINITY))
        self.members = [self.addSubModel(member(f"m{index}", _FAR_FUTURE + index)) for index in range(count)]
        for index in range(count):
            self._couple(index)

    def _couple(self, index: int) -> None:
        self.connectPorts(self.members[index - 1].out, self.members[index].inp)
        self.connectPorts(self.members[index].out, self.sink.inp)

    def modelTransition(self, state: dict[Any, Any]) -> bool:
        index = self.random.randrange(len(self.members))
        self.removeSubModel(self.members[index])
        newcomer = self.members[index] = self.addSubModel(self.new_member(f"m{index}", 0.5))
        self._couple(index)
        self.connectPorts(newcomer.out, self.members[(index + 1) % len(self.members)].inp)
        return False


def seconds_for_a_change(grouped: bool, classic: bool, atomics: int, changes: int) -> float:
    ring = Ring(Group, atomics // _GROUP_SIZE) if grouped else Ring(Worker, atomics)
    simulator = Simulator(ring)
    simulator.setDSDEVS()
    simulator.setClassicDEVS(classic)
    simulator.setTerminationTime(0)
    simulator.simulate()
    simulator.setTerminationTime(changes + 0.5)
    start = perf_counter()
    simulator.simulate()
    seconds = perf_counter() - start
    if ring.sink.state != changes:
        raise SystemExit(f"the sink heard from {ring.sink.state} of {changes} new members")
    return seconds / changes


def report(options: Options) -> None:
    sizes, changes = ((100, 1000), 100) if options.quick else ((1000, 100_000), 10_000)
    table = Table(
        "Microseconds to replace a member of a ring, couple it, and route its first output",
        ["member", *(f"{size:,} atomics" for size in sizes), "ratio"],
    )
    for member, grouped in (("atomic", False), (f"coupled, of {_GROUP_SIZE}", True)):
        for formalism, classic in (("Parallel", False), ("Classic", True)):
            small, large = in_new_process(_best_times, grouped, classic, sizes, changes, options.repeat)
            table.row(
                f"{member}, {formalism}", f"{small * 1e6:.1f}", f"{large * 1e6:.1f}", f"{large / small:.2f}"
            )


def _best_times(
    grouped: bool, classic: bool, sizes: tuple[int, int], changes: int, repeat: int
) -> list[float]:
    return [
        min(seconds_for_a_change(grouped, classic, size, changes) for _ in range(repeat)) for size in sizes
    ]
