"""One timed run of a workload on each kernel, with its default settings. Each needs a process of its own.

The time covers making the simulator and running it, not building the model.
"""

from __future__ import annotations

import sys
from time import perf_counter
from typing import Any

import pydevs
from benchmarks.harness import Result, atomics_of, result_of


def _run(simulator_class: Any, name: str, quick: bool) -> Result:
    from benchmarks.workloads import WORKLOADS  # only now, as its models take their base classes at import

    workload = WORKLOADS[name](quick)
    atomics = atomics_of(workload.model)
    start = perf_counter()
    simulator = simulator_class(workload.model)
    simulator.setTerminationTime(workload.until)
    simulator.setClassicDEVS(workload.classic)
    simulator.simulate()
    return result_of(perf_counter() - start, atomics)


def on_pydevs(name: str, quick: bool) -> Result:
    return _run(pydevs.Simulator, name, quick)


def on_pythonpdevs(name: str, quick: bool) -> Result:
    """Run the very same model classes, derived from PythonPDEVS's bases."""
    sys.modules["mpi4py"] = None  # type: ignore[assignment]  # or importing PythonPDEVS would start MPI
    from pypdevs import DEVS
    from pypdevs.simulator import Simulator

    def simulator_without_syslog(model: object) -> Any:
        simulator = Simulator(model)
        simulator.loglevel = None
        return simulator

    vars(pydevs).update(AtomicDEVS=DEVS.AtomicDEVS, CoupledDEVS=DEVS.CoupledDEVS)
    return _run(simulator_without_syslog, name, quick)


def on_xdevs(name: str, quick: bool) -> Result | None:
    """Run the models' twins in xdevs, or return None for Classic DEVS, which it lacks."""
    from benchmarks import xdevs_models
    from benchmarks.workloads import WORKLOADS

    workload = WORKLOADS[name](quick)
    if workload.classic:
        return None
    twins = xdevs_models.translate(workload.model)
    start = perf_counter()
    xdevs_models.simulate(twins[workload.model], workload.until)
    return result_of(perf_counter() - start, (twins[atomic] for atomic in atomics_of(workload.model)))
