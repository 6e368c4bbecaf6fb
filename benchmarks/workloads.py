"""The models that the kernels are compared on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pydevs import CoupledDEVS
from pydevs.examples.devstone import DEVStone
from pydevs.examples.durations import Durations, Fixed, Uniform
from pydevs.examples.phold import PHOLD
from pydevs.examples.queues import QueueChain


class Workload(NamedTuple):
    model: CoupledDEVS
    until: float
    classic: bool = False


def devstone(shape: str, size: int, events: int, quick: bool) -> Workload:
    size = 4 if quick else size
    return Workload(DEVStone(shape, size, size, events), events + 1.0)


def chain(spread: bool, classic: bool, quick: bool) -> Workload:
    """In lockstep all servers finish at once; spread out, hardly two do."""
    length, until = (5, 20.0) if quick else (40, 1500.0) if classic else (100, 1000.0)
    services: list[Durations] = [Uniform(0.3, 1.0, n) if spread else Fixed(1.0) for n in range(length)]
    return Workload(QueueChain(Fixed(1.0), services, classic), until, classic)


def phold(quick: bool) -> Workload:
    return Workload(PHOLD(10), 20.0) if quick else Workload(PHOLD(100), 1500.0)


# Each takes `quick`. The chains and PHOLD are narrow because xdevs visits every model in every step.
WORKLOADS: dict[str, Callable[[bool], Workload]] = {
    "DEVStone LI": partial(devstone, "LI", 100, 20),
    "DEVStone HI": partial(devstone, "HI", 50, 3),
    "DEVStone HO": partial(devstone, "HO", 50, 3),
    "DEVStone HOmod": partial(devstone, "HOmod", 15, 1),
    "chain, lockstep": partial(chain, False, False),
    "chain, spread": partial(chain, True, False),
    "Classic chain, lockstep": partial(chain, False, True),
    "Classic chain, spread": partial(chain, True, True),
    "PHOLD": phold,
}
