"""Copies of a paused run, from which it can go on: in this process, or from bytes."""

from __future__ import annotations

from functools import partial
from typing import Any

from pydevs import freezing
from pydevs.run import Run, new_engine


def _progress_of(run: Run) -> dict[str, Any] | None:
    engine = run.engine
    if engine is None:
        return None
    return {
        "clock": engine.clock,
        "now": engine.now,
        "next_id": engine.next_id,
        "shared_state": engine.shared_state,
        "clocks": tuple((atomic, engine.clock_of(atomic)) for atomic in run.atomics()),
    }


def _resume(run: Run, progress: dict[str, Any]) -> None:
    ids = [atomic.model_id for atomic, _ in progress["clocks"]]
    engine = new_engine(run.model)
    engine.now, engine.next_id = progress["now"], progress["next_id"]
    engine.shared_state.update(progress["shared_state"])
    engine.set_clocks(progress["clock"], progress["clocks"])
    for (atomic, _), model_id in zip(progress["clocks"], ids, strict=True):
        atomic.model_id = model_id  # dynamic structure leaves gaps, which a new engine closes
    run.replace_engine(engine)


def _describe(run: Run, extra: Any) -> dict[str, Any]:
    run.check_idle()
    return {
        "settings": run.settings,
        "injections": run.injections,
        "progress": _progress_of(run),
        "extra": extra,
    }


def _revive(parts: freezing.Parts, description: dict[str, Any]) -> tuple[Run, Any]:
    run = Run(parts[0], description["settings"])
    run.injections = description["injections"]
    if description["progress"] is not None:
        _resume(run, description["progress"])
    return run, description["extra"]


def dumps(run: Run, extra: Any = None) -> bytes:
    """The models, settings, clocks and injected events of a run, and `extra`; no tracers or listeners."""
    parts = freezing.parts_of(run.model)
    pickler = partial(freezing.Pickler, shells=parts)
    return freezing.freeze(parts, _describe(run, extra), pickler, "for a checkpoint")[0]


def loads(data: bytes) -> tuple[Run, Any]:
    """The run that `dumps` stored, and its `extra`."""
    return _revive(*freezing.thaw(data))


def fork(run: Run, extra: Any = None) -> tuple[Run, Any]:
    """As `loads(dumps(...))`, but the copy shares its classes and functions with the original."""
    parts = freezing.parts_of(run.model)
    new_pickler = partial(freezing.LocalPickler, shells=parts)
    data, pickler = freezing.freeze(parts, _describe(run, extra), new_pickler, "for fork()")
    return _revive(*freezing.thaw(data, pickler.objects))


class InitialState:
    """What the models held before their run, to be put back into those same objects."""

    def __init__(self, run: Run) -> None:
        parts = freezing.parts_of(run.model)
        new_pickler = partial(freezing.LocalPickler, kept=parts)
        self._data, pickler = freezing.freeze(parts, None, new_pickler, "for reinit()")
        self._objects = pickler.objects

    def restore(self) -> None:
        freezing.thaw(self._data, self._objects)
