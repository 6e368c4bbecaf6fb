"""The verbose tracer. The extension formats its text."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, TextIO

from pydevs import _core
from pydevs.tracing.base import CONFLUENT, EXTERNAL, INITIAL, INTERNAL, BaseTracer

if TYPE_CHECKING:
    from pydevs.model import AtomicDEVS
    from pydevs.tracing.registry import Tracers


class TracerVerbose(BaseTracer):
    """Writes each transition as text, to a file or, without one, to standard output.

    The engine feeds `writer` directly. The trace methods serve subclasses.
    """

    def __init__(self, uid: int, server: Tracers, filename: str | None) -> None:
        super().__init__(uid, server)
        self.filename = filename
        self._file: TextIO | None = None

    def startTracer(self, recover: bool) -> None:
        if self.filename is not None:
            self._file = open(self.filename, "a" if recover else "w", encoding="utf-8")  # noqa: SIM115
        self.writer = _core.Verbose(self.server.queue, self.uid, self._write, self._file is not None, (-1, -1))

    def _write(self, text: str) -> None:
        if self.filename is None:
            sys.stdout.write(text)
            return
        if self._file is None:
            self._file = open(self.filename, "a", encoding="utf-8")  # noqa: SIM115
        self._file.write(text)

    def flush(self) -> None:
        self.writer.flush()
        if self.filename is None:
            sys.stdout.flush()
        elif self._file is not None:
            self._file.close()
            self._file = None

    def stopTracer(self) -> None:
        self.flush()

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
