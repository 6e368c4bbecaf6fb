"""The example models on xdevs's own interface, so that no adapter slows it.

Each twin takes over its original's state object. xdevs does not round its clock, so time is counted in whole
ticks here, which keeps the same events simultaneous.
"""

from __future__ import annotations

from typing import Any

from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator

from pydevs import INFINITY, BaseDEVS, CoupledDEVS
from pydevs.examples.durations import TICKS
from pydevs.examples.queues import Job


def _add_ports(twin: Any, original: BaseDEVS) -> None:
    for port in original.ports:
        (twin.add_in_port if port.is_input else twin.add_out_port)(Port(None, port.name))


class Twin(Atomic):
    def __init__(self, original: Any) -> None:
        super().__init__(original.name)
        _add_ports(self, original)
        self.original = original
        self.state = original.state
        self.inp = self.get_in_port("in")
        self.out = self.get_out_port("out")

    def initialize(self) -> None:
        advance = self.original.timeAdvance()
        self.sigma: float = advance if advance == INFINITY else round(advance * TICKS)

    def exit(self) -> None: ...

    def lambdaf(self) -> None: ...

    def deltint(self) -> None: ...

    def deltext(self, elapsed: float) -> None: ...


class Stone(Twin):
    def lambdaf(self) -> None:
        self.out.add(0)

    def deltint(self) -> None:
        self.state.internals += 1
        self.sigma = INFINITY

    def deltext(self, elapsed: float) -> None:
        self.state.externals += 1
        self.sigma = 0


class Trigger(Twin):
    def lambdaf(self) -> None:
        self.out.add(0)

    def deltint(self) -> None:
        self.state.transitions += 1
        self.sigma = TICKS if self.state.transitions < self.original.events else INFINITY


class Source(Twin):
    def lambdaf(self) -> None:
        state = self.state
        self.out.add(Job(state.transitions + 1, state.last_sent + self.sigma))

    def deltint(self) -> None:
        state = self.state
        state.transitions += 1
        state.last_sent += self.sigma
        self.sigma = round(state.gaps.draw() * TICKS)


class Server(Twin):
    def lambdaf(self) -> None:
        self.out.add(self.state.jobs[0])

    def deltint(self) -> None:
        state = self.state
        state.transitions += 1
        state.jobs.popleft()
        self.sigma = round(state.service.draw() * TICKS) if state.jobs else INFINITY

    def deltext(self, elapsed: float) -> None:
        state = self.state
        state.transitions += 1
        self.sigma = self.sigma - elapsed if state.jobs else round(state.service.draw() * TICKS)
        state.jobs.extend(self.inp.values)


class Sink(Twin):
    def deltext(self, elapsed: float) -> None:
        state = self.state
        state.transitions += 1
        state.now += elapsed
        for job in self.inp.values:
            state.jobs += 1
            state.total_time += state.now - job.created


class Node(Twin):
    def lambdaf(self) -> None:
        self.out_ports[self.state.way].add(1)

    def deltint(self) -> None:
        state = self.state
        state.transitions += 1
        state.tokens -= 1
        if state.tokens:
            self.original.takeToken(state)
            self.sigma = round(state.remaining * TICKS)
        else:
            self.sigma = INFINITY

    def deltext(self, elapsed: float) -> None:
        state = self.state
        state.transitions += 1
        if state.tokens:
            self.sigma -= elapsed
        else:
            self.original.takeToken(state)
            self.sigma = round(state.remaining * TICKS)
        state.tokens += len(self.inp)


_TWINS = {twin.__name__: twin for twin in Twin.__subclasses__()}


def translate(model: BaseDEVS) -> dict[object, Any]:
    """Build the same hierarchy in xdevs. Return the twin of each model and port."""
    twins: dict[object, Any] = {}
    _translate(model, twins)
    return twins


def _translate(model: BaseDEVS, twins: dict[object, Any]) -> Any:
    if isinstance(model, CoupledDEVS):
        twin = Coupled(model.name)
        _add_ports(twin, model)
    else:
        twin = _TWINS[type(model).__name__](model)
    twins[model] = twin
    twins.update(zip(model.IPorts + model.OPorts, twin.in_ports + twin.out_ports, strict=True))
    if isinstance(model, CoupledDEVS):
        for child in model.component_set:
            twin.add_component(_translate(child, twins))
        for source in model.IPorts + [port for child in model.component_set for port in child.OPorts]:
            for target in source.outline:
                twin.add_coupling(twins[source], twins[target])
    return twin


def simulate(root: Any, until: float) -> None:
    """Run the events up to and including `until`."""
    coordinator = Coordinator(root)
    coordinator.initialize()
    # xdevs counts the interval from the first event, and stops short of its end.
    coordinator.simulate_time(until * TICKS + 0.5 - coordinator.time_next)
