"""Replications of about a second each: in a plain loop, and by `replicate` on two processes."""

from __future__ import annotations

from time import perf_counter, process_time
from typing import NamedTuple

from benchmarks.harness import Options, Table, in_new_process
from pydevs import replicate
from pydevs.analysis.design import plan
from pydevs.examples.mmc import measured_time

WAYS = {"plain loop": None, "2 workers": 2}


class Experiment(NamedTuple):
    seconds: float
    work: float  # the processor seconds inside its replications
    results: tuple[float, ...]


def replication(until: float, seed: int) -> dict[str, float]:
    start = process_time()
    return {"result": measured_time(1, 0.8, seed, until), "work": process_time() - start}


def run(workers: int | None, count: int, until: float) -> Experiment:
    """The time includes starting the workers and importing pandas."""
    start = perf_counter()
    if workers is None:
        rows = [replication(until, trial.seed) for trial in plan([{}], count, 0, common_seeds=False)]
    else:
        runs = replicate(replication, {"until": until}, replications=count, workers=workers, progress=False)
        rows = runs.to_dict("records")
    seconds = perf_counter() - start
    return Experiment(seconds, sum(row["work"] for row in rows), tuple(row["result"] for row in rows))


def report(options: Options) -> None:
    count, until = (2, 200) if options.quick else (20, 100_000)
    rounds = [
        {name: in_new_process(run, workers, count, until) for name, workers in WAYS.items()}
        for _ in range(min(options.repeat, 3))
    ]
    if len({experiment.results for ways in rounds for experiment in ways.values()}) > 1:
        raise SystemExit("the results depend on the number of workers")
    best = {name: min(ways[name] for ways in rounds) for name in WAYS}
    # The last column holds even on a machine whose speed changes between the rows.
    headings = ["run by", "seconds", "speed-up", "processors at work"]
    table = Table(f"{count} replications of an M/M/1 queue", headings, label_width=12)
    for name, (seconds, work, _) in best.items():
        table.row(
            name, *(f"{x:.2f}" for x in (seconds, best["plain loop"].seconds / seconds, work / seconds))
        )
