"""Collects the rule machine's instructions, computes nothing twice, and gives values their registers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from pydevs import _core
from pydevs.cells.source import Source

# From an operation's name to its number and its signature, which csrc/cells/program.h explains.
OPERATIONS = {name: (number, kinds) for number, (name, kinds) in enumerate(_core.cell_operations())}
_REGISTER_KINDS = "rx"


class Step(NamedTuple):
    """An instruction whose operands name the steps that compute them."""

    operation: str
    operands: tuple[int, ...]
    origin: int


class Program:
    """One list of rules. A value is known by the index of its step."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._known: dict[tuple[Any, ...], int] = {}
        self._known_before_body = 0

    def add(self, operation: str, *operands: int, origin: int = -1) -> int:
        self.steps.append(Step(operation, operands, origin))
        return len(self.steps) - 1

    def share(self, operation: str, *operands: int, origin: int = -1, version: int = 0) -> int:
        """Add a step without effects, unless an equal one has run for all cells that come this way."""
        key = (operation, operands, version)
        if key not in self._known:
            self._known[key] = self.add(operation, *operands, origin=origin)
        return self._known[key]

    def begin_body(self, condition: int, is_random: bool) -> None:
        self.add("TEST", condition, 0, is_random)
        self._known_before_body = len(self._known)

    def end_body(self) -> None:
        self.add("END")
        while len(self._known) > self._known_before_body:
            self._known.popitem()


class Code:
    """All the programs of a space."""

    def __init__(self) -> None:
        self.instructions: list[list[int]] = []
        self.starts: list[int] = []
        self.constants: list[float] = []
        self.functions: list[Callable[..., Any]] = []
        self.places: list[tuple[Source, int, str]] = []  # by origin, with the text that stands there
        self.registers = 1
        self.is_random = False
        self.delays: set[float | None] = set()  # None stands for those that only a run can tell
        self._constant_numbers: dict[str, int] = {}

    def constant(self, value: float) -> int:
        number = self._constant_numbers.setdefault(repr(value), len(self.constants))
        if number == len(self.constants):
            self.constants.append(value)
        return number

    def origin(self, source: Source, offset: int, text: str = "") -> int:
        self.places.append((source, offset, text))
        return len(self.places) - 1

    def add_function(self, function: Callable[..., Any]) -> int:
        program = Program()
        program.add("HOST", len(self.functions))
        self.functions.append(function)
        self.is_random = True
        self.delays.add(None)
        return self.add_program(program, -1)

    def add_program(self, program: Program, origin: int) -> int:
        """Append the program's instructions and return its number, counted from 1."""
        program.add("NO_RULE", origin=origin)
        self.starts.append(len(self.instructions))
        last_uses = {value: index for index, step in enumerate(program.steps) for value in _inputs(step)}
        registers: dict[int, int] = {}
        free: list[int] = []
        test = 0
        for index, step in enumerate(program.steps):
            number, kinds = OPERATIONS[step.operation]
            if step.operation == "CONSTANT" and index not in last_uses:
                continue
            if kinds[0] == "r":  # chosen before the operands are freed, so it is none of them
                registers[index] = free.pop() if free else len(registers)
                self.registers = max(self.registers, registers[index] + 1)
            operands = [
                registers[operand] if kind in _REGISTER_KINDS else operand
                for operand, kind in zip(step.operands, kinds[1:], strict=False)
            ]
            if step.operation == "TEST":
                test = len(self.instructions)
            elif step.operation == "END":
                self.instructions[test][3] = len(self.instructions) - test
            self.instructions.append(
                [number, registers.get(index, 0), *[*operands, 0, 0, 0][:3], step.origin]
            )
            for value in (*_inputs(step), index):
                if value in registers and last_uses.get(value, index) == index:
                    free.append(registers.pop(value))
        return len(self.starts)


def _inputs(step: Step) -> list[int]:
    kinds = OPERATIONS[step.operation][1][1:]
    return [operand for operand, kind in zip(step.operands, kinds, strict=False) if kind in _REGISTER_KINDS]
