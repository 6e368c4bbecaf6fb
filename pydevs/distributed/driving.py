"""Chooses the ranks for a call of `simulate`, and runs it on them."""

from __future__ import annotations

import pickle
import weakref
from collections import Counter
from contextlib import closing
from typing import TYPE_CHECKING

from pydevs import _core
from pydevs.compiler import is_compiled
from pydevs.compiler.choice import OFF
from pydevs.distributed import autopilot, launch
from pydevs.distributed.coordinator import Coordinator
from pydevs.distributed.failures import Failure
from pydevs.distributed.ledger import timing
from pydevs.distributed.protocol import Cluster
from pydevs.distributed.threads import ThreadCluster
from pydevs.modelling.model import Divisible
from pydevs.running.compiling import mode_of
from pydevs.running.run import Run
from pydevs.running.watching import Measurements
from pydevs.support.errors import DEVSException, warn
from pydevs.support.faults import name_of

if TYPE_CHECKING:
    from pydevs.distributed.mpi import MpiCluster
    from pydevs.distributed.spawning import SpawnedCluster


class _Spawned:
    """The ranks of the last run that used `setRanks`. Keeping only those bounds the number of processes."""

    cluster: SpawnedCluster | None = None
    user: weakref.ref[Run] | None = None


def _spawned_for(run: Run) -> Cluster:
    from pydevs.distributed.spawning import SpawnedCluster

    cluster, size = _Spawned.cluster, run.settings.ranks or 1
    if not (
        cluster and cluster.is_whole() and cluster.size == size and _Spawned.user and _Spawned.user() is run
    ):
        if cluster:
            cluster.close()
        cluster = _Spawned.cluster = SpawnedCluster(size)
        _Spawned.user = weakref.ref(run)
        weakref.finalize(run, cluster.close)
    if not run.settings.automatic:  # which may never need them
        with timing(run.observers[Measurements].ranks, "seconds_starting"):
            cluster.start()
    return cluster


def reason_to_stay(run: Run) -> str | None:
    if run.settings.classic:
        return "Classic DEVS fires one model at a time"
    if run.settings.dynamic:
        return "a dynamic structure cannot be shared between ranks"
    if run.driver.follows_wall_clock:
        return "real time follows one wall clock"
    return None


def simulate(run: Run, cluster: Cluster | None) -> None:
    """Run on the cluster or, without one, on the ranks that `setRanks` asked for."""
    reason = reason_to_stay(run)
    if reason is not None:
        tell = autopilot.log.info if run.settings.automatic else warn
        tell(f"this simulation runs on rank 0 alone, because {reason}")
        run.driver(run)
        return
    run.check_idle()
    counts, size = run.observers[Measurements].ranks, cluster.size if cluster else run.settings.ranks or 1
    counts += [Counter() for _ in range(len(counts), size)]
    if cluster is None:
        cluster = _spawned_for(run)
    elif run.settings.ranks not in (None, cluster.size):
        warn(f"setRanks({run.settings.ranks}) is ignored, because the job has {cluster.size} ranks already")
    if run.engine is None:
        for model in _core.list_models(run.model):
            if isinstance(model, Divisible):
                model._divide(cluster.size)
    run.simulate(Coordinator(run, cluster, counts))


def simulate_on_threads(run: Run) -> None:
    for atomic in run.atomics() if mode_of(run) == OFF else ():
        if not is_compiled(atomic):
            raise DEVSException(
                f"setThreads needs compiled atomic models, but {name_of(atomic)} is not one; "
                f"decorate its class {type(atomic).__name__} with @pydevs.compiled, or use setRanks"
            )
    with closing(ThreadCluster(run.settings.threads)) as cluster:
        cluster.start()
        simulate(run, cluster)


def simulate_collectively(run: Run, cluster: MpiCluster) -> None:
    """Every rank of the communicator calls this, and returns or raises as rank 0 does."""
    cluster.gather_ranks()
    if cluster.link.rank != 0:
        with launch.outermost():
            failure, run.observers[Measurements].ranks = cluster.serve()
        if failure is not None:
            raise failure.rebuild(pickle.loads)
        return
    failure = None
    try:
        with launch.outermost():
            simulate(run, cluster)
    except BaseException as error:
        failure = Failure.of(error, 0, pickle.dumps)
        raise
    finally:
        cluster.release((failure, run.observers[Measurements].ranks))
