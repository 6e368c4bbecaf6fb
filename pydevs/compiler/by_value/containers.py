"""Lists and deques. They are the same ring: a Buffer of csrc/native/buffer.h."""

from __future__ import annotations

from dataclasses import replace

from pydevs.compiler.by_value import arithmetic, kinds, values
from pydevs.compiler.by_value.context import Context
from pydevs.compiler.by_value.kinds import (
    ANY_INLET,
    FRESH,
    INT,
    Kind,
    Record,
    Sequence,
    Value,
)
from pydevs.compiler.refusal import Refusal

ITEMS, HEAD, COUNT, CAPACITY = range(4)

_FIXED = "it is a parameter or a constant, fixed during a run; keep what changes in the state"


def kind_of(sequence: Value) -> Sequence:
    assert isinstance(sequence.kind, Sequence)
    return sequence.kind


def item_kind(sequence: Value) -> Kind:
    item = kind_of(sequence).item
    if item is None:
        raise Refusal("what this list holds is not known here; annotate it, as in `items: list[int] = []`")
    return item


def scratch(t: Context) -> str:
    """An empty buffer that lasts until the kernel's call returns."""
    if t.loop_depth:
        raise Refusal("it makes a list in a loop")
    result = t.code.cell("ptr")
    t.ask_host("scratch", f"ptr {result}")
    return t.code.load("ptr", result)


def new_sequence(t: Context, cls: type, node: object, wanted: Kind | None) -> Value:
    if isinstance(wanted, Sequence) and wanted.item:
        return Value(Sequence(cls, wanted.item), (scratch(t),), home=FRESH)
    origin = t.key(node), "items"
    if origin in t.lessons.demands:
        return Value(Sequence(cls, t.lessons.demands[origin]), (scratch(t),), home=FRESH)
    return Value(Sequence(cls, t.lessons.kinds.get(origin), origin=origin), (scratch(t),), home=FRESH)


def count(t: Context, sequence: Value) -> str:
    return t.code.load("i64", sequence.word, COUNT)


def address(t: Context, sequence: Value, index: str) -> str:
    code, buffer = t.code, sequence.word
    position = code.let(f"add i64 {code.load('i64', buffer, HEAD)}, {index}")
    words = code.let(f"mul i64 {position}, {kind_of(sequence).stride}")
    mask = code.let(f"sub i64 {code.load('i64', buffer, CAPACITY)}, 1")
    return code.at(code.load("ptr", buffer, ITEMS), code.let(f"and i64 {words}, {mask}"))


def in_range(t: Context, index: Value, length: str, what: str) -> str:
    """The position that a Python index means."""
    let, word = t.code.let, arithmetic.integer(t, index)
    word = t.code.select(let(f"icmp slt i64 {word}, 0"), "i64", let(f"add i64 {word}, {length}"), word)
    t.fail_if(let(f"icmp uge i64 {word}, {length}"), IndexError, f"{what} index out of range")
    return word


def open_bag(t: Context, kind: Sequence) -> bool:
    """Note that messages are taken from it. True if no others can refer to those taken now."""
    if kind.inlet is None or values.is_immutable(kind.item or INT):
        return False
    seen = t.opened_bags if kind.inlet == ANY_INLET else t.opened_bags & {kind.inlet, ANY_INLET}
    first = not seen and not t.loop_depth
    t.opened_bags.add(kind.inlet)
    t.opens_bag_in_loop |= bool(t.loop_depth)
    if not first:
        values.disown(t, lambda variable, home: home != FRESH)
    return first


def read(t: Context, sequence: Value, position: str, private: bool = False) -> Value:
    pointer, kind = address(t, sequence, position), item_kind(sequence)
    values.treat_as_value(t, kind)
    return Value(kind, values.load(t, kind, pointer).words, home=pointer if private else None)


def get_item(t: Context, sequence: Value, index: Value) -> Value:
    kind = kind_of(sequence)
    return read(t, sequence, in_range(t, index, count(t, sequence), kind.cls.__name__), open_bag(t, kind))


def begin_change(t: Context, sequence: Value) -> None:
    kind = kind_of(sequence)
    if not kind.writable:
        raise Refusal(f"this {kind} cannot be changed: {_FIXED}")
    open_bag(t, kind)
    if kind.inlet is not None:
        values.disown(t, lambda variable, home: home != FRESH)  # messages may move


def as_item(t: Context, sequence: Value, value: Value) -> Value:
    kind, value = kind_of(sequence), values.copied(t, value)
    if not (value.kind.flat or value.kind == kinds.NONE or isinstance(value.kind, kinds.PortKind)):
        raise Refusal(f"a {kind.cls.__name__} cannot hold {value.kind}; use numbers, enums or flat records")
    values.widen_items(t, kind, value.kind)
    return values.coerce(t, value, item_kind(sequence), f"an item of this {kind}")


def set_item(t: Context, sequence: Value, index: Value, value: Value) -> None:
    begin_change(t, sequence)
    values.note_storing(t, value)
    value = as_item(t, sequence, value)
    position = in_range(t, index, count(t, sequence), f"{kind_of(sequence).cls.__name__} assignment")
    values.store(t, value, address(t, sequence, position))


def push(t: Context, sequence: Value, value: Value, left: bool = False) -> None:
    begin_change(t, sequence)
    if t.entry != "outputFnc" or sequence.home != FRESH:  # else it is a bag in the making
        values.note_storing(t, value)
    code, buffer, stride = t.code, sequence.word, kind_of(sequence).stride
    value, length = as_item(t, sequence, value), count(t, sequence)
    used = code.let(f"mul i64 {length}, {stride}")
    room = code.let(f"sub i64 {code.load('i64', buffer, CAPACITY)}, {used}")
    with code.when(code.let(f"icmp slt i64 {room}, {stride}"), rarely=True):
        t.ask_host("grow", f"ptr {buffer}", f"i64 {stride}")
    if left:
        code.store("i64", code.let(f"sub i64 {code.load('i64', buffer, HEAD)}, 1"), buffer, HEAD)
    pointer = address(t, sequence, "0" if left else length)
    code.store("i64", code.let(f"add i64 {length}, 1"), buffer, COUNT)
    values.store(t, value, pointer)


def pop(t: Context, sequence: Value, left: bool = False) -> Value:
    begin_change(t, sequence)
    code, buffer, length = t.code, sequence.word, count(t, sequence)
    message = f"pop from an empty {kind_of(sequence).cls.__name__}"
    t.fail_if(code.let(f"icmp eq i64 {length}, 0"), IndexError, message)
    last = code.let(f"sub i64 {length}, 1")
    value = read(t, sequence, "0" if left else last)
    if left:
        code.store("i64", code.let(f"add i64 {code.load('i64', buffer, HEAD)}, 1"), buffer, HEAD)
    code.store("i64", last, buffer, COUNT)
    return replace(value, is_handed_on=kind_of(sequence).inlet is None and t.entry != "outputFnc")


def clear(t: Context, sequence: Value) -> None:
    begin_change(t, sequence)
    t.code.store("i64", "0", sequence.word, COUNT)


def tuple_item(t: Context, value: Value, index: Value) -> Value:
    parts = values.parts_of(value)
    if index.kind == INT and index.known is not None and -len(parts) <= index.known < len(parts):
        return parts[int(index.known)]
    if not parts:
        raise Refusal("this tuple is empty")
    return values.look_up(t, in_range(t, index, str(len(parts)), "tuple"), parts)


def is_tuple(kind: Kind) -> bool:
    return isinstance(kind, Record) and issubclass(kind.cls, tuple)
