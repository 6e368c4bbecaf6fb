"""Compiled code gives what Python gives, or raises."""

import heapq
import itertools
import math
import traceback
from collections import deque
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from pydevs import INFINITY, AtomicDEVS, RandomStream, compiled
from tests.helpers.compiled_support import native, python
from tests.helpers.toys import error_text, run

INTS = (0, 1, -1, 2, -7, 13, 63, 64, 2**53 + 1, -(2**53) - 3, 3**39, 2**63 - 1, -(2**63))
FLOATS = (
    0.0,
    -0.0,
    0.5,
    1.0,
    -1.0,
    2.5,
    -7.25,
    0.1,
    2.0**53,
    2.0**63,
    1e308,
    5e-324,
    math.inf,
    -math.inf,
    math.nan,
)
VALUES = {int: INTS, float: FLOATS}


def calculator(function, left, right, result):
    @compiled
    class Calculator(AtomicDEVS):
        state: result | None
        a: left
        b: right

        def timeAdvance(self):
            return 0.0 if self.state is None else INFINITY

        def intTransition(self):
            return function(self.a, self.b)

    def calculate(a, b):
        model = Calculator()
        model.a, model.b = a, b
        run(model)
        return model.state

    return calculate


def attempt(function, a, b):
    try:
        result = function(a, b)
    except (ArithmeticError, ValueError) as error:
        return type(error)
    return OverflowError if type(result) is int and not -(2**63) <= result < 2**63 else repr(result)


OPERATORS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "//": lambda a, b: a // b,
    "%": lambda a, b: a % b,
    "compare": lambda a, b: (a < b, a <= b, a == b, a != b, a >= b, a > b, not a, bool(a and b)),
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(("left", "right"), list(itertools.product((int, float), repeat=2)))
def test_operators(name, left, right):
    function = OPERATORS[name]
    result = tuple[(bool,) * 8] if name == "compare" else type(function(left(1), right(1)))
    calculate = calculator(function, left, right, result)
    for a, b in itertools.product(VALUES[left], VALUES[right]):
        assert attempt(calculate, a, b) == attempt(function, a, b), (a, b)


FUNCTIONS = [
    (int, int, lambda a, b: (a & b) ^ (a | ~b)),
    (int, int, lambda a, b: a << b % 80 - 5),
    (int, int, lambda a, b: a >> b),
    (int, int, lambda a, b: a ** (b % 70)),
    (int, int, lambda a, b: -a if b > 0 else abs(a)),
    (int, int, lambda a, b: max(a, b, 3) ^ min(a, b)),
    (float, int, lambda a, b: round(a)),
    (float, int, lambda a, b: int(a) if b > 0 else math.floor(a) if b < 0 else math.ceil(a)),
    (float, float, lambda a, b: round(a / 3, 2)),
    (float, float, lambda a, b: abs(a) ** b),
    (float, float, lambda a, b: math.pow(a, b)),
    (float, float, lambda a, b: max(a, b)),
    (float, float, lambda a, b: min((b, a))),
    (float, float, lambda a, b: sum([a, 0.1, b, 0.2, -a])),
    (float, float, lambda a, b: a or b),
    (float, float, lambda a, b: math.log(a, b)),
    (float, float, lambda a, b: math.fmod(a, b)),
    (float, float, lambda a, b: math.atan2(a, b) + math.copysign(math.radians(a), b)),
    (float, float, lambda a, b: math.sqrt(a) + math.exp(b)),
    (float, float, lambda a, b: math.sin(a) * math.tanh(b) + math.erf(a)),
    (float, float, lambda a, b: math.log1p(a) + math.acos(b) + math.isinf(a)),
]


@pytest.mark.parametrize(("kind", "result", "function"), FUNCTIONS)
def test_functions(kind, result, function):
    calculate = calculator(function, kind, kind, result)
    for a, b in itertools.product(VALUES[kind], repeat=2):
        assert attempt(calculate, a, b) == attempt(function, a, b), (a, b)


