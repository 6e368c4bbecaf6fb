"""Writes rows as the lines of the output file and of the log."""

from __future__ import annotations

from collections.abc import Callable

from pydevs import _core
from pydevs.cdpp.experiment import Experiment
from pydevs.cdpp.log import Log, Template
from pydevs.cdpp.result_files import ResultFile
from pydevs.cdpp.words import NumberFormat, show_time
from pydevs.cells.reports import Batch

_ROWS_AT_ONCE = 1 << 11  # so that their text stays in the processor's cache

_Key = tuple[int, int, int]  # the source, cell and port of a row


class Lines(dict[_Key, tuple[tuple[int, bytes, bytes, bytes], ...]]):
    """The sources of the rows are the spaces in their order, and then the taps on all the `tapped` ports.

    It is also the mapping in which C looks up templates, each of which is made when it is first needed.
    """

    def __init__(
        self, experiment: Experiment, out: ResultFile, log: Log | None, numbers: NumberFormat
    ) -> None:
        self._top, self._out, self._log = experiment.top, out, log
        self.has_log = log is not None
        self._spaces = list(self._top.spaces.values())
        self.tapped = [*(experiment.inner_outputs() if log else ()), *self._top.OPorts]
        files = list(dict.fromkeys([out, *(log.files() if log else ())]))
        self._numbers = {file: number for number, file in enumerate(files)}
        self._writers: list[Callable[[memoryview], None]] = [file.write for file in files]
        forms = map(log.form_of, self._spaces) if log else ()
        numbered = tuple((-1 if file is None else self._numbers[file], *rest) for file, *rest in forms)
        self._writer = _core.LineWriter(len(files), numbered, *numbers, show_time)

    def add(self, batch: Batch) -> None:
        if self._log is None:
            batch = batch.where(batch.rows["source"] == len(self._spaces))
        for first in range(0, len(batch.rows), _ROWS_AT_ONCE):
            self._writer.write(batch.rows[first : first + _ROWS_AT_ONCE], batch.tuples, self, self._writers)

    def _templates(self, source: int, cell: int, port: int) -> list[Template]:
        if source == len(self._spaces) and self.tapped[cell].host_DEVS is self._top:
            return [Template(self._out, "", f" {self.tapped[cell].name} ", "\n")]
        assert self._log is not None
        if source == len(self._spaces):
            return self._log.templates_of_output(self.tapped[cell])
        return self._log.templates_of_input(self._spaces[source], cell, -1 - port)

    def __missing__(self, key: _Key) -> tuple[tuple[int, bytes, bytes, bytes], ...]:
        self[key] = tuple(
            (self._numbers[file], lead.encode(), middle.encode(), ending.encode())
            for file, lead, middle, ending in self._templates(*key)
        )
        return self[key]

    def end(self, has_failed: bool) -> None:
        if self._log is not None:
            self._log.end(has_failed)
