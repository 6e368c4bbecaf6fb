"""What `pydevs draw` does: it turns a run or a log into a GIF or PNG frames."""

from __future__ import annotations

import argparse
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from pydevs.cdpp.colouring import choose_colours
from pydevs.cdpp.command import check_options, make_simulator, read_for_run, read_given_events, tell_notices
from pydevs.cdpp.experiment import Experiment
from pydevs.cdpp.files import Files
from pydevs.cdpp.image_files import open_images
from pydevs.cdpp.log_reading import LogReader
from pydevs.cdpp.painter import Painter
from pydevs.cdpp.replay import Emissions, Frame, Replay, interval_option, items_of
from pydevs.cdpp.result_files import ResultFiles
from pydevs.cdpp.spool import Spool
from pydevs.cdpp.subject import Subject, choose_port, choose_space, subject_of_log, subject_of_model
from pydevs.cdpp.words import is_inside, show_time, time_option
from pydevs.cells.neighbourhoods import Position
from pydevs.cells.palettes import read_palette
from pydevs.cells.reports import Batch, Tuples
from pydevs.support.errors import DEVSException, warn
from pydevs.support.extras import check_installed

_ROLES = {".ma": "model", ".ev": "events", ".pal": "palette"}
_FLAGS_OF_RUN = {"events": "-e", "quantum": "-q", "drift": "-y or -Y", "tolerance": "-d", "seed": "--seed"}
_MOST_USUAL_LAYERS = 36
_FRAMES_WITHOUT_STOP = 1000  # after which a model is taken never to end
_ROWS_AT_ONCE = 1 << 13
_SLOWEST, _FASTEST = 0.01, 50  # frames a second; viewers slow a faster GIF down


def main(options: argparse.Namespace) -> None:
    _sort_files(options)
    _check(options)
    palette = None if options.palette is None else read_palette(options.palette)
    source = _Run(options) if options.log is None else _Log(options)
    space, port, initial = source.subject
    name = space if port == "out" else f"{space}.{port}"
    layers = _layers(options.layer, initial.shape)
    with ResultFiles(source.paths) as results, _spool(options.most) as spool:
        images = open_images(results, options.out or f"{name}.gif", options.fps, options.most)
        source.play(_Camera(source.subject, layers, spool, options))
        colouring = choose_colours((sheets for _, sheets in spool), palette, options.range)
        longest = max((_caption(name, time) for time, _ in spool), key=len)
        titles = [f"layer {','.join(map(str, layer))}" if layer else "" for layer in layers]
        painter = Painter(initial.shape[:2], titles, colouring, options.scale, longest)
        written = images.write((painter.paint(sheets, _caption(name, t)) for t, sheets in spool), len(spool))
        results.publish()
    picked = f" (one in {spool.stride:,} of {spool.offered:,}; see --most)" * (spool.stride > 1)
    print(f"{written}: {len(spool):,} frame{'s' * (len(spool) > 1)}{picked}", file=sys.stderr)


def _caption(name: str, time: float) -> str:
    return f"{name} at {show_time(time).removesuffix(':0')}"


def _sort_files(options: argparse.Namespace) -> None:
    for path in options.words:
        extension = os.path.splitext(path)[1].lower()
        if extension in (".gif", ".png"):
            raise DEVSException(f"name the picture with -o, as in -o {path}")
        role = _ROLES.get(extension, "log")
        if getattr(options, role) is not None:
            raise DEVSException(f"both '{getattr(options, role)}' and '{path}' are given as the {role}")
        setattr(options, role, path)


def _check(options: argparse.Namespace) -> None:
    if options.model is None and options.log is None:
        raise DEVSException("name a model to run, or a log, as in: pydevs draw life.ma -t00:00:10:000")
    if not _SLOWEST <= options.fps <= _FASTEST:
        raise DEVSException(f"--fps takes a number from {_SLOWEST} to {_FASTEST}, not {options.fps:g}")
    if options.range and not 0 < options.range[1] - options.range[0] < math.inf:
        raise DEVSException("--range takes two finite numbers, the lower first")
    if options.range and options.palette is not None:
        warn("--range has no effect with a palette")
    for library in ("PIL", *["matplotlib"] * (options.palette is None)):
        check_installed(library, "analysis")


