"""Three abstract simulators for Parallel DEVS, in plain Python, that count the messages between their parts.

They exist to compare protocols on equal terms. Events take the kernel's clock grid, and are not copied.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

from benchmarks.harness import atomics_of
from pydevs import AtomicDEVS, BaseDEVS, CoupledDEVS, Port

# i: initialise; @: collect outputs; y: output; x: input; *: make the transition; done: the answer to i, @, *
KINDS = ("i", "@", "y", "x", "*", "done")
Sent = Counter[str]
Outputs = list[tuple[Port, Any]]


def _coupled_to(port: Port) -> list[Port]:
    return port.outline


def _routed_to(port: Port) -> list[Port]:
    return [target for target, _ in port.routing_outline]


class Leaf:
    """The simulator of an atomic model."""

    def __init__(self, model: AtomicDEVS) -> None:
        self.model = model
        self.bags: dict[Port, list[Any]] = {}
        self.last, self.next = 0.0, round(model.timeAdvance(), 6)

    def collect(self, time: float) -> Outputs:
        return list((self.model.outputFnc() or {}).items())

    def receive(self, port: Port, bag: Any) -> None:
        self.bags.setdefault(port, []).extend(bag)

    def transition(self, time: float) -> None:
        model, bags, self.bags = self.model, self.bags, {}
        if time < self.next:
            model.elapsed = time - self.last
            model.state = model.extTransition(bags)
        else:
            model.elapsed = 0.0
            model.state = model.confTransition(bags) if bags else model.intTransition()
        self.last, self.next = time, round(time + model.timeAdvance(), 6)


class Coordinator:
    """Every output goes up to it and every input comes down from it, and each request is answered."""

    def __init__(self, children: list[BaseDEVS], targets: Callable[[Port], list[Port]], sent: Sent) -> None:
        self.sent = sent
        self.children = {model: _processor_for(model, sent) for model in children}
        ports = [port for model in children for port in model.OPorts] + children[0].parent.IPorts
        self.targets = {port: targets(port) for port in ports}
        self.active: dict[Leaf | Coordinator, None] = {}
        self.next: float = min(child.next for child in self.children.values())
        sent.update({"i": len(children), "done": len(children)})

    def collect(self, time: float) -> Outputs:
        leaving: Outputs = []
        for child in self.children.values():
            if child.next == time:
                self.active[child] = None
                self.sent["@"] += 1
                for port, bag in child.collect(time):
                    self.sent["y"] += 1
                    leaving += self.receive(port, bag)
                self.sent["done"] += 1
        return leaving

    def receive(self, port: Port, bag: Any) -> Outputs:
        """Pass a bag to the children that it is for, and return what is for the parent."""
        leaving = []
        for target in self.targets[port]:
            if (child := self.children.get(target.host_DEVS)) is None:
                leaving.append((target, bag))
            else:
                self.active[child] = None
                self.sent["x"] += 1
                child.receive(target, bag)
        return leaving

    def transition(self, time: float) -> None:
        active, self.active = self.active, {}
        for child in active:
            self.sent["*"] += 1
            child.transition(time)
            self.sent["done"] += 1
        self.next = min(child.next for child in self.children.values())


def _processor_for(model: BaseDEVS, sent: Sent) -> Leaf | Coordinator:
    if isinstance(model, CoupledDEVS):
        return Coordinator(model.component_set, _coupled_to, sent)
    assert isinstance(model, AtomicDEVS)
    return Leaf(model)


def _run_from_root(top: Coordinator, until: float) -> Sent:
    top.sent.update(("i", "done"))
    while (time := top.next) <= until:
        top.collect(time)
        top.transition(time)
        for kind in ("@", "done", "*", "done"):
            top.sent[kind] += 1
    return top.sent


def hierarchical(model: CoupledDEVS, until: float) -> Sent:
    """A coordinator for each coupled model."""
    return _run_from_root(Coordinator(model.component_set, _coupled_to, Counter()), until)


def flat(model: CoupledDEVS, until: float) -> Sent:
    """One coordinator for all atomic models."""
    return _run_from_root(Coordinator(atomics_of(model), _routed_to, Counter()), until)


def direct(model: CoupledDEVS, until: float) -> Sent:
    """Simulators put outputs straight into their receivers' bags, and the coordinator reads their times.

    So nothing is answered, and the root hands over once for the whole run.
    """
    sent: Sent = Counter(("i", "@", "*"))
    leaves = {atomic: Leaf(atomic) for atomic in atomics_of(model)}
    targets = {port: _routed_to(port) for atomic in leaves for port in atomic.OPorts}
    sent["i"] += len(leaves)
    while (time := min(leaf.next for leaf in leaves.values())) <= until:
        active = {leaf: None for leaf in leaves.values() if leaf.next == time}
        for leaf in list(active):
            sent["@"] += 1
            for port, bag in leaf.collect(time):
                for target in targets[port]:
                    receiver = leaves[target.host_DEVS]
                    active[receiver] = None
                    sent["x"] += 1
                    receiver.receive(target, bag)
        for leaf in active:
            sent["*"] += 1
            leaf.transition(time)
    return sent
