"""The elements of numpy's arrays of float64 and int64, read and written in line.

Such a number has its numpy class as its `detail`, and gets an object of that class if it ever needs one.
"""

from __future__ import annotations

import sys
from typing import Any

from pydevs.compiler.by_reference import arithmetic
from pydevs.compiler.by_reference.explorer import Explorer
from pydevs.compiler.by_reference.form import POINTER, REAL, STATUS, WHOLE, Operand, whole
from pydevs.compiler.by_reference.state import NUMBERS, Kind, Value

# Offsets in PyArrayObject, and its flags. Both are part of numpy's stable binary interface.
_DATA, _DIMENSIONS, _LENGTHS, _STRIDES, _DTYPE, _FLAGS = (
    object.__basicsize__ + 8 * i for i in (0, 1, 2, 3, 5, 6)
)
_ALIGNED, _WRITABLE = 0x100, 0x400


def _indices(t: Explorer, array: Value, key: Value) -> tuple[Value, ...]:
    """None at all unless the key is foreseen to name one element."""
    numpy, indices = sys.modules.get("numpy"), key.items if key.kind is Kind.TUPLE else (key,)
    guess: Any = array.guess
    if numpy is None or type(guess) is not numpy.ndarray or t.state.is_cold or guess.ndim != len(indices):
        return ()
    is_known = guess.dtype is numpy.dtype("float64") or guess.dtype is numpy.dtype("int64")
    return indices if is_known and all(index.kind in (Kind.INT, Kind.OBJECT) for index in indices) else ()


def _address(t: Explorer, array: Value, indices: tuple[Value, ...], flags: int, otherwise: str) -> Operand:
    def field(offset: int, type: str = POINTER, start: Operand = array.word) -> Operand:
        return t.emit(type, "load", start, detail=offset)

    guess: Any = array.guess
    t.go_on_if(t.has_type(array.word, type(guess)), otherwise)
    t.go_on_if(t.test(field(_DTYPE), "eq", t.unit.constant(guess.dtype)), otherwise)
    t.go_on_if(t.test(field(_DIMENSIONS, STATUS), "eq", whole(len(indices), STATUS)), otherwise)
    wanted = whole(flags, STATUS)
    t.go_on_if(t.test(t.emit(STATUS, "and", field(_FLAGS, STATUS), wanted), "eq", wanted), otherwise)
    address = field(_DATA)
    for axis, index in enumerate(indices):
        word, length = arithmetic.int_word(t, index, otherwise), field(8 * axis, WHOLE, field(_LENGTHS))
        word = t.emit(
            WHOLE, "select", t.test(word, "slt", whole(0)), t.emit(WHOLE, "add", word, length), word
        )
        t.go_on_if(t.test(word, "ult", length), otherwise)
        address = t.emit(
            POINTER, "behind", address, t.emit(WHOLE, "mul", word, field(8 * axis, WHOLE, field(_STRIDES)))
        )
    return address


def get_element(t: Explorer, array: Value, key: Value) -> None:
    """Push it on the way where that can be done in line. The way goes on where it cannot."""
    if not (indices := _indices(t, array, key)):
        return
    general, cls = t.new_block(), array.guess.dtype.type  # type: ignore[attr-defined]
    with t.aside(t.state.block):
        address, is_float = _address(t, array, indices, _ALIGNED, general.label), issubclass(cls, float)
        t.push(
            Value(
                Kind.FLOAT if is_float else Kind.INT,
                t.emit(REAL if is_float else WHOLE, "load", address, detail=0),
                detail=cls,
            )
        )
    t.state.block, t.state.is_cold = general, True


def set_element(t: Explorer, array: Value, key: Value, value: Value) -> None:
    indices = _indices(t, array, key)
    is_float = bool(indices) and issubclass(array.guess.dtype.type, float)  # type: ignore[attr-defined]
    if not indices or value.kind not in (Kind.OBJECT, *(NUMBERS if is_float else (Kind.INT,))):
        return
    general = t.new_block()
    with t.aside(t.state.block):
        word = (arithmetic.number_word if is_float else arithmetic.int_word)(t, value, general.label)
        address = _address(t, array, indices, _ALIGNED | _WRITABLE, general.label)
        t.need("set_word", address, t.emit(WHOLE, "bitcast", word) if is_float else word)
    t.state.block, t.state.is_cold = general, True
