"""Saving a run as it goes, and resuming it. The modules that do the work are imported on first use."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from pydevs import checks
from pydevs.distributed import launch
from pydevs.errors import DEVSException
from pydevs.front import Front

if TYPE_CHECKING:
    from pydevs.simulator import Simulator


def _checked_name(name: object) -> str:
    path = checks.path(name, "the checkpoint's name")
    if not os.path.basename(path):
        raise DEVSException(f"the checkpoint's name must end in a file name, not {path!r}")
    return path


class CheckpointMethods(Front):
    def setGVTInterval(self, gvt_int: float) -> None:
        """Set the seconds of wall-clock time in a GVT interval, which `setCheckpointing` counts in."""
        self._run.configure(gvt_interval=checks.positive(gvt_int, "the GVT interval"))

    def setCheckpointing(self, name: str | os.PathLike[str], checkpoint_interval: int) -> None:
        """Save the run every so many GVT intervals, in files `name_<number>.pdc`, for `loadCheckpoint`."""
        from pydevs.checkpointing.saving import Checkpointer
        from pydevs.checkpointing.store import Store

        intervals = checks.whole(checkpoint_interval, "the checkpoint interval", 1)
        store = Store(_checked_name(name))
        if not os.path.isdir(store.folder):
            raise DEVSException(f"the folder '{store.folder}' for the checkpoints does not exist")
        earlier = self._run.periodic.get("checkpoint")
        if isinstance(earlier, Checkpointer) and earlier.store.prefix == store.prefix:
            earlier.intervals = intervals
        else:
            Checkpointer(self, store, intervals).install()


def loadCheckpoint(name: str | os.PathLike[str]) -> Simulator | None:
    """Resume the newest whole checkpoint, run to the end, and return the simulator; None if there is none.

    A checkpoint is a pickle, and can run any code: load only those that you trust.
    """
    from pydevs.checkpointing.resuming import restore

    launch.join()
    simulator = restore(_checked_name(name))
    if simulator is not None:
        simulator.simulate()
    return simulator
