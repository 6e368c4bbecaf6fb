"""What the translator knows at one point of the code: the calls under way, and their values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from types import CodeType
from typing import Any, NamedTuple

from pydevs.compiler.by_reference.bytecode import Listing
from pydevs.compiler.by_reference.form import NULL, Block, Operand
from pydevs.compiler.by_reference.guesses import UNKNOWN


class Kind(Enum):
    OBJECT = auto()
    INT = auto()
    FLOAT = auto()
    BOOL = auto()
    # The rest are *virtual*: they have no object until one is needed.
    TUPLE = auto()
    LIST = auto()
    DICT = auto()  # of at most one entry, or of a few under constant texts
    RANGE = auto()
    INPUTS = auto()
    # These can never become objects.
    NOTHING = auto()  # what Python has on its stack beside a callable, or in an unbound variable
    COUNTER = auto()
    ITERATOR = auto()
    GENERATOR = auto()
    RUNNING = auto()  # a generator while its frame runs
    EXHAUSTED = auto()
    FUNCTION = auto()
    CELL = auto()
    METHOD = auto()
    SUPER = auto()


NUMBERS = (Kind.INT, Kind.FLOAT)


class Fact(Enum):
    """What is certain of an object, or of a number's box."""

    NONE = auto()
    NO_NUMBER = auto()
    TEXT = auto()
    BOXED = auto()


@dataclass(frozen=True, eq=False)
class Value:
    """Two variables that hold one Python object hold one Value."""

    kind: Kind
    word: Operand = NULL
    box: Operand = NULL  # the object of a number; it may be null at run time unless the fact says otherwise
    items: tuple[Value, ...] = ()
    detail: Any = None
    fact: Fact = Fact.NONE
    guess: object = UNKNOWN  # an object like the one that it will be; this steers, but never decides


class Scope(NamedTuple):
    """A function's code and the variables that it sees. Its parts are compared by identity."""

    code: CodeType
    globals: dict[str, Any]
    builtins: dict[str, Any]

    def __hash__(self) -> int:
        return id(self.code)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scope) and self.code is other.code and self.globals is other.globals


@dataclass
class Frame:
    """A free variable's entry is its cell. `ending` tells what becomes of the result, with `carried`."""

    scope: Scope
    listing: Listing
    identity: object
    variables: dict[str, Value]
    ending: tuple[str, Any] = ("value", None)
    carried: tuple[Value, ...] = ()
    stack: list[Value] = field(default_factory=list)
    next: int = 0

    def copy(self) -> Frame:
        return Frame(
            self.scope,
            self.listing,
            self.identity,
            dict(self.variables),
            self.ending,
            self.carried,
            list(self.stack),
            self.next,
        )


@dataclass
class State:
    """A *cold* one is on a path that the guesses did not foresee. It gets less code, and slower."""

    frames: list[Frame]
    block: Block
    is_cold: bool = False
    became: dict[Value, Value] = field(default_factory=dict)  # during the step under way
    found: dict[object, Operand] = field(default_factory=dict)  # what need not be looked up again

    def copy(self, block: Block) -> State:
        return State(
            [frame.copy() for frame in self.frames], block, self.is_cold, dict(self.became), dict(self.found)
        )

    def values(self) -> Iterator[Value]:
        for frame in self.frames:
            yield from frame.carried
            yield from frame.stack
            yield from (frame.variables[name] for name in sorted(frame.variables))

    def transform(self, change: Callable[[Value], Value]) -> None:
        """It goes through the values in the order of `values`."""
        for frame in self.frames:
            frame.carried = tuple(map(change, frame.carried))
            frame.stack = list(map(change, frame.stack))
            frame.variables = {name: change(frame.variables[name]) for name in sorted(frame.variables)}

    def current(self, value: Value) -> Value:
        while value in self.became:
            value = self.became[value]
        items = tuple(map(self.current, value.items))
        if items != value.items:
            self.became[value] = replace(value, items=items)
        return self.became.get(value, value)

    def tidy(self) -> None:
        """Between two steps."""
        for frame in self.frames:
            live = frame.listing.live[frame.next]
            if not live.issuperset(frame.variables):
                frame.variables = {name: value for name, value in frame.variables.items() if name in live}
        if self.became:
            self.transform(self.current)
            self.became = {}


def all_within(values: Iterator[Value] | tuple[Value, ...]) -> Iterator[Value]:
    for value in values:
        yield value
        yield from all_within(value.items)
