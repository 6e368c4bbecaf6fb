"""A forest that a storm sets alight. Run it with `python -m pydevs.examples.fire`.

The storm is an ordinary atomic model. It strikes cells through an input of the space, and moves on once a
lookout on the far edge reports fire.
"""

from __future__ import annotations

from random import Random
from typing import Any

import numpy as np

from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Port, Simulator
from pydevs.cells import CellSpace, Input, Output, von_neumann

GROUND, TREE, FIRE, ASH = range(4)

# The wind is from the west. With inertial delay, a tree that has caught fire keeps the time that it drew.
SPREAD = """
rule : 2 2 { (0,0) = 1 and (0,-1) = 2 }
rule : 2 { 3 + randint(4) } { (0,0) = 1 and statecount(2) > 0 }
rule : 3 10 { (0,0) = 2 }
rule : { } 0 { t }
"""
STRIKE = """
rule : 2 0 { (0,0) = 1 }
rule : { } 0 { t }
"""


class Storm(AtomicDEVS):
    """Its state is the number of strikes so far, or None once it has moved on."""

    def __init__(self, shape: tuple[int, int], seed: int, period: int = 25) -> None:
        super().__init__("storm")
        self.lightning, self.alarm = self.addOutPort("lightning"), self.addInPort("alarm")
        self.shape, self.seed, self.period = shape, seed, period
        self.state = 0
        self.wait = float(period)

    def timeAdvance(self) -> float:
        return INFINITY if self.state is None else self.wait

    def outputFnc(self) -> dict[Port, Any]:
        dice = Random(f"{self.seed} {self.state}")
        return {
            self.lightning: [((dice.randrange(self.shape[0]), dice.randrange(self.shape[1] // 2 + 1)), FIRE)]
        }

    def intTransition(self) -> Any:
        self.wait = self.period
        return self.state + 1

    def extTransition(self, inputs: dict[Port, Any]) -> Any:
        self.wait -= self.elapsed
        return None if FIRE in inputs[self.alarm] else self.state


class Wildfire(CoupledDEVS):
    def __init__(self, shape: tuple[int, int] = (20, 60), density: float = 0.7, seed: int = 1) -> None:
        super().__init__("wildfire")
        rows, columns = shape
        forest = CellSpace(
            "forest",
            np.where(np.random.default_rng(seed).random(shape) < density, TREE, GROUND),
            SPREAD,
            neighbourhood=von_neumann(),
            delay="inertial",
            inputs=[Input("lightning", rule=STRIKE)],
            outputs=[Output("lookout", (row, columns - 1)) for row in range(rows)],
            seed=seed,
        )
        self.forest, self.storm = self.addSubModel(forest), self.addSubModel(Storm(shape, seed))
        self.connectPorts(self.storm.lightning, forest.inputs["lightning"])
        self.connectPorts(forest.outputs["lookout"], self.storm.alarm)


def main() -> None:
    model = Wildfire()
    simulator = Simulator(model)
    for time in (80, 160):
        simulator.setTerminationTime(time)
        simulator.simulate()
        print(f"time {time}")
        print("\n".join("".join(" ^*."[int(value)] for value in row) for row in model.forest.values))


if __name__ == "__main__":
    main()
