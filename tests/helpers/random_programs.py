"""Writes seeded random transitions in the compiled subset. Many of them fail at some step, on purpose."""

import random

HEADER = """
import heapq, math
from collections import deque
from dataclasses import dataclass, field, replace
from pydevs import AtomicDEVS

@dataclass(order=True)
class Item:
    n: int
    x: float

@dataclass
class State:
    i: int = 3
    j: int = -8
    x: float = 0.75
    ints: list[int] = field(default_factory=lambda: [4, -1, 7, 2, 9])
    ring: deque[int] = field(default_factory=lambda: deque([5, 6, -3]))
    items: list[Item] = field(default_factory=lambda: [Item(1, 0.5), Item(2, -4.0)])
    held: Item | None = None
    turn: int = 0

def bump(s, by=1):
    s.j = (s.j + by) % 23 - 11
    return s.j

class Base(AtomicDEVS):
    state: State

    def __init__(self):
        super().__init__("random")
        self.state = State()

    def timeAdvance(self):
        return 1.0
"""

# A capital letter in braces stands for a choice from that list. The first few of each end the recursion.
LEAVES = {"I": 7, "F": 4, "B": 2, "Q": 3, "S": 4}
GRAMMAR = {
    "I": "s.i; s.j; k; s.turn; 2; -3; bump(s); ({I} + {I}); ({I} - {I}); ({I} * {I}); ({I} // ({I} | 1));"
    "({I} % ({I} | 1)); ({I} ^ {I}); ({I} >> {I} % 5); (-{I}); abs({I}); min({I}, {I}); len({Q});"
    "max({Q}, default={I}); sum({Q}); {Q}[{I} % 3 - 1]; ({I} if {B} else {I}); ({I} or {I}); ({I} and {I});"
    "int({F}); round({F}); math.floor({F}); {Q}.count({I}); s.items[-1].n; bump(s, by={I}); (k := {I} % 50);"
    "(s.held.n if s.held else {I}); sum(n * {I} for n in s.ints if n > s.j); divmod({I}, -7)[{I} % 2]",
    "F": "s.x; y; 0.1; -2.5; ({F} + {I}); ({I} - {F}); ({F} * {F}); ({I} / ({I} | 1)); ({F} % -1.5);"
    "({F} // 0.3); max({F}, {F}); math.sqrt(abs({F})); round({F}, 2); ({F} if {B} else {F}); min(s.items).x",
    "B": "s.turn % 2 == 0; s.held is None; {I} < {I} <= {I}; {F} >= {I}; {I} in {Q}; (not {B}); ({B} or {B});"
    "({B} and {B}); ({I}, {F}) < ({I}, {F}); any(n == s.i for n in {Q}); s.held == s.items[0]; bool({Q})",
    "Q": "s.ints; s.ring; own; s.ints[{I}:{I}]; (own + s.ints); [n - s.i for n in {Q}];"
    "[{I}, {I}, 1]; list({Q})",
    "S": "s.i = {I} % 101 - 50; s.x = math.fmod({F}, 64); k = {I} % 37; s.ints.append({I} % 19); y = {F} % 9;"
    "s.j += {I} % 5; s.i, s.j = s.j, {I} % 9; s.ints[{I} % 2] -= {I} % 7; s.ring.appendleft({I} % 99);"
    "k = s.ring.pop() if s.ring else 0; s.ints.insert({I}, k); own.extend({Q});"
    "own.reverse(); own = list({Q});"
    "s.ring.extend([n % 5 for n in {Q}][:2]); s.ints += [n % 13 for n in {Q}][-4:] + [k, 1];"
    "heapq.heappush(s.items, Item({I} % 9, {F} % 3));"
    "s.held = replace(s.items[0], n={I} % 9) if {B} else None;"
    "s.held = heapq.heappop(s.items) if len(s.items) > 1 else s.held;"
    "del own[{I} % 2 - 1];"
    "s.ring[-1], own[0] = own[0] % 7, {I} % 7; if {B}:; if {B}:; for k in range({I} % 4, -2, -2):;"
    "for k in list({Q})[:3]:; for k, s.i in enumerate([{I} % 9, 4]):",
}


def expand(dice, symbol, depth):
    options = [option.strip() for option in GRAMMAR[symbol].split(";")]
    first, *rest = dice.choice(options if depth else options[: LEAVES[symbol]]).split("{")
    if ":=" in first and depth < 2:  # it may stand in a comprehension, where Python forbids it
        return "k"
    return first + "".join(expand(dice, part[0], max(depth - 1, 0)) + part[2:] for part in rest)


def block(dice, count, indent):
    for _ in range(count):
        line = expand(dice, "S", 3 if indent < 4 else 0)
        if ":=" in line and " for " in line:
            continue
        yield "    " * indent + line
        if line.endswith(":"):
            yield from block(dice, 2, indent + 1)
            leaves = dice.choice(["break", "continue"]) if line.startswith("for") else "pass"
            yield "    " * (indent + 1) + f"if {expand(dice, 'B', 0)}: {leaves}"


def source(seed):
    """A module with the class `Model`."""
    return "\n".join(
        [
            HEADER,
            "class Model(Base):",
            "    def intTransition(self):",
            "        s, k, y, own = self.state, 1, 1.5, [3, 0, -5]",
            *block(random.Random(seed), 10, 2),
            "        s.turn += 1",
            "        s.x += y + k + sum(own)",
            "        return s\n",
        ]
    )
