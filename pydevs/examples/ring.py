"""A ring of nodes with a hot spot that moves round it, so that no division into arcs stays balanced.

Every node ticks once in a unit of time. The nodes of the hot spot each hold a job, which makes their ticks
costly, and hand it to the next node after `stay` ticks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pydevs import AtomicDEVS, CoupledDEVS, Port
from pydevs.examples.durations import MODULUS, MULTIPLIER, first_seed


@dataclass
class NodeState:
    job: int | None  # the seed of a generator; to work on the job is to draw from it
    transitions: int = 0
    busy_ticks: int = 0

    def __str__(self) -> str:
        return "cold" if self.job is None else f"hot with {self.job}"


class Node(AtomicDEVS):
    """Jobs arrive only on a tick, so there is no external transition."""

    state: NodeState

    def __init__(self, index: int, hot: bool, stay: int, work: int) -> None:
        super().__init__(f"node{index}")
        self.stay, self.work = stay, work
        self.inp = self.addInPort("in")
        self.out = self.addOutPort("out")
        self.state = NodeState(first_seed(index) if hot else None)

    def timeAdvance(self) -> float:
        return 1.0

    def lookahead(self) -> float:
        return 1.0

    def handsOver(self) -> bool:
        return self.state.job is not None and (self.state.transitions + 1) % self.stay == 0

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.job]} if self.handsOver() else {}

    def intTransition(self) -> NodeState:
        return self.tick(None if self.handsOver() else self.state.job)

    def confTransition(self, inputs: dict[Port, Any]) -> NodeState:
        return self.tick(inputs[self.inp][0])

    def tick(self, job: int | None) -> NodeState:
        state = self.state
        state.transitions += 1
        if job is not None:
            state.busy_ticks += 1
            for _ in range(self.work):
                job = job * MULTIPLIER % MODULUS
        state.job = job
        return state


class Ring(CoupledDEVS):
    """The first `hot` nodes start with a job, by default a tenth of them. A busy tick makes `work` draws.

    The hot spot goes round once in `nodes * stay` units of time.
    """

    def __init__(self, nodes: int, hot: int | None = None, stay: int = 10, work: int = 1000) -> None:
        hot = max(nodes // 10, 1) if hot is None else hot
        if nodes < 2 or not 0 <= hot <= nodes or stay < 1:
            raise ValueError("a ring needs nodes >= 2, 0 <= hot <= nodes and stay >= 1")
        super().__init__("ring")
        self.nodes = [self.addSubModel(Node(index, index < hot, stay, work)) for index in range(nodes)]
        for index, node in enumerate(self.nodes):
            self.connectPorts(self.nodes[index - 1].out, node.inp)

    def splitIntoArcs(self, first: int, length: int) -> None:
        """Place `length` nodes from number `first` onwards on rank 1, and the rest on rank 0."""
        for index, node in enumerate(self.nodes):
            node.setLocation(int((index - first) % len(self.nodes) < length), force=True)
