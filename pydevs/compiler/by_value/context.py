"""What the parts of the translator share while they work on one class."""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

from pydevs.compiler.by_value.code import Code, Label
from pydevs.compiler.by_value.kinds import Kind, Record, Value
from pydevs.compiler.dossier import Dossier
from pydevs.compiler.refusal import Spot


class Site(NamedTuple):
    """A point at which compiled code raises. The function returns the site's number."""

    error: type[BaseException]
    parts: tuple[str | tuple[Kind, str], ...]  # text, or the kind and format of a value that was left behind
    trail: tuple[Spot, ...]


@dataclass(eq=False)
class Variable:
    """A local variable, or the result of an expression that branches."""

    key: object  # the same in each attempt at the translation
    name: str
    kind: Kind | None = None
    cells: tuple[str, ...] = ()


class Sink(NamedTuple):
    """Takes the value of an expression in each branch where one arises, so that their kinds may differ."""

    take: Callable[[Value], None]
    wanted: Kind | None = None
    take_dict: Callable[[ast.Dict], None] | None = None


@dataclass
class Frame:
    """A function whose body is being written out in place of its call."""

    function: FunctionType
    path: tuple[object, ...]
    sink: Sink
    end: Label
    line: int
    variables: dict[str, Variable] = field(default_factory=dict)
    loops: list[tuple[Label, Label]] = field(default_factory=list)  # where continue and break lead


@dataclass
class Lessons:
    """What earlier attempts at the translation found out."""

    kinds: dict[object, Kind] = field(default_factory=dict)  # of variables, and of the items of new lists
    demands: dict[object, Kind] = field(default_factory=dict)  # the items that a new list's destination takes
    values: set[type] = field(default_factory=set)  # classes whose instances are copied or replaced whole


class Context(ABC):
    code: Code
    entry: str  # the method that the kernel calls
    opened_bags: set[str]  # the inlets whose messages the code so far may have handed on

    def __init__(self, sample: Any, dossier: Dossier, classic: bool, lessons: Lessons) -> None:
        self.sample = sample
        self.cls = type(sample)
        self.dossier = dossier
        self.classic = classic
        self.lessons = lessons
        self.frames: list[Frame] = []
        self.walked: list[Kind] = []  # what the enclosing loops go through
        self.loop_depth = 0
        self.sites: list[Site] = []
        self.attributes: dict[str, tuple[int, Kind]] = {}  # of the model, with their offsets
        self.methods: set[str] = set()  # of the model
        self.readings: list[tuple[Callable[[], object], object]] = []  # what the code depends on
        self.changed_in_place: dict[type, tuple[Spot, ...]] = {}
        self.state_record: Record | None = None
        self.state_is_replaced = False
        self.any_message: Kind | None = None  # set if the code goes through all its inputs
        self.reads_inputs = self.changes_messages = self.opens_bag_in_loop = self.stores_twice = False

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    def trail(self) -> tuple[Spot, ...]:
        codes = [(frame.function.__code__, frame.line) for frame in self.frames]
        return tuple(Spot(code.co_filename, line, code.co_name) for code, line in codes)

    def key(self, node: object) -> object:
        return self.frame.path, node

    def fail(self, error: type[BaseException], *parts: str | tuple[Kind, str]) -> None:
        self.sites.append(Site(error, parts, self.trail()))
        self.code.leave(len(self.sites))

    def fail_if(self, condition: str, error: type[BaseException], message: str) -> None:
        with self.code.when(condition, rarely=True):
            self.fail(error, message)

    def fail_unless(self, condition: str, error: type[BaseException], message: str) -> None:
        self.fail_if(self.code.let(f"xor i1 {condition}, true"), error, message)

    def ask_host(self, function: str, *arguments: str) -> None:
        """Call the extension, which has recorded the error if it gives a status."""
        status = self.code.call("i32", f"pydevs_{function}", "ptr %context", *arguments)
        with self.code.when(self.code.let(f"icmp ne i32 {status}, 0"), rarely=True):
            self.code.leave(-1)

    @abstractmethod
    def evaluate(self, node: ast.expr, wanted: Kind | None = None) -> Value:
        """`wanted` only guides the kind of a new list."""

    @abstractmethod
    def deliver(self, node: ast.expr, sink: Sink) -> None: ...

    @abstractmethod
    def test(self, node: ast.expr, yes: Label, no: Label) -> None: ...

    @abstractmethod
    def assign(self, target: ast.expr, value: Value) -> None: ...

    @abstractmethod
    def execute(self, statements: list[ast.stmt]) -> None: ...

    @abstractmethod
    def call(self, function: Any, *arguments: Value) -> Value:
        """Write out a Python function."""