def _layers(given: list[Position] | None, shape: Position) -> list[Position]:
    sizes = shape[2:]
    for layer in given or ():
        if len(layer) != len(sizes) or not is_inside(layer, sizes):
            ends = [
                ",".join(map(str, end)) for end in (layer, [0] * len(sizes), [size - 1 for size in sizes])
            ]
            known = f"its layers go from {ends[1]} to {ends[2]}" if sizes else "it has two dimensions"
            raise DEVSException(f"the space has no layer {ends[0]}; {known}")
    if not given and math.prod(sizes) > _MOST_USUAL_LAYERS:
        warn(f"only the first {_MOST_USUAL_LAYERS} of {math.prod(sizes):,} layers are drawn; see --layer")
    return given or list(islice(np.ndindex(sizes), _MOST_USUAL_LAYERS))


@contextmanager
def _spool(most: int) -> Iterator[Spool]:
    try:
        with tempfile.TemporaryFile() as file:
            yield Spool(file, most)
    except OSError as error:
        raise DEVSException(
            f"cannot keep the frames in a temporary file: {error.strerror or error}"
        ) from None


class _Camera:
    """Puts the chosen layers of each frame on the spool, until it `is_done`."""

    def __init__(
        self, subject: Subject, layers: list[Position], spool: Spool, options: argparse.Namespace
    ) -> None:
        start, self.stop = time_option("--from", options.start, 0), time_option("-t", options.stop, math.inf)
        if start > self.stop:
            raise DEVSException(f"--from {options.start} is later than the stop time {options.stop}")
        self._places: list[Any] = [(..., *layer) for layer in layers]
        self._spool, self._item = spool, options.item
        self._replay = Replay(items_of(subject.initial, self._item), start, interval_option(options.interval))
        may_be_endless = options.stop is None and options.log is None
        self._limit = max(options.most, _FRAMES_WITHOUT_STOP) if may_be_endless else math.inf
        self.is_done = False

    def add(self, emissions: Emissions) -> None:
        if self.is_done:
            return
        wanted = emissions.where(slice(emissions.times.searchsorted(self.stop, "right")))
        self.is_done = len(wanted.times) < len(emissions.times)
        for frame in self._replay.add(wanted._replace(values=items_of(wanted.values, self._item))):
            self._take(frame)
            if self._spool.offered >= self._limit:
                warn(
                    f"without -t, the run is drawn for {self._limit:,} frames, up to {show_time(frame.time)}"
                )
                self.is_done = True
                return

    def end(self) -> None:
        if self._spool.offered < self._limit:
            self._take(self._replay.last())

    def _take(self, frame: Frame) -> None:
        sheets = np.array([frame.values[place] for place in self._places])
        self._spool.offer(min(frame.time, self.stop), sheets)


class _Log:
    def __init__(self, options: argparse.Namespace) -> None:
        if flags := [flag for key, flag in _FLAGS_OF_RUN.items() if vars(options)[key] not in (None, 1e-8)]:
            warn(f"a log is drawn as it is, with no effect of {', '.join(flags)}")
        self._log = LogReader(options.log)
        self.paths = self._log.paths
        if options.model is None:
            self.subject = subject_of_log(self._log, options.space, options.port)
        else:
            self.subject = subject_of_model(Files(options.model), options.space, options.port)

    def play(self, camera: _Camera) -> None:
        for emissions in self._log.emissions(
            self.subject.space, self.subject.port, self.subject.initial.shape
        ):
            camera.add(emissions)
            if camera.is_done:
                break
        camera.end()


class _Run:
    def __init__(self, options: argparse.Namespace) -> None:
        check_options(options)
        files = Files(options.model)
        top = read_for_run(files, options)
        self._experiment = Experiment(top, read_given_events(files, options, top))
        self._options, self.paths = options, files.paths
        self._space = space = top.spaces[choose_space(options.space, top.spaces, files.model.name)]
        port = choose_port(options.port, space.design.names.ports, space.name)
        self.subject = Subject(space.name, port, space.getPortValues(port))

    def play(self, camera: _Camera) -> None:
        space, port = self._space, self._space.design.names.ports[self.subject.port]

        def hear(name: str, rows: bytes, tuples: Tuples) -> None:
            batch = Batch.of(rows, tuples)
            camera.add(Emissions.of(batch.where(batch.rows["port"] == port)))

        space.report_to(hear, _ROWS_AT_ONCE)
        simulator = make_simulator(self._experiment, self._options)
        if camera.stop < math.inf:
            simulator.setTerminationTime(camera.stop)
        else:
            simulator.setTerminationCondition(lambda time, model: camera.is_done)
        simulator.simulate()
        for block in space.blocks:
            hear(space.name, *block.state.take_report())
        camera.end()
        tell_notices(self._experiment.top)
