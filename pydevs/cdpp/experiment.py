"""The frame around a loaded model: what feeds it events and what listens to its messages."""

from __future__ import annotations

import io
import marshal
from collections.abc import Callable
from typing import Any, NamedTuple

from pydevs import _core
from pydevs.cdpp.doubts import summing_up
from pydevs.cdpp.loader import Model
from pydevs.cdpp.words import Value, find_words, read_time
from pydevs.cells.compiler import suggest
from pydevs.cells.reports import Tuples
from pydevs.cells.source import Source, fold, quote
from pydevs.modelling.model import INFINITY, AtomicDEVS, CoupledDEVS
from pydevs.modelling.port import Port
from pydevs.support.errors import warn

Listener = Callable[[bytes, Tuples], object]


class Event(NamedTuple):
    time: float
    port: str
    value: Value


@summing_up()
def read_events(file: Source, model: Model) -> list[Event]:
    words = find_words(Source(fold(file.text), file.name), r"\[[^][\n]*\]|\S+")
    if not words:
        warn(f"{file.name} has no events")
    events = []
    for start in range(0, len(words), 3):
        time = words[start].time()
        if start + 3 > len(words) or read_time(words[start + 2].text) is not None:
            raise words[start].error("an event needs a time, a port and a value")
        port, value = words[start + 1 : start + 3]
        if port.text not in model.inputs:
            raise port.error(f"[top] has no input port {quote(port.text)}{suggest(port.text, model.inputs)}")
        events.append(Event(time, port.text, value.value()))
    return sorted(events, key=lambda event: event.time)


class EventSource(AtomicDEVS):
    """Keeps the events as bytes, which a rollback need not copy. Its state is the offset of the next."""

    def __init__(self, events: list[Event]) -> None:
        super().__init__("events")
        self.outputs = {name: self.addOutPort(name) for name in dict.fromkeys(event.port for event in events)}
        instants: dict[float, list[tuple[str, Value]]] = {}
        for time, port, value in events:
            instants.setdefault(round(time, 6), []).append((port, value))
        stream, last = io.BytesIO(), 0.0
        for time, messages in instants.items():
            marshal.dump((time - last, messages), stream)
            last = time
        marshal.dump((INFINITY, []), stream)
        self.instants, self.state = stream.getvalue(), 0

    def _next(self) -> tuple[float, list[tuple[str, Value]], int]:
        stream = io.BytesIO(self.instants)
        stream.seek(self.state)
        wait, messages = marshal.load(stream)
        return wait, messages, stream.tell()

    def timeAdvance(self) -> float:
        return self._next()[0]

    def outputFnc(self) -> dict[Port, Any]:
        bags: dict[Port, list[Value]] = {}
        for port, value in self._next()[1]:
            bags.setdefault(self.outputs[port], []).append(value)
        return bags

    def intTransition(self) -> int:
        return self._next()[2]


class Tap(AtomicDEVS):
    """C makes a row of each message from its sources, with the source's number for a cell.

    As a block does, it calls the listener once it has so many rows.
    """

    __pydevs_behaviour__ = _core.tap_behaviour()
    state: tuple[bytearray, Tuples, int]

    def __init__(self, parent: CoupledDEVS, sources: dict[int, Port], listener: Listener, rows: int) -> None:
        super().__init__("tap")
        self.state, self.listener = (bytearray(), [], rows), listener
        parent.addSubModel(self, location=0)
        for number, port in sources.items():
            parent.connectPorts(port, self.addInPort(number))

    def take_report(self) -> tuple[bytes, Tuples]:
        rows, tuples, report_after = self.state
        self.state = bytearray(), [], report_after
        return bytes(rows), tuples

    def report(self) -> None:
        self.listener(*self.take_report())


class Experiment(CoupledDEVS):
    def __init__(self, top: Model, events: list[Event]) -> None:
        super().__init__("cdpp")
        self._sources = [self.addSubModel(EventSource(events), location=0)] if events else []
        self.top = self.addSubModel(top)
        for source in self._sources:
            for name, port in source.outputs.items():
                self.connectPorts(port, top.inputs[name])

    def inner_outputs(self) -> list[Port]:
        """Those of the events, atomics and spaces."""
        leaves = [model for model in self.top.components.values() if not isinstance(model, Model)]
        return [port for sender in (*self._sources, *leaves) for port in sender.OPorts]


def tap(ports: list[Port], listener: Listener, rows: int) -> list[Tap]:
    """Add the taps for these outputs, which the rows then know by their places in the list."""
    by_parent: dict[CoupledDEVS, dict[int, Port]] = {}
    for number, port in enumerate(ports):
        by_parent.setdefault(port.host_DEVS.parent, {})[number] = port
    return [Tap(parent, sources, listener, rows) for parent, sources in by_parent.items()]
