"""The state of a block: arrays that C works on, and the words for what goes wrong there."""

from __future__ import annotations

from typing import Any, NamedTuple, NoReturn

import numpy as np

from pydevs import _core
from pydevs.cells.box import Array, Box
from pydevs.cells.design import Design
from pydevs.cells.limits import check_frames
from pydevs.cells.neighbourhoods import Position, show_position
from pydevs.cells.python_rules import Cell
from pydevs.cells.reel import Reel
from pydevs.support.errors import DEVSException, add_note, warn

RECORD = np.dtype([("time", "f8"), ("value", "f8"), ("cell", "u4"), ("port", "i4")])
_NEIGHBOURS_SHOWN = 125
_SETTINGS = 13

_PROBLEMS = {
    "cellpos": "cellpos({value}) names no coordinate of {cell}, at time {time}",
    "delay": "the delay for {cell} at time {time} is {value}; it must be a number of at least 0",
    "item": "the tuple {value} has no item {text}, for {cell} at time {time}",
    "no rule": "no rule fires for {cell} at time {time}. It sees {view}",
    "several inputs": "{cell} has inertial delay and got several inputs at once, at time {time}",
    "stranger": "{text} is not in the neighbourhood, for {cell} at time {time}",
    "tuple": "'{text}' cannot take the tuple {value}, for {cell} at time {time}; pick an item with !",
    "unsettled": "rules without delay never settle: {cell} is still changing after {value} rounds at "
    "time {time}. If that many are meant, raise the zero-time limit",
}
_NOTICES = (
    "no rule fired for {cell} at time {time}, but a condition was undefined or random, so it did nothing",
    "{cell} got several inputs at once at time {time}, and acted only on the first",
)


class Notice(NamedTuple):
    kind: int
    time: float
    position: Position
    times: int
    text: str


def show_value(value: Any) -> str:
    """A whole number without a point, any other as short as reads back the same."""
    if isinstance(value, tuple):
        return f"[{' '.join(map(show_value, value))}]"
    if value != value:
        return "?"
    return str(int(value)) if abs(value) < 1e16 and value == int(value) else repr(value)


