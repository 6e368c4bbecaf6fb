"""The verbose tracer. The extension formats its text."""

from __future__ import annotations

import sys
from typing import Any

from pydevs import _core
from pydevs.modelling.model import AtomicDEVS
from pydevs.tracing.base import CONFLUENT, EXTERNAL, INITIAL, INTERNAL, FileTracer, Server
from pydevs.tracing.files import TraceFile, mark_of, resume_file


class TracerVerbose(FileTracer):
    """Writes each transition as text, to a file or, without one, to standard output.

    The engine feeds `writer` directly. The trace methods, `verb_file` and `prevtime` serve subclasses.
    """

    def __init__(self, uid: int, server: Server, filename: str | None) -> None:
        super().__init__(uid, server)
        self.filename = filename
        self._output: Any = None
        self.prevtime = (-1, -1)

    @property
    def verb_file(self) -> Any:
        """Where the text goes."""
        return sys.stdout if self._output is None else self._output

    @verb_file.setter
    def verb_file(self, file: Any) -> None:
        self._output = file

    @property
    def prevtime(self) -> tuple[float, int]:
        """The timestamp of the last heading."""
        return self.writer.heading

    @prevtime.setter
    def prevtime(self, time: tuple[float, int]) -> None:
        # A subclass may write to the file between two entries.
        buffered = self.filename is not None and type(self) is TracerVerbose
        self.writer = _core.Verbose(self.server.queue, self.uid, self._write_block, buffered, time)

    def startTracer(self, recover: bool) -> None:
        if self.filename is not None:
            self._output = TraceFile(self.filename, append=recover)

    def _write_block(self, block: bytes) -> None:
        file = self.verb_file
        if type(file) is TraceFile:
            file.write_bytes(block)
        else:
            file.write(block.decode())

    def flush(self) -> None:
        self.writer.flush()
        if not getattr(self.verb_file, "closed", False):
            self.verb_file.flush()

    def _save(self) -> dict[str, Any]:
        return {"mark": mark_of(self._output), "heading": self.prevtime}

    def _resume(self, saved: dict[str, Any]) -> None:
        self.startTracer(self.filename is None or resume_file(self.filename, saved["mark"]))
        self.prevtime = saved["heading"]

    def trace(self, time: tuple[float, int], text: str) -> None:
        self.writer.write(time, text.encode(errors="backslashreplace"))

    def _defer(self, model: AtomicDEVS, event: int, time: tuple[float, int]) -> None:
        self.server.defer(self.uid, model.time_last, [time, self.writer.format(model, event)])

    def traceInit(self, aDEVS: AtomicDEVS, t: tuple[float, int]) -> None:
        self._defer(aDEVS, INITIAL, t)

    def traceInternal(self, aDEVS: AtomicDEVS) -> None:
        self._defer(aDEVS, INTERNAL, aDEVS.time_last)

    def traceExternal(self, aDEVS: AtomicDEVS) -> None:
        self._defer(aDEVS, EXTERNAL, aDEVS.time_last)

    def traceConfluent(self, aDEVS: AtomicDEVS) -> None:
        self._defer(aDEVS, CONFLUENT, aDEVS.time_last)

    def traceUser(self, time: float, aDEVS: AtomicDEVS, variable: str, value: Any) -> None:
        self.trace(
            (time, 0),
            f"\n\tUSER CHANGE in model <{aDEVS.getModelFullName()}>\n"
            f"\t\tAltered attribute <{variable}> to value <{value!s}>\n",
        )
