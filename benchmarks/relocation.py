"""The experiments on activity that need two ranks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from benchmarks.contest import Contender, contest
from benchmarks.harness import Options, Table, can_start_ranks
from pydevs import Simulator
from pydevs.examples import city
from pydevs.examples.phold import PHOLD
from pydevs.examples.ring import Ring

ARCS = ((5, 50), (50, 50), (5, 10), (5, 25), (5, 75))  # the first node on rank 1, and how many


def compare(title: str, contenders: Mapping[str, Contender], baselines: list[str], options: Options) -> None:
    """The speed is relative to the fastest of the baselines."""
    outcomes = contest(title, contenders, options)
    baseline = min(baselines, key=lambda name: outcomes[name].result)
    headings = ["run", "seconds", "speed", "at work", "moves", "efficiency", "memo hits"]
    table = Table(f"{title}. Speed is relative to: {baseline}", headings, label_width=28)
    for name, outcome in outcomes.items():
        table.row(
            name,
            f"{outcome.result.seconds:.2f}",
            f"{outcomes[baseline].result.seconds / outcome.result.seconds:.2f}",
            f"{outcome.total('seconds_in_models') / outcome.result.seconds or 1:.2f}",
            f"{outcome.total('relocations'):,}",
            f"{outcome.total('transitions') / outcome.total('executed'):.0%}",
            f"{outcome.total('memo_hits'):,}",
        )


def split_ring(first: int, length: int, stay: int, work: int) -> Ring:
    ring = Ring(100, stay=stay, work=work)
    ring.splitIntoArcs(first, length)
    return ring


def hot_spot(options: Options) -> None:
    """One lap. The relocators start from the arcs that divide the hot spot evenly."""
    stay, work = (1, 10) if options.quick else (10, 6000)

    def on_arcs(first: int, length: int, configure: Callable[[Simulator], None] | None = None) -> Contender:
        return Contender(partial(split_ring, first, length, stay, work), 100 * stay, configure, ranks=2)

    def boundary(simulator: Simulator) -> None:
        simulator.setActivityRelocatorBasicBoundary(1.1)
        simulator.setGVTInterval(0.04)

    fixed = {f"arc of {length} from {first}": on_arcs(first, length) for first, length in ARCS}
    contenders = {
        "sequential": Contender(partial(Ring, 100, stay=stay, work=work), 100 * stay),
        **fixed,
        "default relocator": on_arcs(*ARCS[0], Simulator.setActivityRelocator),
        "boundary relocator": on_arcs(*ARCS[0], boundary),
    }
    compare("Moving hot spot", contenders, list(fixed), options)


def balanced(options: Options) -> None:
    scale = 0.01 if options.quick else 1
    models = {
        "Balanced ring": Contender(partial(Ring, 100, hot=100, work=1000), 600 * scale, ranks=2),
        "Balanced PHOLD": Contender(partial(PHOLD, 1000, remote=0.01), 1000 * scale, ranks=2),
    }
    for title, fixed in models.items():
        contenders = {
            "fixed": fixed,
            "default relocator": fixed._replace(configure=Simulator.setActivityRelocator),
        }
        compare(title, contenders, ["fixed"], options)


def memoization(options: Options) -> None:
    """Half of the hops cross between the ranks, so that there is much to roll back."""
    for work, until in ((0, 500), (10_000, 80)):
        plain = Contender(partial(PHOLD, 32, remote=0.5, work=work), 2 if options.quick else until, ranks=2)
        contenders = {"recomputed": plain, "memoized": plain._replace(configure=Simulator.setMemoization)}
        compare(f"Memoization, PHOLD with {work:,} draws", contenders, ["recomputed"], options)


def traffic(options: Options) -> None:
    """A transition costs three times as much among the homes as among the offices."""
    size, work, until = (
        ((4, 2, 1), [0] * 4, 900) if options.quick else ((8, 3, 2, 8), [15_000] * 4 + [5000] * 4, 2400)
    )

    def moved_by(relocator: Callable[[], city.TrackingRelocator], counts_cars: bool) -> Contender:
        build = partial(city.City, *size, work=work, counts_cars=counts_cars)
        return Contender(build, until, lambda simulator: simulator.setActivityRelocator(relocator()), ranks=2)

    sequential = Contender(partial(city.City, *size, work=work), until)
    contenders = {
        "sequential": sequential,
        "fixed": sequential._replace(ranks=2),
        "tracking": moved_by(city.TrackingRelocator, False),
        "prediction": moved_by(city.PredictingRelocator, False),
        "last state": moved_by(city.LastStateRelocator, True),
        "last state with prediction": moved_by(city.LastStatePredictingRelocator, True),
        "default relocator": sequential._replace(ranks=2, configure=Simulator.setActivityRelocator),
    }
    compare("City", contenders, ["fixed"], options)


def report(options: Options) -> None:
    if not can_start_ranks():
        return
    for experiment in (hot_spot, balanced, memoization, traffic):
        experiment(options)
