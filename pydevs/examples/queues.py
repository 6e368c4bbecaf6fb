"""A chain of queues: a source of jobs, servers in a row, and a sink that times the jobs."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port
from pydevs.examples.durations import Durations


@dataclass
class Job:
    number: int
    created: float

    def __str__(self) -> str:
        return f"job {self.number}"


@dataclass
class SourceState:
    gaps: Durations
    gap: float
    last_sent: float = 0.0
    transitions: int = 0

    def __str__(self) -> str:
        return f"{self.transitions} sent"


class Source(AtomicDEVS):
    """Sends numbered jobs."""

    state: SourceState

    def __init__(self, name: str, gaps: Durations) -> None:
        super().__init__(name)
        self.state = SourceState(gaps, gaps.draw())
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return self.state.gap

    def outputFnc(self) -> dict[Port, Any]:
        state = self.state
        return {self.out: [Job(state.transitions + 1, state.last_sent + state.gap)]}

    def intTransition(self) -> SourceState:
        state = self.state
        state.transitions += 1
        state.last_sent += state.gap
        state.gap = state.gaps.draw()
        return state


@dataclass
class ServerState:
    service: Durations
    jobs: deque[Job] = field(default_factory=deque)  # the first is being served
    remaining: float = INFINITY
    transitions: int = 0

    def __str__(self) -> str:
        return f"serving {self.jobs[0]}, {len(self.jobs) - 1} waiting" if self.jobs else "idle"


class Server(AtomicDEVS):
    """Serves jobs one at a time, in the order of their arrival."""

    state: ServerState

    def __init__(self, name: str, service: Durations) -> None:
        super().__init__(name)
        self.state = ServerState(service)
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")

    def timeAdvance(self) -> float:
        return self.state.remaining

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.jobs[0]]}

    def intTransition(self) -> ServerState:
        state = self.state
        state.transitions += 1
        state.jobs.popleft()
        state.remaining = state.service.draw() if state.jobs else INFINITY
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> ServerState:
        state = self.state
        state.transitions += 1
        state.remaining = state.remaining - self.elapsed if state.jobs else state.service.draw()
        state.jobs.extend(inputs[self.inp])
        return state


@dataclass
class SinkState:
    now: float = 0.0
    jobs: int = 0
    total_time: float = 0.0
    transitions: int = 0

    def __str__(self) -> str:
        return f"{self.jobs} done"


class Sink(AtomicDEVS):
    """Counts the jobs and adds up the time that each took."""

    state: SinkState

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.state = SinkState()
        self.inp = self.addInPort("in")

    def extTransition(self, inputs: dict[Port, Any]) -> SinkState:
        state = self.state
        state.transitions += 1
        state.now += self.elapsed
        for job in inputs[self.inp]:
            state.jobs += 1
            state.total_time += state.now - job.created
        return state


# In Classic DEVS a port carries one message, not a bag.


class ClassicSource(Source):
    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: super().outputFnc()[self.out][0]}


class ClassicServer(Server):
    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: self.state.jobs[0]}

    def extTransition(self, inputs: dict[Port, Any]) -> ServerState:
        state = super().extTransition({self.inp: [inputs[self.inp]]})
        # A server that lost a tie has no time left, give or take a rounding error.
        state.remaining = max(state.remaining, 0.0)
        return state


class ClassicSink(Sink):
    def extTransition(self, inputs: dict[Port, Any]) -> SinkState:
        return super().extTransition({self.inp: [inputs[self.inp]]})


class QueueChain(CoupledDEVS):
    """One server for each stream in `services`. With `classic`, it is built for `setClassicDEVS`."""

    def __init__(
        self, arrivals: Durations, services: Iterable[Durations], classic: bool = False, name: str = "chain"
    ) -> None:
        super().__init__(name)
        source, server, sink = (
            (ClassicSource, ClassicServer, ClassicSink) if classic else (Source, Server, Sink)
        )
        self.source = self.addSubModel(source("source", arrivals))
        self.servers = [self.addSubModel(server(f"server{n}", times)) for n, times in enumerate(services, 1)]
        self.sink = self.addSubModel(sink("sink"))
        upstream = self.source.out
        for member in self.servers:
            self.connectPorts(upstream, member.inp)
            upstream = member.out
        self.connectPorts(upstream, self.sink.inp)

    def meanTime(self) -> float:
        """Return the mean time from source to sink of the jobs that are done; NaN if none is."""
        done = self.sink.state
        return done.total_time / done.jobs if done.jobs else float("nan")

    def transitions(self) -> int:
        """Return the number of transitions so far. A confluent one counts as two."""
        servers = sum(server.state.transitions for server in self.servers)
        return self.source.state.transitions + servers + self.sink.state.transitions
