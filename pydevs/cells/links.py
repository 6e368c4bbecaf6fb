"""How the ports of a space are joined to its cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pydevs.cells.source import Source

# CD++ rule text, a Python function of a Cell, or the rule lists that a model file tries in turn.
Rules = str | Callable[[Any], Any] | tuple[Source, ...]


class Input(NamedTuple):
    """Feeds the space's input `name` to the input `port` of a cell.

    Without a `cell`, each message is a pair of a position and a value. Without a `rule`, the value becomes
    the cell's after the space's default delay.
    """

    name: str
    cell: Sequence[int] | None = None
    rule: Rules | None = None
    port: str = "in"


class Output(NamedTuple):
    """Passes on, by the space's output `name`, what a cell emits on a neighbour port or gives to `send`.

    `sent` is needed only where `send` uses the name of a neighbour port.
    """

    name: str
    cell: Sequence[int]
    port: str = "out"
    sent: bool = False
