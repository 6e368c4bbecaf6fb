"""What `pydevs cdpp` does."""

from __future__ import annotations

import argparse
import math
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from pydevs.cdpp.chronicle import Chronicle
from pydevs.cdpp.experiment import Event, Experiment, read_events
from pydevs.cdpp.files import Files
from pydevs.cdpp.lines import Lines
from pydevs.cdpp.loader import Model, read_model
from pydevs.cdpp.log import Log
from pydevs.cdpp.result_files import ResultFiles
from pydevs.cdpp.words import NumberFormat, show_time, time_option
from pydevs.modelling.model import INFINITY
from pydevs.running.observers import Task
from pydevs.running.run import Run
from pydevs.simulator import Simulator
from pydevs.support.errors import DEVSException, RunIsHopeless, warn

# Rounds in one instant; two more for each cell let a change cross any space and come back.
_LEAST_ZERO_TIME_LIMIT = 100_000


def main(options: argparse.Namespace, ranks: int) -> int:
    """Return the exit status."""
    check_options(options)
    if options.log is None and options.kinds != "XY":
        warn("-L has no effect without a log from -l")
    elif others := sorted(set(options.kinds.upper()) - set("XY")):
        warn(f"the log has only X and Y messages, so {', '.join(others)} in -L adds nothing")
    stop, numbers = time_option("-t", options.stop, INFINITY), _number_format(options.width)
    if options.seed is None:
        options.seed = int.from_bytes(os.urandom(8), "little")  # the scout needs the same numbers
    files = Files(options.model)
    top = read_for_run(files, options)
    events = read_given_events(files, options, top)
    experiment = Experiment(top, events)
    if options.partition is not None:
        partition = files.given(options.partition, "the partition")
        if ranks > 1:
            from pydevs.cdpp.placement import place

            place(top.components, partition)

    with ResultFiles(files.paths) as results:
        out, log, changes = results.open(options.out), None, None
        if options.log is not None:
            log = Log(top, results, options.log, options.split_log, options.kinds.upper())
        if options.changes is not None:
            from pydevs.cdpp.changes import Changes

            changes = Changes(top, results.open(options.changes))
        scout = _Scout(lambda: Experiment(read_for_run(files, options), events), options)
        chronicle = Chronicle(top, Lines(experiment, out, log, numbers), changes, scout.check_instant)
        with chronicle.listening(on_ranks=ranks > 1):
            simulator = make_simulator(experiment, options)
            simulator.setTerminationTime(stop)
            simulator.setSynchronization(options.synchronization)
            if options.ranks is not None:
                simulator.setRanks(options.ranks)
            simulator._run.observers.add(_Flushing(chronicle, results))
            _run(simulator, chronicle, results)

    tell_notices(top)
    if options.shows_time:
        print(show_time(simulator.time), file=sys.stderr)
    return 0


def _run(simulator: Simulator, chronicle: Chronicle, results: ResultFiles) -> None:
    try:
        simulator.simulate()
        chronicle.end(has_failed=False)
        results.publish()
    except BaseException as error:
        with suppress(DEVSException, BrokenPipeError, MemoryError):
            chronicle.end(has_failed=True)
        if kept := results.keep_as_failed():
            more = f" and {len(kept) - 3} more files" if len(kept) > 3 else ""
            vars(error)["kept"] = f"what was written so far is in {', '.join(kept[:3])}{more}"
        raise


def _number_format(text: str) -> NumberFormat:
    parts = re.fullmatch("([0-9]{1,2})-([0-9]{1,2})", text)
    if parts is None:
        raise DEVSException(f"-w takes a width and a number of decimals, such as 12-5, not {text!r}")
    return NumberFormat(int(parts[1]), int(parts[2]))


def check_options(options: argparse.Namespace) -> None:
    for flag, value in (("-q", options.quantum), ("-d", options.tolerance), ("--seed", options.seed)):
        if value is not None and not 0 <= value < math.inf:
            raise DEVSException(f"{flag} takes a finite number of at least 0, not {value}")
    if options.drift is not None and not abs(options.drift) < 1:
        raise DEVSException(f"-y and -Y take a ratio below 1, not {abs(options.drift)}")
    if options.drift is not None and not options.quantum:
        warn("-y and -Y have no effect without a quantum from -q")


def read_for_run(files: Files, options: argparse.Namespace) -> Model:
    return read_model(
        files,
        None,
        quantum=options.quantum or None,
        quantum_drift=(options.drift or 0) if options.quantum else 0,
        tolerance=options.tolerance,
        seed=options.seed,
    )


def read_given_events(files: Files, options: argparse.Namespace, top: Model) -> list[Event]:
    return [] if options.events is None else read_events(files.given(options.events, "the events"), top)


def make_simulator(experiment: Experiment, options: argparse.Namespace) -> Simulator:
    spaces = experiment.top.spaces.values()
    for space in spaces:
        space.design.warns = False  # they are told at the end, with their counts
    simulator = Simulator(experiment)
    limit = _LEAST_ZERO_TIME_LIMIT + 2 * sum(math.prod(space.shape) for space in spaces)
    simulator.setZeroTimeLimit(limit if options.zero_time_limit is None else options.zero_time_limit)
    return simulator


def tell_notices(top: Model) -> None:
    for space in top.spaces.values():
        for notice in space.notices():
            warn(notice)


class _Flushing(Task[Run]):
    """So that the few lines of a slow run can be watched, and are there if the process is killed."""

    interval = 0.5

    def __init__(self, chronicle: Chronicle, results: ResultFiles) -> None:
        self._chronicle, self._results = chronicle, results

    def tick(self, run: Run) -> None:
        self._chronicle.flush(run.time)
        self._results.flush()


class _Scout:
    """A twin of the run that writes nothing. It goes ahead through a long instant, to see if that ends."""

    def __init__(self, read: Callable[[], Experiment], options: argparse.Namespace) -> None:
        self._read, self._options = read, options
        self._has_failed = False

    @cached_property
    def _twin(self) -> Simulator:
        return make_simulator(self._read(), self._options)

    def check_instant(self, time: float) -> None:
        if self._has_failed:
            return
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._twin.simulate(until=time)
        except DEVSException as error:
            self._has_failed = True
            if re.search("(?i)zero.?time.?limit", str(error)):
                raise RunIsHopeless(*error.args) from None
