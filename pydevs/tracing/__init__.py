"""Tracers, which report each transition."""

from typing import Any

from pydevs.tracing.base import BaseTracer, runTraceAtController, toStr
from pydevs.tracing.cell import TracerCell
from pydevs.tracing.registry import Tracers, built_in_class
from pydevs.tracing.vcd import TracerVCD
from pydevs.tracing.verbose import TracerVerbose

__all__ = [
    "BaseTracer",
    "TracerCell",
    "TracerVCD",
    "TracerVerbose",
    "Tracers",
    "runTraceAtController",
    "toStr",
]


def __getattr__(name: str) -> Any:
    """TracerXML loads a parser, which most runs do not need."""
    if name != "TracerXML":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return built_in_class(name)
