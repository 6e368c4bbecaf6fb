"""What `make demo` runs: how long does a job spend in a production line? Times are in minutes."""

from __future__ import annotations

from time import perf_counter

from pydevs import Simulator
from pydevs.examples.durations import Exponential
from pydevs.examples.queues import QueueChain

STATIONS = 10
MEAN_GAP = 1.0
MEAN_SERVICE = 0.7


def main(minutes: float = 100_000) -> None:
    services = [Exponential(MEAN_SERVICE, stream) for stream in range(1, STATIONS + 1)]
    line = QueueChain(Exponential(MEAN_GAP), services, name="line")
    print(f"A production line of {STATIONS} stations. On average a job arrives every {MEAN_GAP:g} min,")
    print(f"and each station works on it for {MEAN_SERVICE:g} min. One step, an hour into the run:")

    simulator = Simulator(line)
    simulator.setTerminationTime(60)
    simulator.simulate()
    simulator.setVerbose()
    simulator.step()
    simulator.setRemoveTracers()

    simulator.setTerminationTime(minutes)
    before, start = line.transitions(), perf_counter()
    simulator.simulate()
    transitions, seconds = line.transitions() - before, perf_counter() - start

    # By Burke's theorem, each station is an M/M/1 queue.
    expected = STATIONS / (1 / MEAN_SERVICE - 1 / MEAN_GAP)
    print(f"After {minutes:,.0f} min, {line.sink.state.jobs:,} jobs are done.")
    print(f"Mean time in the line: {line.meanTime():.2f} min; queueing theory expects {expected:.2f} min.")
    print(f"Speed: {transitions:,} transitions in {seconds:.2f} s, {transitions / seconds:,.0f} a second.")


if __name__ == "__main__":
    main()
