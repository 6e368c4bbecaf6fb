"""Turns what the cells of a space emit into frames, one at a time."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pydevs.cdpp.spool import LARGEST
from pydevs.cdpp.words import DECIMALS_OF_TIME, time_option
from pydevs.cells.box import Array
from pydevs.cells.reports import Batch
from pydevs.support.errors import DEVSException


class Emissions(NamedTuple):
    """Columns in the order of time. `values` holds objects if some are tuples."""

    times: Array
    cells: Array
    values: Array
    lines: Array  # their numbers, if they come from a log

    @classmethod
    def of(cls, batch: Batch) -> Emissions:
        rows = batch.rows
        return cls(
            rows["time"].round(DECIMALS_OF_TIME), rows["cell"].astype(np.intp), batch.values(), rows["age"]
        )

    def where(self, wanted: Array | slice) -> Emissions:
        return Emissions(*(column[wanted] for column in self))


class Frame(NamedTuple):
    time: float
    values: Array  # valid only until the next frame is asked for
    next_line: int  # that of the first later emission, or 0


def interval_option(text: str | None) -> float | None:
    interval = time_option("-i", text, math.inf)
    if interval == 0:
        raise DEVSException("-i takes a time above 0; without -i, there is a frame for each instant")
    return None if text is None else interval


def as_singles(values: Array) -> Array:
    """Round to 32-bit floats the numbers that are in their range. CD++'s `inf` becomes infinite."""
    if values.dtype == object:
        rounded, is_number = values.copy(), np.vectorize(isinstance, [bool], excluded={1})(values, float)
        rounded[is_number] = as_singles(values[is_number].astype(float))
        return rounded
    with np.errstate(over="ignore", invalid="ignore"):
        is_beyond = (abs(values) > LARGEST) & (abs(values) < sys.float_info.max)
        return np.where(is_beyond, values, values.astype(np.float32))


def items_of(values: Array, item: int) -> Array:
    """That item of each tuple, or undefined if it is too short. A number stays as it is."""
    if values.dtype != object:
        return values
    items = [(v[item] if item < len(v) else math.nan) if isinstance(v, tuple) else v for v in values.flat]
    return np.array(items, float).reshape(values.shape)


class Replay:
    """Frames at `start` and then at each interval or, without one, at each instant with an emission."""

    def __init__(self, initial: Array, start: float, interval: float | None) -> None:
        self._shape, self._values = initial.shape, initial.flatten()
        self._start, self._interval = start, interval
        self._due, self._count = start, 0

    def add(self, emissions: Emissions) -> Iterator[Frame]:
        """Yield the frames that lie before the last of these."""
        times, cells, values, lines = emissions
        if values.dtype == object:
            self._values = self._values.astype(object, copy=False)
        done = 0
        while True:
            end = int(times.searchsorted(self._due, "right"))
            self._values[cells[done:end]] = values[done:end]
            if end == len(times):
                return
            yield Frame(self._due, self._values.reshape(self._shape), int(lines[end]))
            done, self._count = end, self._count + 1
            if self._interval is None:
                self._due = float(times[end])
            else:
                self._due = round(self._start + self._count * self._interval, DECIMALS_OF_TIME)

    def last(self) -> Frame:
        """The first frame that shows all the emissions so far."""
        return Frame(self._due, self._values.reshape(self._shape), 0)
