"""Collects the rule machine's instructions, computes nothing twice, and gives values their registers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pydevs import _core
from pydevs.cells.source import Source

# From an operation's name to its number and its signature, which csrc/cells/program.h explains.
OPERATIONS = {name: (number, kinds) for number, (name, kinds) in enumerate(_core.cell_operations())}
# For each operation, the places of the operands that are values of other steps.
_INPUTS = {
    name: [place for place, kind in enumerate(kinds[1:]) if kind in "rx"]
    for name, (_, kinds) in OPERATIONS.items()
}


# An instruction whose operands name the steps that compute them: its operation, operands and origin.
Step = tuple[str, tuple[int, ...], int]


class Program:
    """One list of rules. A value is known by the index of its step."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._known: dict[tuple[Any, ...], int] = {}
        self._known_before_body = 0

    def add(self, operation: str, *operands: int, origin: int = -1) -> int:
        self.steps.append((operation, operands, origin))
        return len(self.steps) - 1

    def share(self, operation: str, *operands: int, origin: int = -1, version: int = 0) -> int:
        """Add a step without effects, unless an equal one has run for all cells that come this way."""
        key = (operation, operands, version)
        step = self._known.setdefault(key, len(self.steps))
        if step == len(self.steps):
            self.steps.append((operation, operands, origin))
        return step

    def begin_body(self, condition: int, is_random: bool) -> None:
        operation, operands, _ = self.steps[condition]
        if operation == "AND" and condition == len(self.steps) - 1 and not is_random:
            del self.steps[condition], self._known[operation, operands, 0]
            self.add("TEST_BOTH", operands[0], 0, operands[1])
        else:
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
        last_uses = {
            operands[place]: index
            for index, (operation, operands, _) in enumerate(program.steps)
            for place in _INPUTS[operation]
        }
        registers: dict[int, int] = {}
        free: list[int] = []
        instructions, test = self.instructions, 0
        for index, (operation, operands, step_origin) in enumerate(program.steps):
            number, kinds = OPERATIONS[operation]
            if operation == "CONSTANT" and index not in last_uses:
                continue
            instruction = [number, 0, 0, 0, 0, step_origin]
            instruction[2 : 2 + len(operands)] = operands
            if kinds[0] == "r":  # chosen before the operands are freed, so it is none of them
                if not free:
                    free.append(len(registers))
                    self.registers = max(self.registers, len(registers) + 1)
                instruction[1] = registers[index] = free.pop()
            for place in _INPUTS[operation]:
                instruction[2 + place] = registers[operands[place]]
            for place in _INPUTS[operation]:
                if last_uses[operands[place]] == index and operands[place] in registers:
                    free.append(registers.pop(operands[place]))
            if index not in last_uses and index in registers:
                free.append(registers.pop(index))
            if operation.startswith("TEST"):
                test = len(instructions)
            elif operation == "END":
                instructions[test][3] = len(instructions) - test
            instructions.append(instruction)
        return len(self.starts)
