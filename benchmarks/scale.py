"""Large models, long runs, and the time to import."""

from __future__ import annotations

import os
import subprocess
import sys
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

from benchmarks.harness import Options, Table, in_new_process, peak_memory
from pydevs import Simulator
from pydevs.examples.devstone import DEVStone
from pydevs.examples.phold import PHOLD

_TIME_IMPORT = "from time import perf_counter as now; start = now(); import pydevs; print(now() - start)"


class Footprint(NamedTuple):
    seconds: float
    build_seconds: float
    atomics: int
    memory: int


def build_and_run(width: int, depth: int) -> Footprint:
    memory, start = peak_memory(), perf_counter()
    model = DEVStone("LI", width, depth)
    built = perf_counter()
    Simulator(model).simulate()
    footprint = Footprint(perf_counter() - start, built - start, len(model.stones), peak_memory() - memory)
    if any(stone.state.transitions != 2 for stone in model.stones):
        raise SystemExit("a DEVStone LI atomic did not make one external and one internal transition")
    return footprint


def long_run(transitions: int) -> list[tuple[int, int]]:
    """The transitions made and the peak memory, after a hundredth, a tenth and all of a PHOLD run."""
    model = PHOLD(1000)
    simulator = Simulator(model)
    readings = []
    for goal in (transitions // 100, transitions // 10, transitions):
        while (missing := goal - model.transitions()) > 0:
            # A node makes fewer than two transitions in a unit of time, so this does not overshoot.
            simulator.setTerminationTime(simulator.time + 0.1 + missing / (2 * len(model.nodes)))
            simulator.simulate()
        readings.append((model.transitions(), peak_memory()))
    return readings


def report_size(options: Options) -> None:
    table = Table(
        "DEVStone LI, built and run; bytes are the growth of peak resident memory",
        ["width x depth", "atomics", "bytes each", "build, s", "run, s", "total, s"],
        label_width=14,
    )
    width, totals = 11 if options.quick else 1001, []
    for depth in (101, 1001):
        best = min(in_new_process(build_and_run, width, depth) for _ in range(options.repeat))
        times = (best.build_seconds, best.seconds - best.build_seconds, best.seconds)
        each = best.memory / best.atomics
        table.row(f"{width} x {depth}", f"{best.atomics:,}", f"{each:,.0f}", *(f"{t:.2f}" for t in times))
        totals.append(best.seconds)
    print(f"\nTen times the size takes {totals[1] / totals[0]:.1f} times as long.")


def report_long_run(options: Options) -> None:
    table = Table("Memory over one long run of PHOLD with 1,000 nodes", ["transitions", "peak MB"], 14)
    for transitions, memory in in_new_process(long_run, 10**5 if options.quick else 10**8):
        table.row(f"{transitions:,}", f"{memory / 1e6:.2f}")


def report_import(options: Options) -> None:
    # An installed package has its bytecode ready; here one more run makes it.
    with TemporaryDirectory() as cache:
        command = [sys.executable, "-X", f"pycache_prefix={cache}", "-c", _TIME_IMPORT]
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [float(subprocess.check_output(command, env=environment)) for _ in range(options.repeat + 1)]
    seconds = min(runs)
    print(f"\n`import pydevs` takes {seconds * 1e3:.1f} ms.")


def report(options: Options) -> None:
    report_size(options)
    report_long_run(options)
    report_import(options)
