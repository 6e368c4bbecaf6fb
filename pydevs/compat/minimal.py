"""`pypdevs.minimal`: the same kernel, under the rules of PythonPDEVS's minimal one."""

from __future__ import annotations

from functools import partial
from math import nextafter
from typing import Any

from pydevs import checks, simulator
from pydevs.model import INFINITY, BaseDEVS
from pydevs.settings import Condition


class Simulator(simulator.Simulator):
    """Looks ahead to the next step when it decides whether to stop, and does not copy messages."""

    def __init__(self, model: BaseDEVS) -> None:
        super().__init__(model)
        self.original_model = model
        self.setMessageCopy("none")

    def setTerminationTime(self, time: float) -> None:
        """Stop before the events at this time. It replaces any termination condition."""
        last = self._run.on_grid(checks.number(time, "the termination time", least=0))
        if time <= last < INFINITY:
            scale = self._run.settings.scale
            last = min(last - 1 / scale if scale else last, nextafter(last, -INFINITY))
        self._run.configure(termination_time=last, termination_condition=None)

    def setTerminationCondition(self, condition: Condition | None) -> None:
        """Stop when `condition(clock, model)` is true, where `clock` is the (time, age) of the next step."""
        if condition is not None:
            condition = partial(self._ask_ahead, checks.function(condition, "the termination condition"))
        super().setTerminationCondition(condition)

    def _ask_ahead(self, condition: Condition, _last_step: Any, model: BaseDEVS) -> object:
        return condition(self._run.ready().next_stamp(), model)

    def simulate(self) -> float:  # type: ignore[override]
        """Run, and return the time of the first step that was not run; infinity if all is passive."""
        super().simulate()
        return self.nextEventTime()
