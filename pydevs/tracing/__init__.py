"""Tracers, which report each transition."""

from pydevs.tracing.base import BaseTracer, runTraceAtController, toStr
from pydevs.tracing.registry import Tracers
from pydevs.tracing.verbose import TracerVerbose

__all__ = ["BaseTracer", "TracerVerbose", "Tracers", "runTraceAtController", "toStr"]
