"""GR4J, a daily model of a river's flow from the rain on its catchment, as eleven coupled atomic models.

The equations are those of Perrin, Michel and Andréassian (Journal of Hydrology 279, 2003). Time is in days
and water in millimetres. Run it with `python -m pydevs.examples.gr4j`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from math import ceil, cos, isfinite, tanh, tau
from random import Random
from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port, Simulator

SLOW_SHARE = 0.9  # of the water, which passes through the routing store


class Record(AtomicDEVS):
    """Sends one value a day, from day 1. Its state is the number of days sent."""

    state: int

    def __init__(self, name: str, values: Sequence[float]) -> None:
        super().__init__(name)
        self.state, self.values = 0, values
        self.out = self.addOutPort(name)

    def timeAdvance(self) -> float:
        return 1.0 if self.state < len(self.values) else INFINITY

    def outputFnc(self) -> dict[Port, Any]:
        return {self.out: [self.values[self.state]]}

    def intTransition(self) -> int:
        return self.state + 1


@dataclass
class StageState:
    level: float = 0.0  # the water that it holds
    received: dict[str, float] = field(default_factory=dict)
    results: tuple[float, ...] = ()
    queue: list[float] = field(default_factory=list)  # of a unit hydrograph: what leaves on each coming day

    def __str__(self) -> str:
        return f"{self.level:.1f} mm" if self.level else ""


class Stage(AtomicDEVS):
    """Waits for the day's value on each input, and then at once sends what `compute` makes of them."""

    state: StageState
    takes: tuple[str, ...]
    gives: tuple[str, ...]
    compute: Callable[..., tuple[float, ...]]

    def __init__(self, name: str, level: float = 0.0) -> None:
        super().__init__(name)
        self.state = StageState(level)
        for quantity in self.takes:
            self.addInPort(quantity)
        for quantity in self.gives:
            self.addOutPort(quantity)

    def timeAdvance(self) -> float:
        return 0.0 if self.state.results else INFINITY

    def outputFnc(self) -> dict[Port, Any]:
        return {port: [value] for port, value in zip(self.OPorts, self.state.results, strict=True)}

    def intTransition(self) -> StageState:
        self.state.results = ()
        return self.state

    def extTransition(self, inputs: dict[Port, Any]) -> StageState:
        state = self.state
        for port, (value,) in inputs.items():
            state.received[port.name] = value
        if len(state.received) == len(self.takes):
            state.results = self.compute(*[state.received.pop(quantity) for quantity in self.takes])
        return state


class Interception(Stage):
    takes, gives = ("rain", "evaporation"), ("net rain",)

    def compute(self, rain: float, evaporation: float) -> tuple[float]:
        return (rain - evaporation,)


class Soil(Stage):
    """The production store. It keeps a part of the net rain, or dries, and always leaks a little."""

    takes, gives = ("net rain",), ("runoff", "percolation")

    def __init__(self, capacity: float, filled: float) -> None:
        super().__init__("soil", capacity * filled)
        self.capacity = capacity

    def compute(self, net_rain: float) -> tuple[float, float]:
        filled, push = self.state.level / self.capacity, tanh(abs(net_rain) / self.capacity)
        if net_rain > 0:
            gain = self.capacity * (1 - filled**2) * push / (1 + filled * push)
        else:
            gain = -self.state.level * (2 - filled) * push / (1 + (1 - filled) * push)
        level = self.state.level + gain
        self.state.level = level * (1 + (4 / 9 * level / self.capacity) ** 4) ** -0.25
        return net_rain - gain if net_rain > 0 else 0.0, level - self.state.level


class Split(Stage):
    takes, gives = ("runoff", "percolation"), ("slow", "fast")

    def compute(self, runoff: float, percolation: float) -> tuple[float, float]:
        return SLOW_SHARE * (runoff + percolation), (1 - SLOW_SHARE) * (runoff + percolation)


class UnitHydrograph(Stage):
    """Spreads a day's water over the coming days. `passed(day)` is the share that has left by then."""

    def __init__(self, name: str, quantity: str, passed: Callable[[float], float], days: float) -> None:
        self.takes, self.gives = (quantity,), (f"late {quantity}",)
        super().__init__(name)
        self.shares = [later - earlier for earlier, later in pairwise(map(passed, range(ceil(days) + 1)))]

    def compute(self, water: float) -> tuple[float]:
        pairs = zip_longest(self.state.queue, self.shares, fillvalue=0.0)
        today, *self.state.queue = (waiting + share * water for waiting, share in pairs)
        self.state.level = sum(self.state.queue)
        return (today,)