class Level(IntEnum):
    LOW = 10
    HIGH = 30


class Phase(Enum):
    IDLE = "idle"
    BUSY = "busy"

    def other(self):
        return Phase.BUSY if self is Phase.IDLE else Phase.IDLE


class Point(NamedTuple):
    x: int
    y: float = 0.5


@dataclass(order=True)
class Task:
    due: float
    number: int

    @property
    def late(self):
        return self.due > 2


@dataclass
class Bench:
    dice: RandomStream = field(default_factory=lambda: RandomStream("bench"))
    ints: list[int] = field(default_factory=lambda: [3, 1, 4, 1, 5])
    floats: list[float] = field(default_factory=list)
    ring: deque[Point] = field(default_factory=deque)
    heap: list[Task] = field(default_factory=list)
    grid: NDArray[np.float64] = field(default_factory=lambda: np.arange(6.0).reshape(2, 3))
    flags: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(3, bool))
    phase: Phase = Phase.IDLE
    level: Level = Level.LOW
    spot: Point | None = None
    rounds: int = 0


WEIGHTS = [0.5, 1, 2.5]
CORNERS = (Point(1), Point(-2, 4.0))


def scaled(x, factor=2, *, offset=0):
    return x * factor + offset


def lists(s):
    s.ints.insert(s.rounds - 3, s.rounds)
    s.ints += [s.ints[-1], s.ints.count(1)]
    s.ints.extend(s.ints[1:-3][:2])
    s.ints.remove(s.ints[2])
    s.ints.append(s.ints.pop(1) + s.ints.pop(0) + s.ints.pop() + s.ints.index(s.ints[-2]))
    del s.ints[-2]
    s.ints.reverse()
    s.ints[0], s.ints[-1] = s.ints[-1] % 17, s.ints[0] % 19
    if s.rounds == 2:
        s.ints.extend(s.ints)
    s.floats = [n / 2 for n in s.ints + [7] * 2 if n in (1, 7) or n not in s.ints]


def rings(s):
    for i in range(s.rounds % 7):
        s.ring.append(Point(i))
        s.ring.appendleft(CORNERS[i % 2]._replace(y=WEIGHTS[-1 - i % 3] + 0.0))
    while len(s.ring) > s.rounds:
        x, y = s.ring.popleft() if len(s.ring) % 2 else s.ring.pop()
        s.floats.append(x * y)
    s.spot = s.ring[-1] if s.ring and s.rounds % 3 else None
    if s.spot and s.spot == CORNERS[0]:
        s.ring.clear()


def copies(s):
    ring, ints, twin = deque(s.ints), list(range(s.rounds % 4)), s.ints.copy()
    ring.appendleft(pow(s.rounds, 2))
    twin.reverse()
    s.ints.clear()
    s.ints.extend(list(ring.copy())[:3] + ints + twin[:1])
    s.ring = deque(Point(n) for n in ints)
    s.floats.append(math.degrees(math.fabs(-s.rounds)) + math.trunc(float(s.rounds) / 3) + math.isnan(0.5))


def heaps(s):
    for _ in range(3):
        heapq.heappush(s.heap, Task(s.dice.randrange(5) * 1.0, s.rounds))
    task = heapq.heappop(s.heap)
    s.ints.append(task.number + task.late + min(s.heap).number)


def control(s):
    total = 0
    for i, (a, b) in enumerate(zip(reversed(s.ints), range(10, -s.rounds, -3)), 1):  # noqa: B905
        if a == 4:
            continue
        if b < 0:
            break
        total += scaled(a, offset=b) / i
    else:
        total -= 1
    found: list[int] = []
    found.extend(i * j for i in range(3) for j in range(i) if any(n > i for n in s.ints))
    s.floats.append(total + len(found) + all(found) + max(found, default=-1) + sum(divmod(-s.rounds, 4)))
    match s.phase:
        case Phase.IDLE if 1 < s.rounds <= 4:
            s.level = Level(s.level + 20) if s.level < 30 else Level.LOW
        case Phase.IDLE | Phase.BUSY:
            s.ints.append(s.level * 2 + s.level.value)
    s.phase = s.phase.other()


