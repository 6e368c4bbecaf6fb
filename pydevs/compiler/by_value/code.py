"""Writes one function in LLVM's text form, and tracks what holds at the point being written."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

Facts = frozenset[object]


def real(number: float) -> str:
    return f"0x{struct.unpack('<Q', struct.pack('<d', number))[0]:016X}"


ZEROS = {"i64": "0", "i1": "false", "double": real(0.0), "ptr": "null"}


@dataclass
class Label:
    name: str
    facts: Facts | None = None  # those that hold on every way here; None while there is no way


class Code:
    def __init__(self, declarations: dict[str, str]) -> None:
        self.declarations = declarations  # of the module, by name
        self.facts: Facts = frozenset()
        self.reachable = True
        self._cells: list[str] = []
        self._lines: list[str] = []
        self._count = 0
        self._block_is_open = True

    def text(self, name: str, parameters: str) -> str:
        if self._block_is_open:
            self.do("unreachable")
        return "\n".join([f"define i32 @{name}({parameters}) nounwind {{", *self._cells, *self._lines, "}"])

    def _name(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def do(self, instruction: str) -> None:
        if not self._block_is_open:
            self.place(self.label())
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        register = self._name("%v")
        self.do(f"{register} = {instruction}")
        return register

    def cell(self, slot: str) -> str:
        """Room on the stack, which LLVM turns into registers."""
        register = self._name("%c")
        self._cells.append(f"{register} = alloca {slot}")
        return register

    def call(self, result: str, function: str, *arguments: str) -> str:
        """Each argument is its type and its value."""
        types = ", ".join(argument.split()[0] for argument in arguments)
        self.declarations[function] = f"declare {result} @{function}({types})"
        instruction = f"call {result} @{function}({', '.join(arguments)})"
        if result != "void":
            return self.let(instruction)
        self.do(instruction)
        return ""

    # Memory

    def at(self, pointer: str, words: int | str) -> str:
        return self.let(f"getelementptr i64, ptr {pointer}, i64 {words}") if words else pointer

    def load(self, slot: str, pointer: str, words: int = 0) -> str:
        word = self.let(f"load {'i64' if slot == 'i1' else slot}, ptr {self.at(pointer, words)}")
        return self.let(f"icmp ne i64 {word}, 0") if slot == "i1" else word

    def store(self, slot: str, value: str, pointer: str, words: int = 0) -> None:
        if slot == "i1":
            slot, value = "i64", self.let(f"zext i1 {value} to i64")
        self.do(f"store {slot} {value}, ptr {self.at(pointer, words)}")

    def select(self, condition: str, slot: str, yes: str, no: str) -> str:
        return self.let(f"select i1 {condition}, {slot} {yes}, {slot} {no}")

    # Control

    def label(self) -> Label:
        return Label(self._name("b"))

    def _end_block(self, instruction: str, *targets: Label) -> None:
        self.do(instruction)
        for target in targets if self.reachable else ():
            target.facts = self.facts if target.facts is None else target.facts & self.facts
        self._block_is_open = self.reachable = False

    def jump(self, target: Label) -> None:
        self._end_block(f"br label %{target.name}", target)

    def branch(self, condition: str, yes: Label, no: Label) -> None:
        if condition in ("true", "false"):
            self.jump(yes if condition == "true" else no)
        else:
            self._end_block(f"br i1 {condition}, label %{yes.name}, label %{no.name}", yes, no)

    def leave(self, status: int | str) -> None:
        self._end_block(f"ret i32 {status}")

    def place(self, label: Label) -> None:
        """Go on writing there. The code before falls through to it."""
        if self._block_is_open:
            self.jump(label)
        self._lines.append(f"{label.name}:")
        self._block_is_open, self.reachable = True, label.facts is not None
        self.facts = self.facts if label.facts is None else label.facts

    @contextmanager
    def when(self, condition: str, rarely: bool = False) -> Iterator[None]:
        if rarely:
            condition = self.call("i1", "llvm.expect.i1", f"i1 {condition}", "i1 false")
        inside, after = self.label(), self.label()
        self.branch(condition, inside, after)
        self.place(inside)
        yield
        self.place(after)
