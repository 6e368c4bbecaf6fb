"""Conway's life as a cell space. Run it with `python -m pydevs.examples.life`."""

from __future__ import annotations

from typing import Any

import numpy as np

from pydevs import Simulator
from pydevs.cells import CellSpace

# truecount includes the cell itself.
RULES = """
rule : 1 1 { (0,0) = 1 and (truecount = 3 or truecount = 4) }
rule : 1 1 { (0,0) = 0 and truecount = 3 }
rule : 0 1 { t }
"""

GLIDER = ((0, 1, 0), (0, 0, 1), (1, 1, 1))


def life(alive: Any) -> CellSpace:
    """A torus with one generation in each unit of time."""
    return CellSpace("life", alive, RULES, wrapped=True)


def main() -> None:
    board = np.zeros((8, 16))
    board[1:4, 1:4] = GLIDER
    space = life(board)
    simulator = Simulator(space)
    for generation in (0, 4, 8):
        simulator.setTerminationTime(generation)
        simulator.simulate()
        print(f"generation {generation}")
        print("\n".join("".join(".#"[int(value)] for value in row) for row in space.values))


if __name__ == "__main__":
    main()
