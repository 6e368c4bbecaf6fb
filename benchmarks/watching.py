"""What it costs to record a state of every atomic, and to track activity."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

from benchmarks.harness import Options, Result, Table, atomics_of, best_of_agreeing, result_of
from benchmarks.workloads import WORKLOADS
from pydevs import Simulator


def record_all(simulator: Simulator) -> None:
    for atomic in atomics_of(simulator.model):
        simulator.record(atomic, "transitions")


WAYS: dict[str, Callable[[Simulator], None]] = {
    "plain": lambda simulator: None,
    "recording": record_all,
    "tracking": Simulator.setActivityTracking,
}


def run(workload: str, way: str, quick: bool) -> Result:
    model, until, classic = WORKLOADS[workload](quick)
    start = perf_counter()
    simulator = Simulator(model)
    simulator.setClassicDEVS(classic)
    simulator.setTerminationTime(until)
    WAYS[way](simulator)
    simulator.simulate()
    return result_of(perf_counter() - start, atomics_of(model))


def report(options: Options) -> None:
    table = Table("Nanoseconds for a transition, and what watching adds", ["workload", *WAYS])
    for workload in WORKLOADS:
        runs: dict[str, list[Result]] = {way: [] for way in WAYS}
        for _ in range(options.repeat):
            for way in WAYS:
                runs[way].append(run(workload, way, options.quick))
        plain, *watched = best_of_agreeing(workload, runs).values()
        table.row(workload, plain.cost(), *(f"{best.seconds / plain.seconds - 1:+.0%}" for best in watched))
