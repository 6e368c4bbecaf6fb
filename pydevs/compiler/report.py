"""What became of each class, as `sim.compilation` shows it."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from types import FunctionType
from typing import NamedTuple


class Outcome(NamedTuple):
    reason: str | None  # why it stayed in Python
    compiled_calls: int = 0
    python_calls: int = 0
    python_seconds: float = 0.0  # estimated from samples
    remark: str = ""

    def joined(self, other: Outcome) -> Outcome:
        """That of two engines. The one that made more calls knows better."""
        first, second = sorted((self, other), key=lambda one: -one.compiled_calls - one.python_calls)
        return first._replace(
            compiled_calls=first.compiled_calls + second.compiled_calls,
            python_calls=first.python_calls + second.python_calls,
            python_seconds=first.python_seconds + second.python_seconds,
        )


def place_text(file: str, line: int) -> str:
    """A notebook's cell goes by its number, since its file is a temporary name that the user never sees."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cell = (
        shell.compile.format_code_name(file) if shell and hasattr(shell.compile, "format_code_name") else None
    )
    return (" ".join(cell) if cell else f'File "{file}"') + f", line {line}"


def class_place(cls: type) -> str:
    """That of its first method, which unlike the class itself knows where it was written."""
    codes = (
        member.__code__
        for base in cls.__mro__
        for member in vars(base).values()
        if type(member) is FunctionType
    )
    code = next(codes)
    return place_text(code.co_filename, code.co_firstlineno)


class Compilation(dict[type, str | None]):
    """Maps each atomic class to None if it runs as machine code, or else to the reason why it does not.

    It prints as a table, which leads with the class that takes most time in Python.
    """

    def __init__(self, outcomes: Iterable[tuple[type, Outcome]] = ()) -> None:
        self._outcomes = dict(
            sorted(outcomes, key=lambda pair: (-pair[1].python_seconds, -pair[1].python_calls))
        )
        super().__init__((cls, outcome.reason) for cls, outcome in self._outcomes.items())

    def __repr__(self) -> str:
        rows = [("class", "compiled calls", "Python calls", "seconds in Python", "")]
        for cls, one in self._outcomes.items():
            verdict = "; ".join(filter(None, (one.reason or "compiled", one.remark)))
            rows.append(
                (
                    cls.__name__,
                    f"{one.compiled_calls:,}",
                    f"{one.python_calls:,}",
                    f"{one.python_seconds:.3f}",
                    verdict,
                )
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), verdict]).rstrip()
            for name, *numbers, verdict in rows
        )
