"""A fast DEVS simulator that runs PythonPDEVS models unchanged."""

from pydevs.analysis.replication import replicate
from pydevs.checkpointing import loadCheckpoint
from pydevs.compiler import compiled, get_include
from pydevs.errors import DEVSException, DEVSWarning
from pydevs.model import INFINITY, AtomicDEVS, BaseDEVS, CoupledDEVS
from pydevs.port import Port
from pydevs.random_generator import RandomGenerator
from pydevs.random_stream import RandomStream
from pydevs.simulator import Simulator
from pydevs.tracing import BaseTracer, runTraceAtController

__version__ = "0.1.0"

__all__ = [
    "INFINITY",
    "AtomicDEVS",
    "BaseDEVS",
    "BaseTracer",
    "CoupledDEVS",
    "DEVSException",
    "DEVSWarning",
    "Port",
    "RandomGenerator",
    "RandomStream",
    "Simulator",
    "compiled",
    "get_include",
    "loadCheckpoint",
    "replicate",
    "runTraceAtController",
]
