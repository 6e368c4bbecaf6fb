"""A fire that spreads over a square bed of fuel, with one atomic for each patch.

A cell exchanges heat with its four neighbours, loses some to the air and, once ignited, gains ever less from
its fuel. The constants give a ring of fire with a burnt middle, and describe no real fuel. A unit of
simulated time is one step of the difference equation.

A cell tells its neighbours only of changes greater than `quantum`, and rests while it has no such change
ahead. That keeps the cells far from the front passive.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import exp
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port

STEP = 0.1  # seconds
COOLING, CONDUCTION, FUEL_DECAY = 0.5, 0.3, 0.8  # per second
COMBUSTION = 3000.0  # kelvin per second, from fresh fuel
IGNITION, EXTINCTION, TORCH = 273.0, 150.0, 500.0  # kelvin above the air

UNBURNT, BURNING, BURNT = "unburnt", "burning", "burnt"
SIDES = ((0, -1), (1, 0), (0, 1), (-1, 0))


@dataclass
class CellState:
    """Temperatures are in kelvin above the air. The edge of the bed stays at zero."""

    temperature: float = 0.0
    phase: str = UNBURNT
    active: bool = False
    announced: float = 0.0  # the temperature that the neighbours know
    around: list[float] = field(default_factory=lambda: [0.0] * len(SIDES))
    steps_burning: int = 0
    transitions: int = 0

    def __str__(self) -> str:
        return f"{self.phase} at {self.temperature:+.1f} K"

    def toCellState(self) -> float:
        return self.temperature


class Cell(AtomicDEVS):
    """Every transition, whatever its kind, is one step."""

    state: CellState

    def __init__(self, x: int, y: int, quantum: float, lit: bool) -> None:
        super().__init__(f"cell{x}_{y}")
        self.x, self.y, self.quantum = x, y, quantum
        self.out = self.addOutPort("temperature")
        self.sides = [self.addInPort(f"from{dx:+}{dy:+}") for dx, dy in SIDES]
        self.state = CellState(TORCH, BURNING, active=True) if lit else CellState()

    def timeAdvance(self) -> float:
        return 1.0 if self.state.active else INFINITY

    def hasNews(self) -> bool:
        return abs(self.state.temperature - self.state.announced) > self.quantum

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.state.temperature]} if self.hasNews() else {}

    def intTransition(self) -> CellState:
        return self.confTransition({})

    def confTransition(self, inputs: dict[Port, Any]) -> CellState:
        if self.hasNews():
            self.state.announced = self.state.temperature
        return self.extTransition(inputs)

    def extTransition(self, inputs: dict[Port, Any]) -> CellState:
        state = self.state
        state.transitions += 1
        for port, (temperature,) in inputs.items():
            state.around[self.sides.index(port)] = temperature
        loss = COOLING + len(SIDES) * CONDUCTION
        rate = CONDUCTION * sum(state.around) - loss * state.temperature
        if state.phase == BURNING:
            rate += COMBUSTION * exp(-FUEL_DECAY * STEP * state.steps_burning)
            state.steps_burning += 1
        state.temperature += STEP * rate
        if state.phase == UNBURNT and state.temperature >= IGNITION:
            state.phase = BURNING
        elif state.phase == BURNING and state.temperature <= EXTINCTION:
            state.phase = BURNT
        # rate / loss is how far the temperature would still move among unchanging neighbours.
        state.active = state.phase == BURNING or abs(rate) > loss * self.quantum or self.hasNews()
        return state


class FireSpread(CoupledDEVS):
    """`size` by `size` cells, of which the nine in the middle are lit. `quantum` is in kelvin."""

    cell_class = Cell

    def __init__(self, size: int, quantum: float = 1.0) -> None:
        if size < 3 or not quantum >= 0:
            raise ValueError(f"a fire needs size >= 3 and quantum >= 0, not {size!r} and {quantum!r}")
        super().__init__("fire")
        self.cells: dict[tuple[int, int], Cell] = {}
        for y in range(size):
            for x in range(size):
                lit = max(abs(x - size // 2), abs(y - size // 2)) <= 1
                self.cells[x, y] = self.addSubModel(self.cell_class(x, y, quantum, lit))
        for (x, y), cell in self.cells.items():
            for (dx, dy), port in zip(SIDES, cell.sides, strict=True):
                if (x + dx, y + dy) in self.cells:
                    self.connectPorts(self.cells[x + dx, y + dy].out, port)


class FireScheduler:
    """For `setSchedulerCustom`. All active cells are due at the next step, so it need not order them."""

    def __init__(self, models: Iterable[AtomicDEVS], epsilon: float, total_models: int) -> None:
        self.active: dict[int, AtomicDEVS] = {}
        self.massReschedule(models)

    def schedule(self, model: AtomicDEVS) -> None:
        self.massReschedule([model])

    def unschedule(self, model: AtomicDEVS) -> None:
        self.active.pop(model.model_id, None)

    def massReschedule(self, models: Iterable[AtomicDEVS]) -> None:
        for model in models:
            if model.time_next[0] == INFINITY:
                self.active.pop(model.model_id, None)
            else:
                self.active[model.model_id] = model

    def readFirst(self) -> Any:
        return next((model.time_next for model in self.active.values()), (INFINITY, 1))

    def getImminent(self, time: tuple[float, int]) -> list[AtomicDEVS]:
        return list(self.active.values())
