"""What each `pypdevs` module holds.

An entry is "module: name name ...", or "name = module" for a whole module. PythonPDEVS has no `__all__`, so
its star imports also pass on what its own modules imported, and scripts lean on that. Add no name that
PythonPDEVS lacks: a star import would let it replace one of the user's.
"""

_LOGGING = ("pydevs.compat.logger: debug info warn error",)
_TRACING = ("pydevs.tracing: BaseTracer runTraceAtController",)

_UTIL = (
    "pydevs: DEVSException",
    "pydevs.tracing: runTraceAtController toStr",
    "pydevs.compat.util: EPSILON addDict allZeroDict",
    "collections: defaultdict",
    "pickle = pickle",
)
_MODELS = ("pydevs: AtomicDEVS BaseDEVS CoupledDEVS Port", "pydevs.model: directConnect")
_DEVS = (*_MODELS, *_UTIL, *_LOGGING, "time = pypdevs.accurate_time")
_SIMULATOR = (
    *_DEVS,
    "pydevs: Simulator loadCheckpoint",
    "pydevs.tracing: Tracers",
    "collections: deque",
    "copy: copy deepcopy",
    "os = os",
    "sys = sys",
    "threading = threading",
)

MODULES: dict[str, tuple[str, ...]] = {
    "pypdevs": (),
    "pypdevs.DEVS": _DEVS,
    "pypdevs.accurate_time": ("pydevs.compat.accurate_time: sleep time",),
    "pypdevs.infinity": ("pydevs: INFINITY",),
    "pypdevs.logger": _LOGGING,
    "pypdevs.minimal": (*_MODELS, "pydevs.compat.minimal: Simulator", "collections: defaultdict"),
    "pypdevs.randomGenerator": ("pydevs: RandomGenerator", "random = random"),
    "pypdevs.simulator": _SIMULATOR,
    "pypdevs.tracer": ("pydevs.tracing: Tracers",),
    "pypdevs.tracers": (),
    "pypdevs.tracers.tracerBase": ("pydevs.tracing: BaseTracer",),
    "pypdevs.tracers.tracerCell": (*_TRACING, "pydevs.tracing: TracerCell toStr", "sys = sys"),
    "pypdevs.tracers.tracerVCD": (*_TRACING, "pydevs.tracing: TracerVCD toStr", "pydevs: DEVSException"),
    "pypdevs.tracers.tracerVerbose": (*_TRACING, "pydevs.tracing: TracerVerbose", "sys = sys"),
    "pypdevs.tracers.tracerXML": (*_TRACING, "pydevs.tracing: TracerXML toStr", "sys = sys"),
    "pypdevs.util": _UTIL,
}
