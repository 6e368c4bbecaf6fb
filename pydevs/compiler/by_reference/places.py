"""Finds where an object keeps an attribute. csrc/python/attempts/layouts.c tells why that stays true."""

from __future__ import annotations

from types import FunctionType

from pydevs import _core
from pydevs.compiler.by_reference import guesses
from pydevs.compiler.by_reference.explorer import Explorer
from pydevs.compiler.by_reference.form import POINTER, Layout, Operand, whole
from pydevs.compiler.by_reference.state import Value


def _entry(owner: Value, name: str) -> int | FunctionType | None:
    guess = owner.guess
    is_seen = guess is not guesses.UNKNOWN and type(guess) is not guesses.Blank
    return _core.layout_entry(guess, name) if is_seen else None


def _values(t: Explorer, owner: Value, layout: Layout) -> Operand:
    """Those of an object of another class are all null."""
    key = owner.word, layout.site
    if key not in t.state.found:
        t.state.found[key] = t.call("values", layout.site, owner.word)
    return t.state.found[key]


def place_of(t: Explorer, owner: Value, name: str, site: Operand, is_set: bool = False) -> Operand:
    """An address that holds the attribute's value, or else null."""
    offset, cls = _entry(owner, name), type(owner.guess)
    if not isinstance(offset, int) or (
        is_set and guesses.member_of(cls, "__setattr__") is not object.__setattr__
    ):
        return t.call("place", site, owner.word)
    layout = t.unit.layout_of(cls)
    layout.entries[name] = offset
    layout.is_written |= is_set
    return t.emit(POINTER, "behind", _values(t, owner, layout), whole(offset))


def read(t: Explorer, owner: Value, name: str) -> Operand:
    site = t.unit.site(name)
    if t.state.is_cold:
        return t.need("get_attribute", site, owner.word)
    return t.need("attribute", site, owner.word, place_of(t, owner, name, site))


def find_method(t: Explorer, owner: Value, name: str) -> Operand:
    """It sets the attempt's receiver."""
    function, site = _entry(owner, name), t.unit.site(name, 2)
    if t.state.is_cold or not isinstance(function, FunctionType):
        return t.need("find_method", site, owner.word)
    layout = t.unit.layout_of(type(owner.guess))
    layout.entries[name] = function
    return t.need("method", site, owner.word, _values(t, owner, layout), t.unit.constant(function))
