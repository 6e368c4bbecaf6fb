"""Gives a value its Python object, at the moment when one is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from pydevs.compiler.by_reference.explorer import Explorer, not_compiled
from pydevs.compiler.by_reference.form import MODEL, NULL, POINTER, Operand, whole
from pydevs.compiler.by_reference.guesses import UNKNOWN
from pydevs.compiler.by_reference.state import NUMBERS, Fact, Kind, Value, all_within

_NEVER_OBJECTS = {
    Kind.FUNCTION: "keeping or handing on a function that is made here",
    Kind.SUPER: "this use of super()",
    Kind.CELL: "this use of a nested function's variable",
}


def from_pointer(pointer: Operand, guess: object = UNKNOWN, fact: Fact = Fact.NONE) -> Value:
    return Value(Kind.OBJECT, pointer, guess=guess, fact=fact)


def call_builtin(
    t: Explorer,
    callable: Operand,
    receiver: Operand,
    arguments: Iterable[Value],
    keywords: tuple[str, ...] = (),
) -> Operand:
    pointers = [box(t, argument) for argument in arguments]
    t.pass_many([receiver, *pointers])
    return t.need(
        "call_builtin",
        t.unit.site(),
        callable,
        whole(len(pointers)),
        t.unit.constant(keywords) if keywords else NULL,
    )


def call_known(t: Explorer, callable: object, *arguments: Value, guess: object = UNKNOWN) -> Value:
    return from_pointer(call_builtin(t, t.unit.constant(callable), NULL, arguments), guess)


def new_dict(t: Explorer, keys_and_values: Iterable[Value]) -> Value:
    pointers, made = [box(t, item) for item in keys_and_values], t.need("new_dict")
    for key, value in zip(pointers[::2], pointers[1::2], strict=True):
        t.need("set_item", made, key, value)
    return from_pointer(made, {}, Fact.NO_NUMBER)


def _made(t: Explorer, value: Value) -> Value:
    kind = value.kind
    if kind in NUMBERS and value.detail:  # one of numpy's
        return replace(
            value,
            box=t.need("box_like", value.box, t.unit.constant(value.detail), box(t, Value(kind, value.word))),
            fact=Fact.BOXED,
        )
    if kind in NUMBERS:
        pointer = t.need("box_int" if kind is Kind.INT else "box_float", value.word, value.box)
        return replace(value, box=pointer, fact=Fact.BOXED)
    if kind is Kind.DICT:
        return new_dict(t, value.items)
    if kind is Kind.RANGE:
        return call_known(t, range, *value.items, guess=range(0))
    if kind not in (Kind.TUPLE, Kind.LIST):
        raise not_compiled(_NEVER_OBJECTS.get(kind, "keeping or handing on an iterator"))
    count, guesses = t.pass_many([box(t, item) for item in value.items]), [item.guess for item in value.items]
    if kind is Kind.LIST:
        return from_pointer(t.need("new_list", count), guesses, Fact.NO_NUMBER)
    return from_pointer(t.need("new_tuple", count), tuple(guesses), Fact.NO_NUMBER)


def box(t: Explorer, value: Value) -> Operand:
    """From then on, every variable that holds the value has that same object."""
    value = t.state.current(value)
    if value.kind is Kind.BOOL:
        return t.emit(
            POINTER, "select", value.word, *(t.unit.constant((value.detail or bool)(one)) for one in (1, 0))
        )
    if value.kind is Kind.INPUTS:
        return t.need("inputs_dict")
    if value.kind is not Kind.OBJECT and value.fact is not Fact.BOXED:
        made = t.state.became[value] = _made(t, value)
        value = made
    return value.word if value.kind is Kind.OBJECT else value.box


def guess_of(value: Value) -> object:
    if value.kind in NUMBERS and value.detail:
        return value.detail(1)
    return {Kind.INT: 0, Kind.FLOAT: 0.0, Kind.BOOL: False, Kind.INPUTS: {}}.get(value.kind, value.guess)


def as_object(t: Explorer, value: Value) -> Value:
    pointer, value = box(t, value), t.state.current(value)
    return value if value.kind is Kind.OBJECT else from_pointer(pointer, guess_of(value))


def store(
    t: Explorer,
    value: Value,
    put_object: Callable[[Operand], object],
    put_number: Callable[[Value, str], Operand],
    afterwards: Callable[[], None] = lambda: None,
) -> None:
    """A number without an object is written in place. `afterwards` ends a way that branches off."""
    value = t.state.current(value)
    if value.kind not in NUMBERS or value.fact is Fact.BOXED or value.detail:
        put_object(box(t, value))
        return
    if value.box != NULL:
        with t.when(t.test(value.box, "ne", NULL)):
            put_object(value.box)
            afterwards()
    pointer = put_number(value, "int" if value.kind is Kind.INT else "float")
    t.state.became[value] = replace(value, box=pointer, fact=Fact.BOXED)


def numbers_in_use(t: Explorer) -> list[Operand]:
    """The objects that may be numbers and are still to be read. None of them may be changed in place."""
    top = t.frame
    live = top.listing.live[top.next]
    top.variables = {name: value for name, value in top.variables.items() if name in live}
    values = all_within(tuple(map(t.state.current, t.state.values())))
    pointers = (
        v.box if v.kind in NUMBERS else v.word
        for v in values
        if v.kind in NUMBERS or (v.kind is Kind.OBJECT and v.fact is Fact.NONE)
    )
    return list(dict.fromkeys(p for p in pointers if p.is_computed and p != MODEL))
