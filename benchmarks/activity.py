"""The experiments of Van Tendeloo and Vangheluwe's paper on activity. Those on schedulers are here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from benchmarks import relocation
from benchmarks.contest import Contender, contest
from benchmarks.harness import Options, Table
from benchmarks.schedulers import PHASE, Tickers, colliding, phase_changing, spread
from pydevs import INFINITY, Simulator
from pydevs.examples.fire_spread import Cell, FireSpread

# Every event list here leaves passive models out. A model that waits this long instead stays in the heap.
DISTANT = 1e9

heap = Simulator.setSchedulerActivityHeap


class DistantCell(Cell):
    def timeAdvance(self) -> float:
        return 1.0 if self.state.active else DISTANT


class DistantFire(FireSpread):
    cell_class = DistantCell


def fire_scheduler(simulator: Simulator) -> None:
    simulator.setSchedulerCustom("pydevs.examples.fire_spread", "FireScheduler")


def mix(count: int, percent: int, some: Callable[[int], list[float]], rest: float | None) -> Tickers:
    """That share of the tickers follows `some`. The others wait for `rest`, or without it are spread."""
    others = spread if rest is None else lambda index: [rest]
    return Tickers(count, lambda index: (some if index % 100 < percent else others)(index))


def print_costs(title: str, rows: Mapping[str, Mapping[str, Contender]], options: Options) -> None:
    table = Table(f"{title}: nanoseconds for a transition", ["model", *next(iter(rows.values()))])
    for label, contenders in rows.items():
        table.row(label, *(best.result.cost() for best in contest(label, contenders, options).values()))


def activity_heap(options: Options) -> None:
    count, steps = (100, 1000) if options.quick else (1000, 500_000)
    rows = {}
    for percent in (1, 10, 50, 100):
        until, build = steps * 100 / (count * percent), partial(mix, count, percent, spread)
        rows[f"{percent}% active"] = {
            "heap of all": Contender(partial(build, DISTANT), until, heap),
            "activity heap": Contender(partial(build, INFINITY), until, heap),
        }
    print_costs("Activity heap", rows, options)


def fire(options: Options) -> None:
    cases = ((7, 1, 10), (7, 0, 10)) if options.quick else ((40, 1, 150), (160, 1, 150), (40, 0, 150))
    rows = {}
    for size, quantum, until in cases:
        plain = partial(Contender, partial(FireSpread, size, quantum), until)
        rows[f"{size} x {size}, quantum {quantum}"] = {
            "heap of all": Contender(partial(DistantFire, size, quantum), until, heap),
            "activity heap": plain(heap),
            "minimal list": plain(Simulator.setSchedulerMinimalList),
            "polymorphic": plain(Simulator.setSchedulerPolymorphic),
            "FireScheduler": plain(fire_scheduler),
        }
    print_costs("Fire spread", rows, options)


def polymorphic(options: Options) -> None:
    count, until = (100, 2 * PHASE) if options.quick else (1000, 4 * PHASE)
    models = {f"{share}% collide": partial(mix, count, share, colliding, None) for share in (30, 90, 100)}
    models["phases"] = partial(Tickers, count, phase_changing)
    schedulers = {
        "activity heap": heap,
        "minimal list": Simulator.setSchedulerMinimalList,
        "polymorphic": Simulator.setSchedulerPolymorphic,
    }
    rows = {
        label: {name: Contender(build, until, choose) for name, choose in schedulers.items()}
        for label, build in models.items()
    }
    print_costs("Polymorphic scheduler", rows, options)


def report(options: Options) -> None:
    activity_heap(options)
    fire(options)
    polymorphic(options)
    relocation.report(options)
