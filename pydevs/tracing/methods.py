"""The methods of Simulator that choose tracers."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from pydevs import checks
from pydevs.front import Front
from pydevs.tracing.registry import tracer_class


class TracingMethods(Front):
    def setVerbose(self, filename: str | os.PathLike[str] | None = None) -> None:
        """Write each transition as text, to a file or to standard output."""
        path = None if filename is None else checks.path(filename, "the verbose trace's file name")
        self.setCustomTracer("tracerVerbose", "TracerVerbose", [path])

    def setCustomTracer(self, tracerfile: str, tracerclass: str, args: Iterable[Any]) -> None:
        """Trace with `tracerclass(uid, server, *args)` from the module `tracerfile`."""
        cls, tracers, arguments = tracer_class(tracerfile, tracerclass), self._run.tracers, tuple(args)
        tracers.add(lambda uid: cls(uid, tracers, *arguments))

    def setRemoveTracers(self) -> None:
        """Stop tracing."""
        self._run.tracers.clear()
