"""The same classes in Python, with setCompilation() and with the decorator, and PHOLD on two threads."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

from benchmarks.compiled_models import WORKLOADS, Workload, as_compiled, as_python, phold
from benchmarks.harness import Options, Result, Table, best_of_agreeing, in_new_process
from pydevs import Simulator

TINY = 14
MICROSECONDS = (0.5, 1, 4)  # for a transition on one thread
PROTOCOLS = ("conservative", "optimistic")
IN_PYTHON, UNCHANGED, DECORATED = WAYS = "Python", "setCompilation", "@compiled"
WATCHED = "chain, spread"
WATCHERS: dict[str, Callable[[Simulator, Workload], object]] = {
    "with a condition": lambda simulator, workload: simulator.setTerminationCondition(
        lambda clock, _: clock[0] > workload.until
    ),
    "with a recording": lambda simulator, workload: simulator.record(workload.atomics[0], "steps"),
    "with a verbose trace": lambda simulator, _: simulator.setVerbose(os.devnull),
}


def _timed(
    workload: Workload, protocol: str | None = None, compiles: bool = False, watcher: str = ""
) -> Result:
    start = time.perf_counter()
    simulator = Simulator(workload.model)
    simulator.setClassicDEVS(workload.classic)
    simulator.setTerminationTime(workload.until)
    simulator.setCompilation(compiles)
    if watcher:
        WATCHERS[watcher](simulator, workload)
    if protocol:
        simulator.setThreads(2)
        simulator.setSynchronization(protocol)
    simulator.simulate()
    return Result(time.perf_counter() - start, *workload.outcome())


def measure(name: str, way: str, quick: bool, watcher: str = "") -> Result:
    """A tiny run comes first, so that compiling is left out."""
    build, expected = WORKLOADS[name]
    variant = as_compiled if way == DECORATED else as_python
    with patch.dict(os.environ, PYDEVS_COMPILE="eager" if way == UNCHANGED else "0"):
        result = _timed(build(variant, size=TINY), compiles=way == UNCHANGED, watcher=watcher)
    if quick:
        return result
    result = _timed(build(variant), compiles=way == UNCHANGED, watcher=watcher)
    if not watcher and result[1:] != expected:
        raise SystemExit(f"{name} ended with {result[1:]}, and should with {expected}")
    return result


def measure_threads(protocol: str | None, work: int, quick: bool) -> Result:
    tiny = _timed(phold(as_compiled, TINY, 20.0, work), protocol)
    return tiny if quick else _timed(phold(as_compiled, 200, 4e6 / work, work), protocol)


def work_for(microseconds: float, quick: bool) -> int:
    """The multiplications in a draw with which a transition takes that long here."""
    if quick:
        return 10
    _timed(phold(as_compiled, TINY, 20.0, 0))
    few, many = (min(_timed(phold(as_compiled, 200, 1000.0, work)) for _ in range(3)) for work in (100, 1000))
    wanted = microseconds * 1e-6 * few.transitions
    return round(
        100 + 900 * (wanted - few.seconds) / (many.seconds * few.transitions / many.transitions - few.seconds)
    )


def _process_seconds(cache: str) -> float:
    script = "from benchmarks.compiled import measure; measure('chain, spread', '@compiled', True)"
    environment = {**os.environ, "PYDEVS_CACHE_DIR": cache}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], env=environment, check=True)
    return time.perf_counter() - start


def report_threads(options: Options) -> None:
    headings = ["multiplications", "one thread", "each, ns", *PROTOCOLS]
    table = Table("Compiled PHOLD: seconds, and the gain on two threads", headings)
    for microseconds in MICROSECONDS:
        ways, work = (None, *PROTOCOLS), work_for(microseconds, options.quick)
        rows = [[measure_threads(way, work, options.quick) for way in ways] for _ in range(options.repeat)]
        runs = dict(zip(map(str, ways), zip(*rows, strict=True), strict=True))
        one, *others = best_of_agreeing("PHOLD", runs).values()
        gains = (f"{best.seconds:.2f} ({one.seconds / best.seconds:.2f})" for best in others)
        table.row(str(work), f"{one.seconds:.2f}", one.cost(), *gains)


def report(options: Options) -> None:
    def call(function: Callable[..., Result], *arguments: object) -> Result:
        return function(*arguments) if options.quick else in_new_process(function, *arguments)

    rounds = range(options.repeat)
    table = Table("Compiled models: nanoseconds for a transition, and the gain", ["model", *WAYS])
    for name, watcher in [*((name, "") for name in WORKLOADS), *((WATCHED, one) for one in WATCHERS)]:
        ways = (IN_PYTHON, UNCHANGED) if watcher else WAYS  # nothing runs by value under a watcher
        rows = [[call(measure, name, way, options.quick, watcher) for way in ways] for _ in rounds]
        slow, *others = best_of_agreeing(name, dict(zip(ways, zip(*rows, strict=True), strict=True))).values()
        gains = [f"{fast.cost()} ({slow.seconds / fast.seconds:.1f})" for fast in others]
        table.row(watcher or name, slow.cost(), *gains, *[""] * (len(WAYS) - len(ways)))

    report_threads(options)
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (_process_seconds(cache) for _ in range(1 + options.repeat))
    print(f"\nA process with two compiled classes: {first:.2f} s, and {min(later):.2f} s from the cache.")
