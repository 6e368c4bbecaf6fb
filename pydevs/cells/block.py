"""The atomic model that simulates all or some of a space's cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from pydevs import _core
from pydevs.cells.box import Array, Box
from pydevs.cells.design import Design
from pydevs.cells.limits import MOST_VALUES
from pydevs.cells.state import BlockState
from pydevs.modelling.model import AtomicDEVS
from pydevs.modelling.port import Port
from pydevs.support.errors import DEVSException, warn

LINKED, EXPORTED, IMAGED = 1, 2, 4
_NOBODY = -1


class Block(AtomicDEVS):
    """C runs its rounds. The methods here only pass messages between its ports and its state."""

    __pydevs_behaviour__ = _core.cell_behaviour()
    state: BlockState

    def __init__(
        self,
        name: str,
        design: Design,
        zones: Array,
        fields: Sequence[Array],
        owners: Array | None = None,
        number: int = 0,
    ) -> None:
        """`fields` are the values of each port and variable. Its cells are where `owners` is `number`."""
        super().__init__(name)
        owned = None if owners is None else owners == number
        box = Box(design, owned)
        planes = _allocate_planes(design, box)
        own_zones, flags = np.zeros(box.extent, np.uint16), np.zeros(box.extent, np.uint8)
        own_zones[box.core] = zones if owned is None else zones[box.in_space] * owned[box.in_space]
        _flag_images(box, flags)
        self.watchers = [] if owners is None else _flag_exports(design, box, flags, owners, number)
        self.border_in, self.border_out = self.addInPort("border"), self.addOutPort("border")
        self._link(design, box, own_zones.reshape(-1), flags.reshape(-1))

        code = design.code
        inlets = sorted(
            {
                cell << 32 | name
                for links in self._feeds.values()
                for cell, name, _ in links
                if cell is not None
            }
        )
        arrays = {
            "shape": np.array(design.shape, np.int64),
            "corner": np.array(box.corner, np.int64),
            "extent": np.array(box.extent, np.int64),
            "steps": np.array([box.step(offset) for offset in design.reachable_offsets()], np.int64),
            "planes": planes,
            "zones": own_zones,
            "flags": flags,
            "code": np.array(code.instructions, np.int32),
            "starts": np.array(code.starts, np.int32),
            "constants": np.array(code.constants, np.float64),
            "inlets": np.array(inlets, np.int64),
            "received": np.full(len(inlets), np.nan),
        }
        sizes = len(design.names.ports), len(design.names.variables), code.registers
        modes = (
            design.wrapped,
            design.inertial,
            code.is_random,
            design.recording,
            bool(design.outlets),
            bool(self.watchers),
        )
        numbers = design.tolerance, design.quantum, design.default_delay, design.quantum_drift
        self.state = BlockState.make(design, box, arrays, (*sizes, *modes, *numbers))
        _fill_planes(self.state, fields)

    def _link(self, design: Design, box: Box, zones: Array, flags: Array) -> None:
        self.inputs: dict[str, Port] = {}
        self.outputs: dict[str, Port] = {}
        self._feeds: dict[str, list[tuple[int | None, int, int]]] = {}
        self._drains: dict[tuple[int, int], list[str]] = {}
        for inlet in design.inlets:
            index = None if inlet.cell is None else box.index(inlet.cell)
            if inlet.cell is None or (index is not None and zones[index]):
                if inlet.name not in self.inputs:
                    self.inputs[inlet.name] = self.addInPort(inlet.name)
                self._feeds.setdefault(inlet.name, []).append((index, inlet.port, inlet.program))
        for outlet in design.outlets:
            index = box.index(outlet.cell)
            if index is not None and zones[index]:
                if outlet.name not in self.outputs:
                    self.outputs[outlet.name] = self.addOutPort(outlet.name)
                self._drains.setdefault((index, outlet.port), []).append(outlet.name)
                flags[index] |= LINKED
        self._ways_out  # noqa: B018  # made now, so that a run changes no attribute

    @cached_property
    def _ways_out(self) -> tuple[dict[int, list[int]], tuple[Port, ...]]:
        """The ports in the order of their bags, after the places among them for each `cell << 32 | port`.

        An older pickle lacks it.
        """
        places = {name: place for place, name in enumerate(sorted(self.outputs))}
        ways = {
            cell << 32 | port: [places[name] for name in names]
            for (cell, port), names in self._drains.items()
        }
        return ways, tuple(self.outputs[name] for name in places)

    def lookahead(self) -> float:
        return self.state.design.lookahead()

    def outputFnc(self) -> dict[Port, Any]:
        state = self.state
        bags = state.due_bags(self._ways_out)
        if self.watchers and (border := state.write_border()):
            bags[self.border_out] = [border]
        if not state.classic:
            return bags
        if any(len(bag) > 1 for bag in bags.values()):
            warn(f"space '{state.design.name}' has several values for a port; Classic DEVS sends the last")
        return {port: bag[-1] for port, bag in bags.items()}

    def extTransition(self, inputs: dict[Port, Any]) -> BlockState:
        self.state.receive(self, inputs)
        return self.state

    confTransition = extTransition

    def _refusal(self, port: Port, wanted: str, value: Any) -> DEVSException:
        space = self.state.design.name
        return DEVSException(f"input '{port.name}' of space '{space}' takes {wanted}, not {value!r}")

    # The extension calls these.

    def _refuse_value(self, port: Port, value: Any) -> NoReturn:
        raise self._refusal(port, "numbers or tuples of numbers", value)

    def _read_address(self, port: Port, message: Any) -> tuple[int | None, Any]:
        """The cell that a message names, unless another block has it, and the value for it."""
        if not (isinstance(message, (tuple, list)) and len(message) == 2):
            raise self._refusal(port, "pairs of a position and a value", message)
        state = self.state
        cell = state.box_of_cells.index(state.design.position(message[0]))
        return cell if cell is not None and state.arrays["zones"].flat[cell] else None, message[1]


def _allocate_planes(design: Design, box: Box) -> Array:
    ports = len(design.names.ports)
    count = ports + len(design.names.variables) + design.inertial * (ports + 1)
    count += bool(design.quantum_drift) + design.code.is_random
    if count * box.size > MOST_VALUES:
        raise DEVSException(
            f"with its ports, variables and the reach of its neighbourhood, space '{design.name}' needs "
            f"{count * box.size:,} values; the limit is {MOST_VALUES:,}"
        )
    return np.zeros((count, *box.extent))


def _fill_planes(state: BlockState, fields: Sequence[Array]) -> None:
    design, box, planes = state.design, state.box_of_cells, state.arrays["planes"]
    for plane, field in zip(planes, fields, strict=False):
        if field.dtype != object:
            box.fill(plane, field, np.nan)
            plane[np.isnan(plane)] = np.nan  # no NaN from outside may pass for a tuple
            continue
        objects = box.fill(np.empty(box.extent, object), field, np.nan).reshape(-1)
        boxed = {key: state.box(value) for key, value in {id(value): value for value in objects}.items()}
        plane.flat = [boxed[id(value)] for value in objects]
    if design.inertial:
        ports = len(design.names.ports)
        planes[len(fields) : len(fields) + ports] = planes[:ports]
    if design.quantum_drift:
        planes[-1 - design.code.is_random] = design.quantum
    if design.code.is_random:
        indices = np.arange(np.prod(design.shape), dtype=np.uint64).reshape(design.shape)[box.in_space]
        planes[-1].view(np.uint64)[box.core] = _scramble(_scramble(indices) ^ np.uint64(design.seed))


def _scramble(words: Array) -> Array:
    """SplitMix64's mixing, which puts the streams of neighbouring cells far apart."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    return words


def _flag_images(box: Box, flags: Array) -> None:
    for axis, (size, extent) in enumerate(zip(box.shape, box.extent, strict=True)):
        if box.wrapped and extent > size:
            along = np.moveaxis(flags, axis, 0)
            along[: extent - size] |= IMAGED
            along[size:] |= IMAGED


def _flag_exports(design: Design, box: Box, flags: Array, owners: Array, number: int) -> list[int]:
    """Flag the cells that other blocks see, and return the numbers of those blocks."""
    around = box.fill(np.empty(box.extent, owners.dtype), owners, _NOBODY)
    foreign = np.nonzero((around != number) & (around != _NOBODY))
    watchers: set[int] = set()
    for offset in set(design.reachable_offsets()):
        seen = [places + step for places, step in zip(foreign, offset, strict=True)]
        is_own = np.ones(len(seen[0]), bool)
        for places, span in zip(seen, box.core, strict=True):
            is_own &= (span.start <= places) & (places < span.stop)
        is_own[is_own] = around[tuple(places[is_own] for places in seen)] == number
        flags[tuple(places[is_own] for places in seen)] |= EXPORTED
        watchers.update(np.unique(around[foreign][is_own]).tolist())
    return sorted(watchers)
