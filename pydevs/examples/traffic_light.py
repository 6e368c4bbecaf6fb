"""A traffic light, and an officer who now and then takes over the crossing. Times are in seconds.

Run it with `python -m pydevs.examples.traffic_light`.
"""

from __future__ import annotations

from typing import Any

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port, Simulator

DURATIONS = {"red": 40.0, "green": 35.0, "yellow": 5.0, "blinking": INFINITY}
NEXT_COLOUR = {"red": "green", "green": "yellow", "yellow": "red"}


class TrafficLight(AtomicDEVS):
    """Cycles through its colours and announces each. It blinks from "hold" until "release"."""

    state: str

    def __init__(self, name: str = "light") -> None:
        super().__init__(name)
        self.state = "red"
        self.command = self.addInPort("command")
        self.colour = self.addOutPort("colour")

    def timeAdvance(self) -> float:
        return DURATIONS[self.state]

    def outputFnc(self) -> dict[Port, Any]:
        return {self.colour: [NEXT_COLOUR[self.state]]}

    def intTransition(self) -> str:
        return NEXT_COLOUR[self.state]

    def extTransition(self, inputs: dict[Port, Any]) -> str:
        return "blinking" if inputs[self.command][-1] == "hold" else "red"


class Officer(AtomicDEVS):
    """Is away for a while, then directs the traffic by hand for a while, and so on."""

    state: str

    def __init__(self, name: str = "officer", away: float = 150.0, directing: float = 60.0) -> None:
        super().__init__(name)
        self.state = "away"
        self.durations = {"away": away, "directing": directing}
        self.command = self.addOutPort("command")

    def timeAdvance(self) -> float:
        return self.durations[self.state]

    def outputFnc(self) -> dict[Port, Any]:
        return {self.command: ["hold" if self.state == "away" else "release"]}

    def intTransition(self) -> str:
        return "directing" if self.state == "away" else "away"


class Crossing(CoupledDEVS):
    """The officer commands the light, whose colours leave by `colour`."""

    def __init__(self, name: str = "crossing") -> None:
        super().__init__(name)
        self.colour = self.addOutPort("colour")
        self.light = self.addSubModel(TrafficLight())
        self.officer = self.addSubModel(Officer())
        self.connectPorts(self.officer.command, self.light.command)
        self.connectPorts(self.light.colour, self.colour)


def main() -> None:
    simulator = Simulator(Crossing())
    simulator.setVerbose()
    simulator.setTerminationTime(250)
    simulator.simulate()


if __name__ == "__main__":
    main()