class BlockState(_core.CellState):
    design: Design
    box_of_cells: Box
    arrays: dict[str, Array]
    settings: tuple[Any, ...]
    centre: int  # the cell's own place in its neighbourhood
    reels: tuple[Reel, ...] = ()
    _warned: int = 0  # a bit for each kind of notice

    @classmethod
    def make(
        cls, design: Design, box: Box, arrays: dict[str, Array], settings: tuple[Any, ...]
    ) -> BlockState:
        state = cls(arrays, settings)
        state.design, state.box_of_cells, state.arrays, state.settings = design, box, arrays, settings
        state.centre = design.names.neighbours[(0,) * len(design.shape)]
        state.report_after = design.report_after
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        # A Python rule may refer to its model, and so to this state: the design must come after it.
        return (
            _revive,
            (self.arrays, self.settings, self.export_state()),
            (
                {name: value for name, value in vars(self).items() if name != "arrays"},
                {"is_filmed": self.is_filmed, "report_after": self.report_after},
            ),
        )

    def __copy__(self) -> BlockState:
        """Even a shallow copy must not share its arrays."""
        arrays = {name: array.copy() for name, array in self.arrays.items()}
        twin = _revive(arrays, self.settings, self.export_state())
        vars(twin).update(vars(self), arrays=arrays)
        twin.is_filmed, twin.report_after = self.is_filmed, self.report_after
        return twin

    def __str__(self) -> str:
        return f"{np.count_nonzero(self.arrays['zones'])} cells, {self.evaluations} evaluations"

    def unbox_all(self, values: Array) -> Array:
        """The values as they are or, if some are tuples, as objects."""
        if not self.tuple_slots:
            return values
        objects = values.astype(object)
        found = False
        for index in zip(*np.nonzero(np.isnan(values)), strict=True):
            objects[index] = value = self.unbox(values[index])
            found |= isinstance(value, tuple)
        return objects if found else values

    @property
    def zones(self) -> Array:
        """The program of each cell in the core of the box, or 0 for a cell of another block."""
        return self.arrays["zones"][self.box_of_cells.core]

    def look(self, plane: int) -> Array:
        """The values in the core of the box, which may be a view of them."""
        return self.unbox_all(self.arrays["planes"][plane][self.box_of_cells.core])

    def paste(self, part: Array, whole: Array) -> None:
        """Copy its own cells from what `look` gave to an array whose last axes are those of the space."""
        own = bool(self.zones.all()) or self.zones > 0
        np.copyto(whole[(..., *self.box_of_cells.in_space)], part, where=own)

    def add_reel(self, reel: Reel) -> None:
        self.reels, self.is_filmed = (*self.reels, reel), True

    def shots_so_far(self, number: int) -> list[tuple[float, Array]]:
        reel = self.reels[number]
        return [*(shot for shot in reel.shots if shot[0] < self.now), (self.now, self.look(reel.plane))]

    def list_notices(self) -> list[Notice]:
        return [
            Notice(
                kind,
                time,
                self.box_of_cells.position(cell),
                times,
                _NOTICES[kind].format(cell=self._show(cell), time=show_value(time)),
            )
            for kind, (times, cell, time) in enumerate(self.notices())
            if times
        ]

    # The extension calls these.

    def evaluate(self, function: int, index: int, *seen: Any) -> None:
        cell = Cell(self, index, *seen)
        try:
            cell._finish(self.design.code.functions[function](cell))
        except Exception as error:
            add_note(error, f"pydevs: in the rule of {self._show(index)}")
            raise

    def film(self, next_instant: float) -> None:
        """Keep how the last instant left the cells, if a frame falls before the next."""
        for reel in self.reels:
            reel.forget_from(self.now)
            if reel.first_frame(self.now) < reel.first_frame(next_instant):
                check_frames(len(reel.shots) + 1, self.design.shape, self.design.name)
                reel.shots.append((self.now, self.look(reel.plane).copy()))

    def report(self) -> None:
        if self.design.listener is not None:
            self.design.listener(self.design.name, *self.take_report())

    def warn(self) -> None:
        for notice in self.list_notices() if self.design.warns else ():
            if not self._warned >> notice.kind & 1:
                self._warned |= 1 << notice.kind
                warn(notice.text)

    def fail(self, problem: str, index: int, origin: int, value: Any) -> NoReturn:
        source, offset, text = self.design.code.places[origin] if origin >= 0 else (None, 0, "")
        words = _PROBLEMS[problem].format(
            cell=self._show(index),
            time=show_value(self.now),
            value=show_value(value),
            text=text or "delay",
            view=self._show_view(index) if problem == "no rule" else "",
        )
        raise DEVSException(words) if source is None else source.error(offset, words)

    def _show(self, index: int) -> str:
        return self.design.show(self.box_of_cells.position(index))

    def _show_view(self, index: int) -> str:
        names, planes = self.design.names, self.arrays["planes"]
        seen = [
            (show_position(offset) + (f"~{port}" if plane else ""), planes[plane].flat[index + step])
            for port, plane in names.ports.items()
            for offset, step in zip(names.neighbours, self.arrays["steps"][:_NEIGHBOURS_SHOWN], strict=False)
        ]
        seen += [
            (f"${name}", planes[len(names.ports) + number].flat[index])
            for name, number in names.variables.items()
        ]
        shown = ", ".join(f"{name} = {show_value(self.unbox(value))}" for name, value in seen)
        return shown + (", ..." if len(names.neighbours) > _NEIGHBOURS_SHOWN else "")


def _revive(arrays: dict[str, Array], settings: tuple[Any, ...], rest: bytes) -> BlockState:
    arrays = {name: np.require(array, requirements=("C", "A", "W")) for name, array in arrays.items()}
    state = BlockState(arrays, (*settings, 0.0)[:_SETTINGS])  # older pickles lack the quantum's drift
    state.arrays = arrays
    state.import_state(rest)
    return state
