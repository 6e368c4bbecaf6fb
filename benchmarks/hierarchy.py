"""Hierarchical, flat and directly connected simulation, compared as in the paper on decentralised PDEVS."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from time import perf_counter
from typing import Any

from benchmarks import protocols
from benchmarks.harness import Options, Table
from pydevs import CoupledDEVS, Simulator
from pydevs.examples.gr4j import GR4J, made_up_weather
from pydevs.examples.mmc import MMC


def on_kernel(model: CoupledDEVS, until: float) -> protocols.Sent:
    """It connects directly too, but has no messages of a protocol to count."""
    simulator = Simulator(model)
    simulator.setTerminationTime(until)
    simulator.simulate()
    return Counter()


SIMULATORS = {
    "hierarchical": protocols.hierarchical,
    "flat": protocols.flat,
    "direct": protocols.direct,
    "pydevs": on_kernel,
}
# A model for a run of some length, that length, and the model's result.
MODELS: dict[str, tuple[Callable[[int], CoupledDEVS], int, Callable[[Any], object]]] = {
    "M/M/1 queue": (lambda until: MMC(1, 0.8), 10_000, lambda model: model.sink.state),
    "GR4J": (lambda days: GR4J(*made_up_weather(days)), 365, lambda model: model.gauge.state),
}


def report(options: Options) -> None:
    for title, (build, length, result_of) in MODELS.items():
        until = 20 if options.quick else length
        seconds: dict[str, list[float]] = {name: [] for name in SIMULATORS}
        sent, results = {}, []
        for _ in range(options.repeat):
            for name, simulate in SIMULATORS.items():
                model = build(until)
                start = perf_counter()
                sent[name] = simulate(model, until)
                seconds[name].append(perf_counter() - start)
                results.append(result_of(model))
        if any(result != results[0] for result in results):
            raise SystemExit(f"the simulators' results for {title} differ")
        table = Table(f"{title}, to time {until:,}", ["simulator", *protocols.KINDS, "messages", "ms"], 12)
        for name, counts in sent.items():
            numbers = [*(counts[kind] for kind in protocols.KINDS), counts.total()]
            table.row(name, *(f"{n:,}" if counts else "" for n in numbers), f"{min(seconds[name]) * 1e3:.1f}")
