"""`pypdevs.minimal`: the same kernel, under the rules of PythonPDEVS's minimal one."""

from __future__ import annotations

from math import nextafter

from pydevs import checks, simulator
from pydevs.model import INFINITY, BaseDEVS
from pydevs.run import CONDITION_HELD, PAUSED, REACHED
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

    def simulate(self) -> float:  # type: ignore[override]
        """Run, and return the time of the first step that was not run; infinity if all is passive.

        A termination condition is given the (time, age) of the next step, not of the last.
        """
        self._run.simulate(None if self.termination_condition is None else self._step_unless_told_to_stop)
        return self.nextEventTime()

    def _step_unless_told_to_stop(self, until: float, condition: Condition | None, seconds: float) -> int:
        if condition is not None and condition(self._run.ready().next_stamp(), self.model):
            return CONDITION_HELD
        return PAUSED if self._run.step() else REACHED
