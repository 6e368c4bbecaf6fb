"""PHOLD, the usual benchmark of parallel simulation: a fixed number of tokens hop between nodes at random.

The nodes form a ring. A node holds each token in turn for a drawn time, then passes it to a near neighbour
or, now and then, to the opposite node. If the ring is cut into blocks for ranks, `remote` sets their traffic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port
from pydevs.examples.durations import MODULUS, MULTIPLIER, TICKS, first_seed

NEAR = (-2, -1, 1, 2)


@dataclass
class NodeState:
    seed: int
    tokens: int
    remaining: float = INFINITY
    way: int = 0  # the output port that the token in hand will take
    transitions: int = 0

    def __str__(self) -> str:
        return f"{self.tokens} tokens"


class Node(AtomicDEVS):
    """Holds each token for `least_hold` and up to one unit of time more. `work` draws are wasted on each."""

    state: NodeState

    def __init__(self, index: int, tokens: int, least_hold: float, remote: float, work: int) -> None:
        super().__init__(f"node{index}")
        self.least_ticks = round(least_hold * TICKS)
        self.remote_below = round(remote * MODULUS)
        self.work = work
        self.inp = self.addInPort("in")
        self.ways = [self.addOutPort(f"near{offset:+}") for offset in NEAR] + [self.addOutPort("far")]
        self.state = NodeState(first_seed(index), tokens)
        if tokens:
            self.takeToken(self.state)

    def takeToken(self, state: NodeState) -> None:
        seed = state.seed * MULTIPLIER % MODULUS
        for _ in range(self.work):
            seed = seed * MULTIPLIER % MODULUS
        state.remaining = (self.least_ticks + seed % TICKS) / TICKS
        state.seed = seed = seed * MULTIPLIER % MODULUS
        state.way = -1 if seed < self.remote_below else seed % len(NEAR)

    def lookahead(self) -> float:
        """No transition schedules an output sooner than this, or changes one that is scheduled."""
        return self.least_ticks / TICKS

    def timeAdvance(self) -> float:
        return self.state.remaining

    def outputFnc(self) -> dict[Port, Any]:
        return {self.ways[self.state.way]: [1]}

    def intTransition(self) -> NodeState:
        state = self.state
        state.transitions += 1
        state.tokens -= 1
        if state.tokens:
            self.takeToken(state)
        else:
            state.remaining = INFINITY
        return state

    def extTransition(self, inputs: dict[Port, Any]) -> NodeState:
        state = self.state
        state.transitions += 1
        if state.tokens:
            state.remaining -= self.elapsed
        else:
            self.takeToken(state)
        state.tokens += len(inputs[self.inp])
        return state


class PHOLD(CoupledDEVS):
    """A ring of nodes that start with `tokens` each. `remote` is the share of hops to the opposite node."""

    def __init__(
        self, nodes: int, tokens: int = 1, lookahead: float = 0.5, remote: float = 0.1, work: int = 0
    ) -> None:
        if nodes < 3:
            raise ValueError(f"PHOLD needs at least 3 nodes, not {nodes!r}")
        if tokens < 0 or lookahead < 0 or not 0 <= remote <= 1:
            raise ValueError("PHOLD needs tokens >= 0, lookahead >= 0 and 0 <= remote <= 1")
        super().__init__("phold")
        self.nodes = [self.addSubModel(Node(i, tokens, lookahead, remote, work)) for i in range(nodes)]
        for index, node in enumerate(self.nodes):
            for port, offset in zip(node.ways, (*NEAR, nodes // 2), strict=True):
                self.connectPorts(port, self.nodes[(index + offset) % nodes].inp)

    def transitions(self) -> int:
        """Return the number of transitions so far. A confluent one counts as two."""
        return sum(node.state.transitions for node in self.nodes)
