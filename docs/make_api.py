"""Writes api.md from the signatures and docstrings. Run it after changing those."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pydevs
from pydevs import cdpp, cells, compat
from pydevs.activity.profile import Activity
from pydevs.analysis.results import Results
from pydevs.analysis.series import Series
from pydevs.cells.frames import Frames

PAGE = Path(__file__).with_name("api.md")

INTRODUCTION = """# API reference

`python docs/make_api.py` writes this page from the docstrings. Besides what follows, `pydevs` has `INFINITY`,
the time advance of a passive model.
"""
MADE_BY_PYDEVS = (Activity, cells.Cell, Frames, Results, Series)

SECTIONS: dict[str, list[Any]] = {
    "Models": [pydevs.BaseDEVS, pydevs.AtomicDEVS, pydevs.CoupledDEVS, pydevs.Port],
    "Simulation": [pydevs.Simulator, pydevs.loadCheckpoint, compat.install],
    "Results": [Series, Frames, Activity, pydevs.replicate, Results],
    "Random numbers": [pydevs.RandomGenerator, pydevs.RandomStream],
    "Compiled models": [pydevs.compiled, pydevs.get_include],
    "Cells": [*(getattr(cells, name) for name in cells.__all__), cdpp.load],
    "Tracers": [pydevs.BaseTracer, pydevs.runTraceAtController],
    "Errors": [pydevs.DEVSException, pydevs.DEVSWarning],
}


def parameters_of(function: Any) -> str:
    """Without annotations, which differ in form between versions of Python."""
    found = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "_cls")]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in found]))


def is_record(cls: type) -> bool:
    return hasattr(cls, "_fields")


def prose_of(thing: Any) -> str:
    return " ".join((thing.__doc__ or "").split())


def members_of(cls: type) -> Iterator[tuple[str, Any]]:
    """Those of the class, and of its bases that have no entry of their own."""
    listed = [entry for entries in SECTIONS.values() for entry in entries]
    for base in cls.__mro__:
        if base is cls or (base not in listed and base.__module__.startswith("pydevs.")):
            for name, member in vars(base).items():
                if (
                    name[0] != "_"
                    and hasattr(member, "__get__")
                    and member.__doc__ not in (None, type(member).__doc__)
                ):
                    yield name, member


def entry_of(thing: Any) -> Iterator[str]:
    maker = thing if inspect.isfunction(thing) else thing.__new__ if is_record(thing) else thing.__init__
    call = parameters_of(maker) if inspect.isfunction(maker) and thing not in MADE_BY_PYDEVS else ""
    yield f"### `{thing.__name__}{call}`\n"
    yield prose_of(thing) + "\n"
    members = dict(members_of(thing)) if inspect.isclass(thing) and not is_record(thing) else {}
    if members:
        yield "| member | meaning |\n|---|---|"
        for name, member in members.items():
            call = parameters_of(member) if inspect.isfunction(member) else ""
            yield f"| `{name}{call}` | {prose_of(member).replace('|', '&#124;')} |"
        yield ""


def page() -> str:
    lines = [INTRODUCTION]
    for title, things in SECTIONS.items():
        lines += [f"## {title}\n", *(line for thing in things for line in entry_of(thing))]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
