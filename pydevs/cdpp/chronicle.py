"""Hears what happens in a run, and passes it to the result files in an order that no partition changes."""

from __future__ import annotations

import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from struct import Struct
from typing import TYPE_CHECKING, Any

from pydevs import _core
from pydevs.cdpp.experiment import tap
from pydevs.cdpp.lines import Lines
from pydevs.cdpp.loader import Model
from pydevs.cells.reports import ROW, Batch, Tuples

if TYPE_CHECKING:
    from pydevs.cdpp.changes import Changes

# Enough to hide what Python's calls cost, and few enough for the processor's cache.
_ROWS_AT_ONCE = 1 << 13
_STAMP_OF_ROW = Struct("dq")
# An instant with more rounds and more lines than these may be a loop without delay, which fills the disk.
_SUSPICIOUS_ROUNDS, _SUSPICIOUS_LINES = 10, 250_000

_listening: list[Chronicle] = []  # in the script's process


def _tell(*report: Any) -> None:
    _listening[-1].hear(*report)


def _tell_when_final(*report: Any) -> None:
    from pydevs.distributed.effects import defer_plain

    if not defer_plain(_tell, *report):
        _tell(*report)


class Chronicle:
    """With a log or changes, `check_instant` is called once in each instant that may have no end."""

    def __init__(
        self, top: Model, lines: Lines, changes: Changes | None, check_instant: Callable[[float], None]
    ) -> None:
        self._lines, self._changes, self._check_instant = lines, changes, check_instant
        self._spaces = top.spaces if lines.has_log or changes is not None else {}
        self._sources = {name: number for number, name in enumerate([*top.spaces, None])}
        self._rows = _core.RowCollector()
        # How to get the rows that blocks and taps have not yet reported, each after its source.
        self._holders: list[tuple[int, Callable[[], tuple[bytes, Tuples]]]] = []
        self._on_ranks = self._has_gap = False
        self._room = _ROWS_AT_ONCE
        self._latest_step = 0.0, 0  # that was reported; others may have more of it
        self._instant, self._rows_of_instant = 0.0, 0.0

    @contextmanager
    def listening(self, on_ranks: bool) -> Iterator[None]:
        """On ranks, a step must be reported at once, so that it is dropped if the step is undone."""
        self._on_ranks = on_ranks
        # Once glibc has seen a block this large freed, it keeps the memory of one batch for the next.
        bytes(4 * _ROWS_AT_ONCE * ROW.itemsize)
        ear: Callable[..., None] = _tell_when_final if on_ranks else self.hear
        rows = 1 if on_ranks else _ROWS_AT_ONCE
        taps = tap(self._lines.tapped, partial(ear, None), rows)
        for space in self._spaces.values():
            space.report_to(ear, rows)
        if not on_ranks:
            self._holders = [(self._sources[None], each.take_report) for each in taps]
            for name, space in self._spaces.items():
                self._holders += [(self._sources[name], block.state.take_report) for block in space.blocks]
        _listening.append(self)
        try:
            yield
        finally:
            _listening.pop()

    def hear(self, space: str | None, rows: bytes, tuples: Tuples) -> None:
        """Without a space, the rows are a tap's."""
        self._rows.add(self._sources[space], rows, tuples)
        self._room -= len(rows) // ROW.itemsize
        time, age = self._latest_step = _STAMP_OF_ROW.unpack_from(rows, len(rows) - ROW.itemsize)
        if self._room < 0 or not self._on_ranks:
            self._write_before(time, age, at_once=False)
            is_suspicious = age > _SUSPICIOUS_ROUNDS and self._rows_of_instant > _SUSPICIOUS_LINES
            if is_suspicious and (self._lines.has_log or self._spaces):
                self._rows_of_instant = -math.inf
                self._check_instant(time)

    def _write_before(self, time: float, age: int, at_once: bool) -> None:
        self._has_gap = True  # until this has been written
        for source, take_report in self._holders:
            self._rows.add(source, *take_report())
        batch = Batch.of(*self._rows.take_before(time, age))
        self._room = _ROWS_AT_ONCE
        if self._changes is not None:
            self._changes.add(batch, time, at_once)
        self._lines.add(batch)
        self._has_gap = False
        if time != self._instant:
            self._instant, self._rows_of_instant = time, 0
        self._rows_of_instant += len(batch.rows) - bisect_left(batch.rows["time"], time)

    def flush(self, now: float) -> None:
        """Write all the whole steps. One process is between two steps; ranks may be within one."""
        self._write_before(*(self._latest_step if self._on_ranks else (now, sys.maxsize)), at_once=True)

    def end(self, has_failed: bool) -> None:
        """The files of a failed run end with a whole step, and before a batch that was broken off."""
        if has_failed and self._on_ranks and not self._has_gap:
            self._write_before(*self._latest_step, at_once=False)
            self._rows = _core.RowCollector()  # some blocks of a space may not have come to its last step
        if not self._has_gap:
            self._write_before(math.inf, 0, at_once=True)
        self._lines.end(has_failed)
