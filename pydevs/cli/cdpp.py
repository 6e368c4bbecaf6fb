"""The options of `pydevs cdpp`, and what all the commands for CD++'s files share."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pydevs.distributed import launch
from pydevs.running.interrupts import Terminated, termination_raised
from pydevs.support.errors import DEVSException, warn

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SIGNALLED, _INTERRUPTED, _BROKEN_PIPE = 128, 130, 141  # as a shell has them

_WITHOUT_EFFECT = {
    "-b": "macros and comments are always processed",
    "-D": "no details of the partition are written",
    "-f": "flat spaces are run like any other, with no trace of their own",
    "-p": "no trace of the parser is written",
    "-r": "the first rule that holds fires, and the later ones are not tried",
    "-v": "no trace of the rules is written; -l logs each value",
}


class First(argparse.Action):
    """Of a repeated flag the first counts, as in CD++. `remarks` gets what is to be said of the others."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        given = vars(options).setdefault("given", {})
        if self.dest not in given:
            given[self.dest] = value
            setattr(options, self.dest, value)
        elif value != given[self.dest]:
            vars(options).setdefault("remarks", []).append(
                f"{flag} is given more than once; the first counts, as in CD++"
            )


class _WithoutEffect(argparse.Action):
    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        vars(options).setdefault("remarks", []).append(f"{flag} has no effect here: {self.help}")


def _spare_numpy_its_threads() -> None:
    """They would be idle, and starting them takes time. This works only before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _ending_for(error: BaseException) -> tuple[str, int]:
    """What is said, and the exit status."""
    if isinstance(error, Terminated):
        return "terminated", _SIGNALLED + error.args[0]
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", _INTERRUPTED
    return f"error: {error.args[0] if isinstance(error, DEVSException) else 'it does not fit in memory'}", 1


@contextmanager
def reporting(command: str, options: argparse.Namespace) -> Iterator[None]:
    """Within this, warnings and errors are lines that name the command, and an error ends the process."""

    def say(text: object) -> None:
        print(f"pydevs {command}: {text}", file=sys.stderr)

    _spare_numpy_its_threads()
    thresholds = gc.get_threshold()  # most of a short run is start-up, which the collector would lengthen
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings(), termination_raised():
            warnings.showwarning = lambda message, *place, **more: say(f"warning: {message}")
            for remark in dict.fromkeys(getattr(options, "remarks", ())):
                warn(remark)
            yield
    except (DEVSException, MemoryError, KeyboardInterrupt) as error:
        text, status = _ending_for(error)
        say(text)
        if "kept" in vars(error):
            say(vars(error)["kept"])
        raise SystemExit(status) from None
    except BrokenPipeError:  # as when `head` has read enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(_BROKEN_PIPE) from None
    finally:
        gc.set_threshold(*thresholds)


def _shrinking(text: str) -> float:
    return -float(text)


def add_flags_of_model(add: Callable[..., object]) -> None:
    """Those that decide what a run does."""
    add("-e", dest="events", help="the .ev file of external events")
    add("-q", dest="quantum", type=float, help="the quantum of all cells")
    add("-y", dest="drift", type=_shrinking, metavar="RATIO", help="a cell's quantum shrinks while it rests")
    add("-Y", dest="drift", type=float, metavar="RATIO", help="a cell's quantum grows while it rests")
    add("-d", dest="tolerance", type=float, default=1e-8, help="how close equal numbers are (1e-8)")
    add("--seed", type=int, metavar="N", help="make random numbers the same in each run")
    add("--zero-time-limit", type=int, metavar="N", help="the most rounds in one instant")


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "cdpp",
        help="run a CD++ model",
        description="Run a CD++ model. Times are hours:minutes:seconds:milliseconds, and the file - is "
        "standard output. Of a repeated flag, the first counts.",
        allow_abbrev=False,
    )
    parser.set_defaults(command=_run, parser=parser)
    parser.register("action", None, First)
    add = parser.add_argument
    add("-m", dest="model", default="model.ma", help="the .ma file (model.ma)")
    add_flags_of_model(add)
    add("-t", dest="stop", help="the stop time; by default, run until nothing is scheduled")
    add("-o", dest="out", nargs="?", default="-", const="-", help="the file for values that leave the model")
    add("-l", dest="log", nargs="?", const="-", help="the file for the log of Y and X messages")
    add("-L", dest="kinds", default="XY", help="the kinds of message to log")
    add("-w", dest="width", default="12-5", metavar="WIDTH-DIGITS", help="how numbers are written (12-5)")
    add("-s", dest="shows_time", action="store_true", help="show the time at which the run ends")
    add("-P", dest="partition", help="the .par file that places cells and atomics on ranks")
    add("--split-log", action="store_true", help="make the log an index of LOG01 and so on, as CD++ 4.1 does")
    add("--changes", metavar="FILE", help="the CSV file for each change of a cell")
    add("--ranks", type=int, metavar="N", help="run on that many local processes, without mpiexec")
    add("--synchronization", choices=("conservative", "optimistic"), default="conservative", help="of ranks")
    ignored = parser.add_argument_group("CD++'s flags that have no effect here")
    for flag, reason in _WITHOUT_EFFECT.items():
        ignored.add_argument(flag, nargs="?", action=_WithoutEffect, metavar="FILE", help=reason)


def _run(options: argparse.Namespace) -> None:
    _spare_numpy_its_threads()
    cluster = launch.join()  # only rank 0 reads the files
    with reporting("cdpp", options):
        from pydevs.cdpp import command

        raise SystemExit(command.main(options, cluster.size if cluster else options.ranks or 1))
