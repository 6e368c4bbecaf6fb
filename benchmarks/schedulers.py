"""The schedulers side by side, on models that do next to nothing but wait."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from benchmarks.harness import Options, Result, Table, best_of_agreeing, in_new_process, result_of
from pydevs import INFINITY, AtomicDEVS, CoupledDEVS, Simulator
from pydevs.examples.durations import Uniform

SCHEDULERS = {
    "polymorphic": Simulator.setSchedulerPolymorphic,
    "activity heap": Simulator.setSchedulerActivityHeap,
    "dirty heap": Simulator.setSchedulerDirtyHeap,
    "heap set": Simulator.setSchedulerHeapSet,
    "minimal list": Simulator.setSchedulerMinimalList,
    "sorted list": Simulator.setSchedulerSortedList,
    "discrete time": Simulator.setSchedulerDiscreteTime,
}
PHASE = 50  # the advances in a phase


@dataclass
class TickerState:
    transitions: int = 0


class Ticker(AtomicDEVS):
    """Goes round a list of time advances."""

    state: TickerState

    def __init__(self, name: str, advances: list[float]) -> None:
        super().__init__(name)
        self.state = TickerState()
        self.advances = advances
        self.period = len(advances)

    def timeAdvance(self) -> float:
        return self.advances[self.state.transitions % self.period]

    def intTransition(self) -> TickerState:
        state = self.state
        state.transitions += 1
        return state


class Tickers(CoupledDEVS):
    def __init__(self, count: int, advances: Callable[[int], list[float]]) -> None:
        super().__init__("tickers")
        for index in range(count):
            self.addSubModel(Ticker(f"ticker{index}", advances(index)))


def colliding(index: int) -> list[float]:
    return [1.0]


def spread(index: int) -> list[float]:
    """Drawn advances that add up to PHASE, so that the next phase finds all models in step."""
    durations = Uniform(0.5, 1.5, index)
    drawn = [durations.draw() for _ in range(PHASE // 2)]
    return drawn + [2 - advance for advance in drawn]


def mostly_passive(index: int) -> list[float]:
    return spread(index) if index % 100 == 0 else [INFINITY]


def phase_changing(index: int) -> list[float]:
    return colliding(index) * PHASE + spread(index)


# A model's advances, its number of atomics, and its termination time.
MODELS = {
    "colliding": (colliding, 1000, 1000),
    "spread": (spread, 1000, 400),
    "mostly passive": (mostly_passive, 5000, 4000),
    "phase-changing": (phase_changing, 1000, 600),
}


def run(model_name: str, scheduler: str, quick: bool) -> Result:
    advances, count, until = MODELS[model_name]
    model = Tickers(count // 50 if quick else count, advances)
    simulator = Simulator(model)
    SCHEDULERS[scheduler](simulator)
    simulator.setTerminationTime(3 * PHASE if quick else until)
    simulator.nextEventTime()  # flattening is the same for all, so it is not timed
    start = perf_counter()
    simulator.simulate()
    return result_of(perf_counter() - start, model.component_set)


def run_in_turns(model_name: str, options: Options) -> dict[str, list[Result]]:
    """Taking turns spreads the machine's slow spells over all schedulers."""
    runs: dict[str, list[Result]] = {scheduler: [] for scheduler in SCHEDULERS}
    for _ in range(options.repeat):
        for scheduler, results in runs.items():
            results.append(run(model_name, scheduler, options.quick))
    return runs


def report(options: Options) -> None:
    table = Table(
        "Nanoseconds for a transition, and the polymorphic scheduler's time over the best fixed one's",
        ["model", *SCHEDULERS, "ratio"],
        label_width=14,
    )
    for model_name in MODELS:
        best = best_of_agreeing(model_name, in_new_process(run_in_turns, model_name, options))
        best_fixed = min(result.seconds for name, result in best.items() if name != "polymorphic")
        ratio = best["polymorphic"].seconds / best_fixed
        table.row(model_name, *(result.cost() for result in best.values()), f"{ratio:.2f}")
