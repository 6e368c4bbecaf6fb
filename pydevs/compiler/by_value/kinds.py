"""The types that compiled code knows.

A value is a few registers, whose LLVM types are its kind's `slots`. In memory each takes one 64-bit word.
"""

from __future__ import annotations

import enum
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

BUFFER_WORDS = 4  # see Buffer in csrc/native/buffer.h


@dataclass(frozen=True)
class Kind:
    @property
    def slots(self) -> tuple[str, ...]:
        return ("ptr",)

    @property
    def size(self) -> int:
        """The words that an attribute of this kind takes."""
        return len(self.slots)

    @property
    def flat(self) -> bool:
        """Whether a copy of its words is a whole copy, as for messages and the items of containers."""
        return False


@dataclass(frozen=True)
class Scalar(Kind):
    name: str
    slot: str

    flat = True

    @property
    def slots(self) -> tuple[str, ...]:
        return (self.slot,)

    def __str__(self) -> str:
        return self.name


INT, FLOAT, BOOL = Scalar("int", "i64"), Scalar("float", "double"), Scalar("bool", "i1")


@dataclass(frozen=True)
class Choice(Kind):
    """A member of an enum, by its position."""

    cls: type[enum.Enum]

    flat = True
    slots = ("i64",)

    def __str__(self) -> str:
        return self.cls.__name__


@dataclass(frozen=True)
class Maybe(Kind):
    """None, with all words zero, or a flat value after a true flag."""

    inner: Kind

    flat = True

    @property
    def slots(self) -> tuple[str, ...]:
        return ("i1", *self.inner.slots)

    def __str__(self) -> str:
        return f"{self.inner} | None"


@dataclass(frozen=True)
class Record(Kind):
    """A tuple, or an instance of a class with annotated attributes."""

    cls: type
    names: tuple[str, ...]
    kinds: tuple[Kind, ...]

    @property
    def slots(self) -> tuple[str, ...]:
        return tuple(slot for kind in self.kinds for slot in kind.slots)

    @property
    def size(self) -> int:
        return sum(kind.size for kind in self.kinds)

    @property
    def flat(self) -> bool:
        return all(kind.flat for kind in self.kinds)

    @property
    def frozen(self) -> bool:
        parameters = getattr(self.cls, "__dataclass_params__", None)
        return issubclass(self.cls, tuple) or bool(parameters and parameters.frozen)

    def offset(self, index: int) -> int:
        return sum(kind.size for kind in self.kinds[:index])

    def __str__(self) -> str:
        return f"tuple[{', '.join(map(str, self.kinds))}]" if self.cls is tuple else self.cls.__name__


def tuple_of(kinds: tuple[Kind, ...]) -> Record:
    return Record(tuple, tuple(map(str, range(len(kinds)))), kinds)


@dataclass(frozen=True)
class Reference(Kind):
    """The address of a record that lives in the state or, if not `writable`, in a parameter."""

    record: Record
    writable: bool

    def __str__(self) -> str:
        return str(self.record)


@dataclass(frozen=True)
class Sequence(Kind):
    """The address of a list, a deque or a tuple of any length."""

    cls: type
    item: Kind | None  # None while nothing has been put into it
    writable: bool = True
    inlet: str | None = None  # for a bag: the attribute that names its port, or ANY_INLET
    origin: object = field(default=None, compare=False)  # the expression whose uses decide `item`

    size = BUFFER_WORDS

    @property
    def stride(self) -> int:
        """The words between items: a power of two, as the capacity is."""
        return 1 << max(self.item.size - 1, 0).bit_length() if self.item else 1

    def __str__(self) -> str:
        return f"{self.cls.__name__}[{self.item or '?'}]"


ANY_INLET = "*"


@dataclass(frozen=True)
class PortKind(Kind):
    message: Kind

    def __str__(self) -> str:
        return f"Port[{self.message}]"


@dataclass(frozen=True)
class Outputs(Kind):
    """The address of a dict that outputFnc is building."""

    def __str__(self) -> str:
        return "dict"


@dataclass(frozen=True, eq=False)
class Static(Kind):
    """An object that is known during translation, such as a function or a module."""

    object: Any
    label: str = ""

    slots = ()

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Static) and (self.object, self.label) == (other.object, other.label)

    def __hash__(self) -> int:
        return hash(self.label)

    def __str__(self) -> str:
        return self.label or str(getattr(self.object, "__name__", type(self.object).__name__))


@dataclass(frozen=True)
class Unusable(Kind):
    """An attribute that compiled code must leave alone."""

    reason: str

    slots = ()


NONE, MODEL, INPUTS = Static(None, "None"), Static(None, "the model"), Static(None, "the inputs")
OUTPUTS = Outputs()
SEQUENCES = (list, deque)


def unify(a: Kind, b: Kind) -> Kind | None:
    """The kind that holds the values of both, if there is one."""
    if a == b:
        return a
    if NONE in (a, b) or isinstance(a, Maybe) or isinstance(b, Maybe):
        present = [kind.inner if isinstance(kind, Maybe) else kind for kind in (a, b) if kind != NONE]
        inner = unify(present[0], present[-1])
        return Maybe(inner) if inner and inner.flat else None
    if isinstance(a, Record) and isinstance(b, Record) and a.cls is b.cls is tuple and a.names == b.names:
        kinds = tuple(filter(None, map(unify, a.kinds, b.kinds)))
        return tuple_of(kinds) if len(kinds) == len(a.kinds) else None
    if isinstance(a, Reference) and isinstance(b, Reference) and a.record == b.record:
        return replace(a, writable=False)
    if isinstance(a, Sequence) and isinstance(b, Sequence) and (a.cls, a.item) == (b.cls, b.item):
        inlet = a.inlet if a.inlet == b.inlet else ANY_INLET
        return replace(a, writable=a.writable and b.writable, inlet=inlet)
    return None


@dataclass(frozen=True)
class Value:
    kind: Kind
    words: tuple[str, ...] = ()
    known: Any = None  # a number that is known during translation; for a port, its attribute's name
    # Set if nothing else refers to this record or container: FRESH, or a message's address in its bag.
    home: str | None = None
    is_handed_on: bool = False  # it had a home until now, or has just been taken out of its container

    @property
    def word(self) -> str:
        return self.words[0]


FRESH = "fresh"
NOTHING = Value(NONE)
