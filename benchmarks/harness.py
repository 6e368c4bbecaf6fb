"""What the sections share: fresh processes, cross-checks and tables."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple, TypeVar

from pydevs import DEVSException

_T = TypeVar("_T")


class Options(NamedTuple):
    quick: bool
    repeat: int
    peers: bool


class Result(NamedTuple):
    seconds: float
    transitions: int
    checksum: int

    def cost(self) -> str:
        """The nanoseconds for a transition."""
        return f"{self.seconds / self.transitions * 1e9:,.0f}"


def result_of(seconds: float, atomics: Iterable[Any]) -> Result:
    """Sum up a run by the count of transitions that each atomic keeps in its state."""
    counts = [atomic.state.transitions for atomic in atomics]
    return Result(seconds, sum(counts), zlib.crc32(repr(counts).encode()))


def atomics_of(model: Any) -> list[Any]:
    """The atomic models, breadth first, whichever simulator's classes they have."""
    models = [model]
    for member in models:
        models.extend(getattr(member, "component_set", ()))
    return [member for member in models if not hasattr(member, "component_set")]


def in_new_process(function: Callable[..., _T], *args: object) -> _T:
    """Call a function where no earlier run has left imports, garbage or a grown heap."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # where getrusage starts from the parent's peak, which hides a smaller one
        with open("/proc/self/status", "rb") as status:
            return next(int(line.split()[1]) for line in status if line.startswith(b"VmHWM:")) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def can_start_ranks() -> bool:
    """If not, say that the experiments which need them are left out."""
    from pydevs.distributed.local_launch import find_mpiexec

    try:
        find_mpiexec()
    except DEVSException:
        print("\nThe experiments on two ranks are left out, because they need mpi4py and mpiexec.")
        return False
    return True


def best_of_agreeing(workload: str, runs: Mapping[str, Sequence[Result]]) -> dict[str, Result]:
    """Return each contender's fastest run. A fast wrong run must not count, so stop if any two differ."""
    outcomes = {(name, run.transitions, run.checksum) for name, results in runs.items() for run in results}
    if len({outcome[1:] for outcome in outcomes}) > 1:
        shown = "; ".join(
            f"{name}: {count} transitions, checksum {crc}" for name, count, crc in sorted(outcomes)
        )
        raise SystemExit(f"the results of {workload} differ. {shown}")
    return {name: min(results) for name, results in runs.items()}


class Table:
    """A Markdown table, printed row by row since rows can be minutes apart."""

    def __init__(self, title: str, headings: Sequence[str], label_width: int = 24) -> None:
        self.widths = [label_width, *(max(len(heading), 11) for heading in headings[1:])]
        print(f"\n{title}\n")
        self.row(*headings)
        self.row("-" * label_width, *("-" * (width - 1) + ":" for width in self.widths[1:]))

    def row(self, label: str, *cells: str) -> None:
        padded = [cell.rjust(width) for cell, width in zip(cells, self.widths[1:], strict=True)]
        print("|", " | ".join([label.ljust(self.widths[0]), *padded]), "|", flush=True)
