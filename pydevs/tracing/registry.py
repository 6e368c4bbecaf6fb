"""The tracers of one simulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from pydevs import _core, checks
from pydevs.model import AtomicDEVS, BaseDEVS
from pydevs.tracing.base import INITIAL
from pydevs.tracing.verbose import TracerVerbose

Observer = Callable[[Any, int, tuple[float, int]], object]

_METHODS = ("traceInit", "traceInternal", "traceExternal", "traceConfluent")
_PYTHONPDEVS_MODULES = {"tracerVerbose": "pydevs.tracing.verbose"}


def tracer_class(module: str, name: str) -> Any:
    """The class of that name, among PythonPDEVS's own tracers or in the user's module."""
    if isinstance(module, str) and module in _PYTHONPDEVS_MODULES:
        built_in = getattr(import_module(_PYTHONPDEVS_MODULES[module]), str(name), None)
        if built_in is not None:
            return built_in
    return checks.named_class(module, name, "the tracer")


def _call(tracer: object, method: str, *args: Any) -> None:
    if hasattr(tracer, method):
        getattr(tracer, method)(*args)


def _observe(tracer: object, model: AtomicDEVS, event: int, stamp: tuple[float, int]) -> None:
    _call(tracer, _METHODS[event], model, *([stamp] if event == INITIAL else []))


class Tracers:
    """Starts, feeds and stops tracers. It is also the `server` that a custom tracer is given.

    Tracers always run on rank 0, and see only transitions that will not be undone.
    """

    def __init__(self, model: BaseDEVS | None = None) -> None:
        self.model = model
        self.queue = _core.TraceQueue()
        self.tracers: list[Any] = []
        self.changed = False
        self._waiting: list[Callable[[int], object]] = []

    def add(self, make: Callable[[int], object]) -> None:
        """Have `make(uid)` give a tracer when the next run begins."""
        self._waiting.append(make)
        self.changed = True

    def clear(self) -> None:
        self.flush()
        self.tracers = []
        self._waiting.clear()
        self.changed = True

    def observers(self) -> list[Observer]:
        """Start the new tracers, and return what the engine should call."""
        while self._waiting:
            tracer = self._waiting[0](len(self.tracers))
            _call(tracer, "startTracer", False)
            self.tracers.append(tracer)
            del self._waiting[0]
        self.changed = False
        return [t.writer if type(t) is TracerVerbose else partial(_observe, t) for t in self.tracers]

    def defer(self, uid: int, stamp: tuple[float, int], args: Sequence[Any]) -> None:
        """Call a tracer's `trace` after the step, in the order of the arguments' text."""
        text = ", ".join(f"\0{value}\0" if isinstance(value, str) else str(value) for value in args)
        action = partial(self.tracers[uid].trace, *args)
        self.queue.add(stamp, uid, text.replace("\0", "!").encode(errors="backslashreplace"), action)

    def flush(self) -> None:
        """Bring the output up to date without stopping the tracers."""
        if self.tracers:
            self.queue.flush()
        for tracer in self.tracers:
            _call(tracer, "flush")

    def stopTracers(self) -> None:
        self.queue.flush()
        for tracer in self.tracers:
            _call(tracer, "stopTracer")

    def tracesUser(self, time: float, aDEVS: AtomicDEVS, variable: str, value: Any) -> None:
        for tracer in self.tracers:
            _call(tracer, "traceUser", time, aDEVS, variable, value)
        self.flush()

    def getName(self) -> int:
        """Return the rank that the tracers run on."""
        return 0