class RoutingStore(Stage):
    """Its level decides the exchange with the groundwater, which both paths gain or lose."""

    takes, gives = ("late slow",), ("base flow", "exchange")

    def __init__(self, capacity: float, filled: float, exchange: float) -> None:
        super().__init__("store", capacity * filled)
        self.capacity, self.exchange = capacity, exchange

    def compute(self, inflow: float) -> tuple[float, float]:
        exchange = self.exchange * (self.state.level / self.capacity) ** 3.5
        level = max(0.0, self.state.level + inflow + exchange)
        self.state.level = level * (1 + (level / self.capacity) ** 4) ** -0.25
        return level - self.state.level, exchange


class Exchange(Stage):
    takes, gives = ("late fast", "exchange"), ("direct flow",)

    def compute(self, inflow: float, exchange: float) -> tuple[float]:
        return (max(0.0, inflow + exchange),)


class Outlet(Stage):
    takes, gives = ("base flow", "direct flow"), ("flow",)

    def compute(self, base: float, direct: float) -> tuple[float]:
        return (base + direct,)


class Gauge(AtomicDEVS):
    """Its state is the list of the daily flows."""

    state: list[float]

    def __init__(self) -> None:
        super().__init__("gauge")
        self.state = []
        self.inp = self.addInPort("flow")

    def extTransition(self, inputs: dict[Port, Any]) -> list[float]:
        self.state += inputs[self.inp]
        return self.state


class Circuit(CoupledDEVS):
    """Couples the ports of its parts that have the same name. Those that are left over become its own."""

    def __init__(self, name: str, *parts: AtomicDEVS | CoupledDEVS) -> None:
        super().__init__(name)
        for part in parts:
            self.addSubModel(part)
        outputs = {port.name: port for part in parts for port in part.OPorts}
        for target in (port for part in parts for port in part.IPorts):
            source = outputs.pop(target.name) if target.name in outputs else self.addInPort(target.name)
            self.connectPorts(source, target)
        for source in outputs.values():
            self.connectPorts(source, self.addOutPort(source.name))


class GR4J(Circuit):
    """A catchment under daily `rain` and potential `evaporation`.

    `x1` and `x3` are the capacities of the soil and the routing store, which start 30% and 50% full. `x2` is
    the exchange with the groundwater in a day, and `x4` the time base of the unit hydrographs.
    """

    def __init__(
        self,
        rain: Iterable[float],
        evaporation: Iterable[float],
        x1: float = 350.0,
        x2: float = 0.0,
        x3: float = 90.0,
        x4: float = 1.7,
    ) -> None:
        rain, evaporation = list(map(float, rain)), list(map(float, evaporation))
        if len(rain) != len(evaporation) or not all(0 <= value < INFINITY for value in rain + evaporation):
            raise ValueError("rain and evaporation need one finite value, not below 0, for each day")
        if not (all(map(isfinite, (x1, x2, x3, x4))) and x1 > 0 and x3 > 0 and 0.5 <= x4 <= 365):
            raise ValueError(f"GR4J needs x1 > 0, x3 > 0 and 0.5 <= x4 <= 365, not {(x1, x2, x3, x4)}")

        def rising(day: float) -> float:
            return float(min(max(day / x4, 0), 1) ** 2.5)

        def rising_and_falling(day: float) -> float:
            return (rising(day) + 1 - rising(2 * x4 - day)) / 2

        soil, store, gauge = Soil(x1, 0.3), RoutingStore(x3, 0.5, x2), Gauge()
        super().__init__(
            "catchment",
            Record("rain", rain),
            Record("evaporation", evaporation),
            Circuit("production", Interception("interception"), soil, Split("split")),
            Circuit(
                "routing",
                UnitHydrograph("UH1", "slow", rising, x4),
                UnitHydrograph("UH2", "fast", rising_and_falling, 2 * x4),
                store,
                Exchange("exchange"),
                Outlet("outlet"),
            ),
            gauge,
        )
        self.soil, self.store, self.gauge = soil, store, gauge


def made_up_weather(days: int, seed: int = 0) -> tuple[list[float], list[float]]:
    """Rain and evaporation for a temperate place, from the first of January."""
    dice = Random(seed)
    rain = [dice.expovariate(1 / 7) if dice.random() < 0.4 else 0.0 for _ in range(days)]
    return rain, [2 - 1.7 * cos(tau * day / 365) for day in range(days)]


def main() -> None:
    rain, evaporation = made_up_weather(365)
    catchment = GR4J(rain, evaporation)
    Simulator(catchment).simulate()
    flows = catchment.gauge.state
    print(f"Rain {sum(rain):.0f} mm, flow {sum(flows):.0f} mm")
    print(f"Highest flow: {max(flows):.2f} mm on day {flows.index(max(flows)) + 1}")


if __name__ == "__main__":
    main()
