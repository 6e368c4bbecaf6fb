"""DEVStone, a chain of queues and PHOLD, with the annotations that compiling needs.

The builders take the classes to use, so that the same class can run with and without the decorator.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port, compiled

MULTIPLIER, MODULUS = 16807, 2**31 - 1

Variant = Callable[[Any], Any]


def as_python(cls: Any) -> Any:
    return cls


@cache
def as_compiled(cls: Any) -> Any:
    return compiled(type(cls.__name__, (cls,), {"__module__": cls.__module__}))


class Workload(NamedTuple):
    model: CoupledDEVS
    until: float
    atomics: list[Any]
    classic: bool = False

    def outcome(self) -> tuple[int, int]:
        """The number of transitions, in which a confluent one counts once, and a digest of the states."""
        digest = 0
        for atomic in self.atomics:
            digest = (digest * 31 + atomic.state.steps + getattr(atomic.state, "seed", 0)) % MODULUS
        return sum(atomic.state.steps for atomic in self.atomics), digest


@dataclass
class Counter:
    steps: int = 0
    sigma: float = INFINITY


class Source(AtomicDEVS):
    state: Counter
    out: Port[int]
    limit: float

    def __init__(self, limit: float) -> None:
        super().__init__("source")
        self.state = Counter()
        self.limit = limit
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return 1.0 if self.state.steps < self.limit else INFINITY

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.steps]}

    def intTransition(self) -> Counter:
        self.state.steps += 1
        return self.state


class Stone(AtomicDEVS):
    state: Counter
    inp: Port[int]
    out: Port[int]

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.state = Counter()
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return self.state.sigma

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [0]}

    def intTransition(self) -> Counter:
        state = self.state
        state.sigma = INFINITY
        state.steps += 1
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> Counter:
        state = self.state
        state.sigma = 0.0
        state.steps += 1
        return state

    confTransition = extTransition


class Box(CoupledDEVS):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")

    def add(self, models: Iterable[Any]) -> list[Any]:
        return [self.addSubModel(model) for model in models]

    def chain(self, models: list[Any]) -> None:
        for left, right in pairwise(models):
            self.connectPorts(left.out, right.inp)


def devstone(variant: Variant, size: int, chained: bool, events: int) -> Workload:
    """LI, or HI when the atomics of a level are chained."""
    inner = variant(Stone)("leaf")
    atomics = [inner]
    for level in range(1, size + 1):
        box = Box(f"level{level}")
        box.connectPorts(box.inp, box.addSubModel(inner).inp)
        box.connectPorts(inner.out, box.out)
        row = box.add(variant(Stone)(f"stone{i}") for i in range(size - 1 if level > 1 else 0))
        for stone in row:
            box.connectPorts(box.inp, stone.inp)
        box.chain(row if chained else [])
        atomics += row
        inner = box
    top = Box("top")
    top.chain(top.add([variant(Source)(events), inner]))
    return Workload(top, events + 1.0, atomics)


@dataclass
class ServerState:
    seed: int
    queue: deque[int] = field(default_factory=deque)
    sigma: float = INFINITY
    steps: int = 0


class Server(AtomicDEVS):
    """Service takes 1.0, or with `spread` a drawn time from 0.3 to 1.0."""

    state: ServerState
    inp: Port[int]
    out: Port[int]
    spread: bool

    def __init__(self, index: int, spread: bool) -> None:
        super().__init__(f"server{index}")
        self.state = ServerState(index * 7919 + 1)
        self.spread = spread
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")

    def service(self, state: ServerState) -> float:
        if not self.spread:
            return 1.0
        state.seed = state.seed * MULTIPLIER % MODULUS
        return (300_000 + state.seed % 70_000 * 10) / 1e6

    def timeAdvance(self) -> float:
        return self.state.sigma

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.queue[0]]}

    def intTransition(self) -> ServerState:
        state = self.state
        state.steps += 1
        state.queue.popleft()
        state.sigma = self.service(state) if state.queue else INFINITY
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> ServerState:
        state = self.state
        state.steps += 1
        state.sigma = state.sigma - self.elapsed if state.queue else self.service(state)
        state.queue.extend(inputs[self.inp])
        return state

    def confTransition(self, inputs: dict[Port, Any]) -> ServerState:
        self.intTransition().steps -= 1
        return self.extTransition(inputs)


@dataclass
class Job:
    number: int
    created: float
    hops: int = 0


@dataclass
class JobServerState(ServerState):
    queue: deque[Job] = field(default_factory=deque)  # type: ignore[assignment]


class JobSource(Source):
    out: Port[Job]  # type: ignore[assignment]

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [Job(self.state.steps, self.state.steps + 1.0)]}


class JobServer(Server):
    state: JobServerState
    inp: Port[Job]  # type: ignore[assignment]
    out: Port[Job]  # type: ignore[assignment]

    def __init__(self, index: int, spread: bool) -> None:
        super().__init__(index, spread)
        self.state = JobServerState(self.state.seed)

    def extTransition(self, inputs: dict[Port, Any]) -> ServerState:
        for job in inputs[self.inp]:
            job.hops += 1
        return super().extTransition(inputs)


class ClassicSource(JobSource):
    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: Job(self.state.steps, self.state.steps + 1.0)}


class ClassicServer(JobServer):
    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: self.state.queue[0]}

    def extTransition(self, inputs: dict[Port, Any]) -> ServerState:
        state = self.state
        state.steps += 1
        state.sigma = max(0.0, state.sigma - self.elapsed) if state.queue else self.service(state)
        job = inputs[self.inp]
        job.hops += 1
        state.queue.append(job)
        return state


NUMBERS, JOBS, CLASSIC = (Source, Server), (JobSource, JobServer), (ClassicSource, ClassicServer)


def chain(variant: Variant, size: int, until: float, spread: bool, classes: Any = NUMBERS) -> Workload:
    top, (source, server) = Box("top"), map(variant, classes)
    members = top.add([source(INFINITY), *(server(i, spread) for i in range(size))])
    top.chain(members)
    return Workload(top, until, members[1:], classes is CLASSIC)


@dataclass
class NodeState:
    seed: int
    sigma: float
    tokens: int = 1
    steps: int = 0


class Node(AtomicDEVS):
    """Holds each token for at least 0.5 and passes it to a drawn neighbour. `work` lengthens each draw."""

    state: NodeState
    inp: Port[int]
    ways: list[Port[int]]
    work: int

    def __init__(self, index: int, work: int) -> None:
        super().__init__(f"node{index}")
        seed = (index * 7919 + 1) * MULTIPLIER % MODULUS
        self.state = NodeState(seed, 0.5 + seed % 100_000 / 1e5)
        self.work = work
        self.inp = self.addInPort("in")
        self.ways = [self.addOutPort(f"way{i}") for i in range(10)]

    def hold(self, state: NodeState) -> float:
        seed = state.seed
        for _ in range(self.work + 1):
            seed = seed * MULTIPLIER % MODULUS
        state.seed = seed
        return 0.5 + seed % 100_000 / 1e5

    def lookahead(self) -> float:
        return 0.5

    def timeAdvance(self) -> float:
        return self.state.sigma

    def outputFnc(self) -> dict[Port, Any]:
        return {self.ways[self.state.seed // 100_000 % 10]: [1]}

    def intTransition(self) -> NodeState:
        state = self.state
        state.steps += 1
        state.tokens -= 1
        state.sigma = self.hold(state) if state.tokens else INFINITY
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> NodeState:
        state = self.state
        state.steps += 1
        state.sigma = state.sigma - self.elapsed if state.tokens else self.hold(state)
        state.tokens += len(inputs[self.inp])
        return state

    def confTransition(self, inputs: dict[Port, Any]) -> NodeState:
        self.intTransition().steps -= 1
        return self.extTransition(inputs)


def phold(variant: Variant, size: int, until: float, work: int = 0) -> Workload:
    """Two halves, between which one token in ten crosses."""
    top, half = Box("top"), size // 2
    members = top.add(variant(Node)(i, work) for i in range(size))
    for i, node in enumerate(members):
        near = [i // half * half + (i + 1 + k * 7) % half for k in range(9)]
        for port, target in zip(node.ways, [*near, (i + half) % size], strict=True):
            top.connectPorts(port, members[target].inp)
    return Workload(top, until, members)


# Each with the outcome that PythonPDEVS reaches.
WORKLOADS: dict[str, tuple[Callable[..., Workload], tuple[int, int]]] = {
    "DEVStone LI": (partial(devstone, size=100, chained=False, events=20), (392080, 715023069)),
    "DEVStone HI": (partial(devstone, size=100, chained=True, events=1), (499853, 997256307)),
    "chain, lockstep": (partial(chain, size=500, until=1000.0, spread=False), (375250, 1001861764)),
    "chain, spread": (partial(chain, size=500, until=600.0, spread=True), (409062, 1553026567)),
    "chain of objects": (
        partial(chain, size=500, until=600.0, spread=True, classes=JOBS),
        (409062, 1553026567),
    ),
    "Classic chain, lockstep": (
        partial(chain, size=40, until=1500.0, spread=False, classes=CLASSIC),
        (118400, 520837742),
    ),
    "Classic chain, spread": (
        partial(chain, size=40, until=3000.0, spread=True, classes=CLASSIC),
        (238819, 879457886),
    ),
    "PHOLD": (partial(phold, size=1000, until=300.0), (352006, 1837974902)),
}
