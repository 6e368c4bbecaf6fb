"""Pickles each captured variable as an object of its own, so that closures go on sharing it.

Stored checkpoints call `make_cell` and `fill_cell` by name.
"""

from __future__ import annotations

import types
from typing import Any

from pydevs import freezing

FUNCTION_ATTRIBUTES = ("__defaults__", "__kwdefaults__", "__dict__", "__name__", "__qualname__", "__module__")


def make_cell() -> types.CellType:
    return types.CellType()


def fill_cell(cell: types.CellType, state: tuple[Any]) -> None:
    cell.cell_contents = state[0]


def reduce_cell(cell: types.CellType) -> tuple[Any, ...]:
    try:
        return make_cell, (), (cell.cell_contents,), None, None, fill_cell
    except ValueError:
        return make_cell, ()


def _new_function(original: types.FunctionType, cells: tuple[types.CellType, ...] | None) -> Any:
    return types.FunctionType(original.__code__, original.__globals__, None, None, cells)


def _fill_function(function: types.FunctionType, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(function, name, value)


class LocalPickler(freezing.LocalPickler):
    def reducer_override(self, obj: Any) -> Any:
        return reduce_cell(obj) if isinstance(obj, types.CellType) else super().reducer_override(obj)

    def reduce_code(self, code: Any) -> Any:
        reduced = super().reduce_code(code)
        if len(reduced) < 6:  # shared, not copied
            return reduced
        attributes = {name: getattr(code, name) for name in FUNCTION_ATTRIBUTES}
        return _new_function, (reduced[1][0], code.__closure__), attributes, None, None, _fill_function
