"""Replications of about a second each: in a plain loop, and by `replicate` on one and two processes."""

from __future__ import annotations

from time import perf_counter

from benchmarks.harness import Options, Table, in_new_process
from pydevs import Simulator, replicate
from pydevs.analysis.design import plan
from pydevs.examples.durations import Exponential
from pydevs.examples.queues import QueueChain

WAYS = {"plain loop": None, "1 worker": 1, "2 workers": 2}


def time_in_system(until: float, seed: int) -> float:
    model = QueueChain(Exponential(1, seed), [Exponential(0.8, seed + 1)])
    simulator = Simulator(model)
    simulator.setTerminationTime(until)
    simulator.simulate()
    return model.meanTime()


def run(workers: int | None, count: int, until: float) -> tuple[float, list[float]]:
    """The time includes starting the workers and importing pandas."""
    start = perf_counter()
    if workers is None:
        times = [time_in_system(until, trial.seed) for trial in plan([{}], count, 0, common_seeds=False)]
    else:
        runs = replicate(
            time_in_system, {"until": until}, replications=count, workers=workers, progress=False
        )
        times = list(runs["value"])
    return perf_counter() - start, times


def report(options: Options) -> None:
    count, until = (2, 100) if options.quick else (16, 120_000)
    table = Table(f"{count} replications of an M/M/1 queue", ["run by", "seconds", "speed-up"], 12)
    rounds = [
        {name: in_new_process(run, workers, count, until) for name, workers in WAYS.items()}
        for _ in range(min(options.repeat, 2))
    ]
    if len({tuple(times) for results in rounds for _, times in results.values()}) > 1:
        raise SystemExit("the results depend on the number of workers")
    best = {name: min(results[name][0] for results in rounds) for name in WAYS}
    for name, seconds in best.items():
        table.row(name, f"{seconds:.2f}", f"{best['plain loop'] / seconds:.2f}")
