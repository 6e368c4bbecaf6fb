"""CD++'s log: Y lines for what cells and components emit, and X lines for what reaches them through links."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pydevs.cdpp.experiment import EventSource, Tap
from pydevs.cdpp.loader import Model
from pydevs.cdpp.result_files import FAILED, ResultFile, ResultFiles, is_stream
from pydevs.cells import CellSpace
from pydevs.cells.block import Block
from pydevs.cells.neighbourhoods import show_position
from pydevs.modelling.model import AtomicDEVS, BaseDEVS
from pydevs.modelling.port import Port


class Template(NamedTuple):
    """A line is the lead, the time, the middle, the value and the ending."""

    file: ResultFile
    lead: str
    middle: str
    ending: str


def _serial_numbers(top: Model) -> dict[str, int]:
    """As CD++ 4.1 gives them: a space before its cells, and a coupled model after its components."""
    serials: dict[str, int] = {}
    unused = 1

    def number(model: BaseDEVS) -> None:
        nonlocal unused
        for child in model.component_set if isinstance(model, Model) else ():
            if top.components.get(child.name) is child:
                number(child)
        serials[model.name] = unused
        unused += 1 + (math.prod(model.shape) if isinstance(model, CellSpace) else 0)

    number(top)
    return serials


def _receivers(port: Port) -> list[Port]:
    """The inputs of atomic components that a port's messages reach."""
    reached = dict.fromkeys(port.outline)
    pending = list(reached)
    while pending:
        fresh = [target for target in pending.pop().outline if target not in reached]
        reached.update(dict.fromkeys(fresh))
        pending += fresh
    return [
        inlet
        for inlet in reached
        if isinstance(inlet.host_DEVS, AtomicDEVS) and not isinstance(inlet.host_DEVS, (Block, Tap))
    ]


class Log:
    """One file or, if `split`, an index and a file for each receiver. It knows what each line looks like."""

    def __init__(self, top: Model, files: ResultFiles, path: str, split: bool, kinds: str) -> None:
        self._top, self._kinds, self._serials = top, kinds, _serial_numbers(top)
        self._main, self._split = files.open(path), split and not is_stream(path)
        self._inputs = {name: list(space.design.names.inputs) for name, space in top.spaces.items()}
        self._parts: dict[int, tuple[str, ResultFile]] = {}
        for name, serial in self._possible_receivers() if self._split else ():
            self._parts[serial] = name, files.open(f"{path}{serial:02}")

    def _possible_receivers(self) -> Iterator[tuple[str, int]]:
        yield from self._serials.items()
        for space in self._top.spaces.values() if "X" in self._kinds else ():
            for position in dict.fromkeys(inlet.cell for inlet in space.design.inlets if inlet.cell):
                yield self._cell(space, int(np.ravel_multi_index(position, space.shape)))

    def _cell(self, space: CellSpace, index: int) -> tuple[str, int]:
        position = tuple(map(int, np.unravel_index(index, space.shape)))
        return space.name + show_position(position), self._serials[space.name] + 1 + index

    def _file(self, serial: int) -> ResultFile:
        return self._parts[serial][1] if self._split else self._main

    def _label(self, model: Any) -> str:
        return f"{model.name}({self._serials[model.name]:02})"

    def _template(self, kind: str, sender: Any, port: str, receiver: str, serial: int) -> Template:
        middle, ending = f" / {self._label(sender)} / {port} / ", f" / {receiver}({serial:02})\n"
        return Template(self._file(serial), f"0 / L / {kind} / ", middle, ending)

    def files(self) -> list[ResultFile]:
        return [self._main, *(file for _, file in self._parts.values())]

    def form_of(self, space: CellSpace) -> tuple[Any, ...]:
        """What a `_core.LineWriter` needs for the Y lines of cells. The first item is their file, or None."""
        shown, serial = len(space.design.names.ports), self._serials[space.name]
        names = [f"out_{name}" if 0 < i < shown else name for i, name in enumerate(space.design.output_names)]
        return (
            self._file(serial) if "Y" in self._kinds else None,
            f" / {space.name}(".encode(),
            f" / {self._label(space)}\n".encode(),
            tuple(f") / {name} / ".encode() for name in names),
            space.shape,
            serial + 1,
        )

    def templates_of_input(self, space: CellSpace, cell: int, port: int) -> list[Template]:
        if "X" not in self._kinds:
            return []
        return [self._template("X", space, self._inputs[space.name][port], *self._cell(space, cell))]

    def templates_of_output(self, port: Port) -> list[Template]:
        sender, hops = port.host_DEVS, []
        # The ports that join cells of one space have blanks in their names.
        if "Y" in self._kinds and not isinstance(sender, EventSource) and " " not in port.name:
            hops.append(("Y", sender, port, sender.parent))
        for inlet in _receivers(port) if "X" in self._kinds else ():
            hops.append(("X", inlet.host_DEVS.parent, inlet, inlet.host_DEVS))
        return [
            self._template(kind, by, via.name, to.name, self._serials[to.name]) for kind, by, via, to in hops
        ]

    def end(self, has_failed: bool) -> None:
        """The index of a failed run replaces that of a whole one, if that could not be published."""
        if not self._split:
            return
        entries = [
            f"{name} : {file.path}{FAILED if has_failed else ''}\n"
            for name, file in self._parts.values()
            if not (has_failed and file.is_empty)  # such a file is not kept
        ]
        self._main.rewrite(os.fsencode("".join(["[logfiles]\n", *entries])))