def arrays(s):
    for row in range(s.grid.shape[0]):
        s.grid[row, -1] += s.grid[row - 1][s.rounds % s.grid.shape[1]] / 2
    s.flags[s.rounds % len(s.flags)] = not s.flags[-1]
    for flag in s.flags:
        s.ints.append(int(flag))


def draws(s):
    d = s.dice
    s.floats += [
        d.uniform(1, 2),
        d.expovariate(3),
        d.gauss(1, 2),
        d.lognormvariate(0, 1),
        d.triangular(0, 4, 1),
    ]
    s.floats += [
        d.gammavariate(0.5, 2),
        d.betavariate(2, 3),
        d.weibullvariate(1, 2),
        d.paretovariate(3),
        d.triangular(),
    ]
    s.ints += [d.randint(-5, 5), d.poisson(700), d.choice(s.ints)]
    d.shuffle(s.ints)


def exerciser(function):
    class Exerciser(AtomicDEVS):
        state: Bench

        def __init__(self):
            super().__init__("bench")
            self.state = Bench()

        def timeAdvance(self):
            return 1

        def intTransition(self):
            function(self.state)
            self.state.rounds += 1
            return self.state

    return Exerciser


@pytest.mark.parametrize("function", [lists, rings, copies, heaps, control, arrays, draws])
def test_programs(function):
    models = [variant(exerciser(function))() for variant in (python, native)]
    for model in models:
        run(model, 20)
    assert repr(models[1].state) == repr(models[0].state) != repr(Bench(rounds=20))


def overflow(s):
    s.ints[0] *= 2**40


def mutation(s):
    s.ring.append(Point(1))
    for point in s.ring:
        s.ring.append(point)


def complaint(s):
    assert s.rounds >= 0
    if s.rounds:
        raise LookupError(f"{s.rounds} rounds of {s.grid[0, 1] / 3:.2f} while {s.phase}")


EDGES = [
    overflow,
    lambda s: s.ints[s.rounds * -3],
    lambda s: s.ring.popleft(),
    lambda s: s.grid[0, s.rounds],
    lambda s: s.grid[0],
    lambda s: 1 // (1 - s.rounds),
    lambda s: s.spot.x,
    lambda s: min(s.floats),
    lambda s: s.floats.append(2**53 + s.rounds),
    mutation,
    complaint,
]


@pytest.mark.parametrize("function", EDGES)
def test_failures_and_edges_are_pythons_own(function):
    def ending(variant):
        model = variant(exerciser(function))()
        try:
            run(model, 20)
        except Exception as error:
            return repr(model.state), error_text(error), traceback.format_tb(error.__traceback__)[-1]
        return repr(model.state)

    assert ending(native) == ending(python)


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        (lambda d: d.random(), 0.5, 1 / 12),
        (lambda d: d.randint(1, 6), 3.5, 35 / 12),
        (lambda d: d.expovariate(2), 0.5, 0.25),
        (lambda d: d.gauss(1, 2), 1, 4),
        (lambda d: d.triangular(0, 3, 0), 1, 0.5),
        (lambda d: d.gammavariate(0.5, 2), 1, 2),
        (lambda d: d.gammavariate(3, 2), 6, 12),
        (lambda d: d.betavariate(2, 3), 0.4, 0.04),
        (lambda d: d.weibullvariate(1, 2), math.sqrt(math.pi) / 2, 1 - math.pi / 4),
        (lambda d: d.paretovariate(11), 1.1, 11 / 900),
        (lambda d: d.poisson(3), 3, 3),
    ],
)
def test_distributions(draw, mean, variance):
    dice = RandomStream((1, "moments"))
    sample = np.array([draw(dice) for _ in range(10_000)])
    assert sample.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(sample)))
    assert sample.var() == pytest.approx(variance, rel=0.15)
