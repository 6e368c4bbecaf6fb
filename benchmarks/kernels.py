"""pydevs beside other DEVS simulators for Python."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec

from benchmarks import runners
from benchmarks.harness import Options, Result, Table, best_of_agreeing, in_new_process
from benchmarks.workloads import WORKLOADS

Runner = Callable[[str, bool], Result | None]

# A kernel's name, the package to look for, and its runner.
PEERS: list[tuple[str, str, Runner]] = [
    ("xdevs", "xdevs", runners.on_xdevs),
    ("PythonPDEVS", "pypdevs", runners.on_pythonpdevs),
]
ENOUGH_SECONDS = 10  # a kernel that has run this long on a workload is not run again


def _measure(runner: Runner, workload: str, options: Options) -> list[Result]:
    runs: list[Result] = []
    while len(runs) < options.repeat and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
        result = in_new_process(runner, workload, options.quick)
        if result is None:
            break
        runs.append(result)
    return runs


def report(options: Options) -> None:
    peers = {name: runner for name, package, runner in PEERS if options.peers and find_spec(package)}
    table = Table(
        "Nanoseconds for a transition (a confluent one counts as two), and each peer's time over ours",
        ["workload", "transitions", "pydevs", *(text for name in peers for text in (name, "ratio"))],
    )
    kernels: dict[str, Runner] = {"pydevs": runners.on_pydevs, **peers}
    for workload in WORKLOADS:
        runs = {name: _measure(runner, workload, options) for name, runner in kernels.items()}
        best = best_of_agreeing(workload, {name: results for name, results in runs.items() if results})
        ours = best["pydevs"]
        cells = [f"{ours.transitions:,}", ours.cost()]
        for name in peers:
            theirs = best.get(name)
            cells += [theirs.cost(), f"{theirs.seconds / ours.seconds:.1f}"] if theirs else ["-", "-"]
        table.row(workload, *cells)
    for name, package, _ in PEERS:
        if options.peers and name not in peers:
            print(f"\n{name} is left out: `import {package}` finds nothing.")
