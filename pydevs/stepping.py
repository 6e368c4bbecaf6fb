"""Driving a simulation step by step, from outside."""

from __future__ import annotations

from typing import Any

from pydevs import checks
from pydevs.front import Front, reading
from pydevs.interrupts import DeferredInterrupt
from pydevs.port import Port
from pydevs.run import Listener


class SteppingMethods(Front):
    @reading
    def time(self) -> float:
        """The time of the last step, or the termination time once a run has reached it."""
        return self._run.time

    def nextEventTime(self) -> float:
        """Return the time of the next step, injected events included; infinity if there is none."""
        return self._run.next_event_time()

    def step(self) -> bool:
        """Run the next step, whatever the termination time or condition. Return false if there is none."""
        run = self._run
        run.check_idle()
        with DeferredInterrupt(lambda: None):
            try:
                return run.step()
            finally:
                run.tracers.flush()

    def inject(self, port: Port, value: Any, time: float | None = None) -> None:
        """Have one message pass through `port` at `time`, by default now.

        It is like any other input of that step, and comes last in its bag. In Classic DEVS it has a step of
        its own, before the models that are due then.
        """
        self._run.inject(port, value, self._run.time if time is None else checks.number(time, "the time"))

    def setListenPorts(self, port: Port, function: Listener) -> None:
        """Call `function` with the list of messages that pass through `port` in a step, in any mode.

        It takes the place of the port's earlier listener.
        """
        self._run.check_port(port)
        self._run.listen(port, checks.function(function, "a listener"))
