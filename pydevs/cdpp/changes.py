"""The CSV file with a row for each change of a cell. It is written a batch of instants at a time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from pydevs.cdpp.loader import Model
from pydevs.cdpp.result_files import ResultFile
from pydevs.cdpp.words import Value
from pydevs.cells import CellSpace
from pydevs.cells.box import Array
from pydevs.cells.reports import Batch
from pydevs.cells.state import show_value

_ROWS_AT_ONCE = 1 << 16


def _csv_field(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _texts(values: Array, show: Callable[[Any], str]) -> Array:
    """The text of each value. Few differ, so each is made once."""
    if values.dtype == object:
        return np.array([show(value) for value in values], object)
    _, firsts, places = np.unique(values.view(f"i{values.itemsize}"), return_index=True, return_inverse=True)
    return np.array([show(value) for value in values[firsts].tolist()], object)[places]


def _places(shape: tuple[int, ...], cells: Array) -> Array:
    distinct, places = np.unique(cells, return_inverse=True)
    form = ":".join(["%d"] * len(shape))
    positions = zip(*(axis.tolist() for axis in np.unravel_index(distinct, shape)), strict=True)
    return np.array([form % position for position in positions], object)[places]


def _differ(new: Array, old: Array) -> Array:
    if new.dtype == object:
        return np.array([show_value(a) != show_value(b) for a, b in zip(new, old, strict=True)], bool)
    return np.asarray((new != old) & ~(np.isnan(new) & np.isnan(old)))


class _SpaceChanges:
    """A key stands for a cell and one of its ports, and keys sort as the rows do."""

    def __init__(self, space: CellSpace, default: Value) -> None:
        self._space, self._ports = space, sorted(space.design.names.ports)
        self._alphabetical = np.array([self._ports.index(name) for name in space.design.names.ports])
        keys = math.prod(space.shape) * len(self._ports)
        self._written: Array = np.empty(keys, object if isinstance(default, tuple) else float)
        self._written.fill(default)
        self._waiting: list[tuple[Array, ...]] = [(np.empty(0), np.empty(0, np.int64), np.empty(0))]

    def waiting_rows(self) -> int:
        return sum(len(times) for times, _, _ in self._waiting)

    def add(self, batch: Batch) -> None:
        batch = batch.where((batch.rows["port"] >= 0) & (batch.rows["port"] < len(self._ports)))
        keys = batch.rows["cell"].astype(np.int64) * len(self._ports) + self._alphabetical[batch.rows["port"]]
        self._waiting.append((batch.rows["time"], keys, batch.values()))

    def _changes_before(self, instant: float) -> tuple[Array, ...]:
        times, keys, values = map(np.concatenate, zip(*self._waiting, strict=True))
        # Each key's emissions together, and of those the last in each instant.
        order = np.argsort(keys, kind="stable")
        order = order[(np.diff(keys[order], append=-1) != 0) | (np.diff(times[order], append=-1) != 0)]
        is_over = times[order] < instant
        self._waiting = [tuple(column[order[~is_over]] for column in (times, keys, values))]
        times, keys, values = (column[order[is_over]] for column in (times, keys, values))

        kind = np.result_type(values, self._written)
        values, self._written = values.astype(kind, copy=False), self._written.astype(kind, copy=False)
        is_first, is_last = np.diff(keys, prepend=-1) != 0, np.diff(keys, append=-1) != 0
        before = np.roll(values, 1)
        before[is_first] = self._written[keys[is_first]]
        self._written[keys[is_last]] = values[is_last]
        changed = np.flatnonzero(_differ(values, before))
        changed = changed[np.argsort(times[changed], kind="stable")]
        return times[changed], keys[changed], values[changed]

    def rows_before(self, instant: float) -> Iterator[tuple[float, str]]:
        """The rows of each instant as one text, or as several if they are many."""
        changes = self._changes_before(instant)
        model, ports = _csv_field(self._space.name), [_csv_field(name) for name in self._ports]
        for start in range(0, len(changes[0]), _ROWS_AT_ONCE):
            times, keys, values = (column[start : start + _ROWS_AT_ONCE] for column in changes)
            columns = [
                _texts(times, lambda time: f"{show_value(time)},{model},"),
                _places(self._space.shape, keys // len(ports)),
                _texts(keys % len(ports), lambda port: f",{ports[port]},"),
                _texts(values, lambda value: f"{show_value(value)}\n"),
            ]
            instants, firsts = np.unique(times, return_index=True)
            for time, rows in zip(
                instants.tolist(), np.split(np.column_stack(columns), firsts[1:]), strict=True
            ):
                yield time, "".join(rows.ravel().tolist())


class Changes:
    def __init__(self, top: Model, file: ResultFile) -> None:
        self._file = file
        self._spaces = [_SpaceChanges(space, top.initial_values[name]) for name, space in top.spaces.items()]
        self._alphabetical = [self._spaces[number] for _, number in sorted(zip(top.spaces, count()))]
        self._room = _ROWS_AT_ONCE
        file.write(b"time_ms,model,cell,port,value\n")

    def add(self, batch: Batch, instant: float, at_once: bool) -> None:
        """The instants before this one are now complete."""
        for number, part in batch.where(batch.rows["source"] < len(self._spaces)).by_source():
            self._spaces[number].add(part)
        self._room -= len(batch.rows)
        if self._room < 0 or at_once:
            streams = [space.rows_before(instant) for space in self._alphabetical]
            for _, rows in heapq.merge(*streams, key=lambda timed: timed[0]):
                self._file.write(rows.encode())
            self._room = _ROWS_AT_ONCE + sum(space.waiting_rows() for space in self._spaces)
