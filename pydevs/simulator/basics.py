"""The methods of Simulator for the formalism, the clock and the end of a run."""

from __future__ import annotations

from pydevs.compiler.report import Compilation
from pydevs.modelling.model import INFINITY, AtomicDEVS
from pydevs.running.compiling import Compiling
from pydevs.running.settings import COPY_MODES, Condition, scale_for
from pydevs.simulator.front import Front
from pydevs.support import checks
from pydevs.support.errors import DEVSException
from pydevs.support.extras import check_installed


class BasicMethods(Front):
    @property
    def model_ids(self) -> list[AtomicDEVS | None]:
        """The atomic models by their ids, with None for those that were removed."""
        atomics = {atomic.model_id: atomic for atomic in self._run.atomics()}
        return [atomics.get(model_id) for model_id in range(max(atomics, default=-1) + 1)]

    @property
    def termination_time(self) -> float:
        """The time at which `simulate` stops."""
        return self._run.settings.termination_time

    @termination_time.setter
    def termination_time(self, time: float) -> None:
        self._run.configure(termination_time=checks.number(time, "the termination time", least=0))

    @property
    def termination_condition(self) -> Condition | None:
        """The function that tells `simulate` to stop."""
        return self._run.settings.termination_condition

    @termination_condition.setter
    def termination_condition(self, condition: Condition | None) -> None:
        if condition is not None:
            checks.function(condition, "the termination condition")
        self._run.configure(termination_condition=condition)

    def setTerminationTime(self, time: float) -> None:
        """Stop after the events at this time. It replaces any termination condition."""
        self.termination_time = time
        self.termination_condition = None

    def setTerminationCondition(self, condition: Condition | None) -> None:
        """Stop when `condition(clock, model)` is true. It replaces any termination time.

        It is called before each step, with the (time, age) of the step just done; at first (0, 0).
        """
        self.termination_condition = condition
        self.termination_time = INFINITY

    def setClassicDEVS(self, classicDEVS: bool = True) -> None:
        """Use Classic DEVS: one model fires in a step, chosen by `select`, and messages come singly."""
        self._run.configure(classic=bool(classicDEVS))

    def setDSDEVS(self, dsdevs: bool = True) -> None:
        """Allow dynamic structure, and call `modelTransition` after each step."""
        self._run.configure(dynamic=bool(dsdevs))

    def setMessageCopy(self, copy_method: str | int) -> None:
        """Copy each receiver's messages as "pickle" would (the default), by "custom" `copy()`, or "none"."""
        self._run.configure(copy_mode=checks.choice(copy_method, "the message copy method", COPY_MODES))

    def setCompilation(self, compile: bool = True) -> None:
        """Turn the atomic classes into machine code, once the run has shown that this pays.

        The classes need no change, and results stay the same. `compilation` tells what became of each.
        """
        if compile:
            check_installed("llvmlite", "compiled")
        self._run.configure(compilation=bool(compile))

    @property
    def compilation(self) -> Compilation:
        """For each atomic class, None if it runs as machine code, or else why not. It prints as a table."""
        return self._run.observers[Compiling].report(self._run)

    def setTimeResolution(self, resolution: float | None) -> None:
        """Round the clock to multiples of this (1e-6 by default), or with None not at all."""
        scale = scale_for(resolution)
        if self._run.engine is not None and scale != self._run.settings.scale:
            raise DEVSException("the time resolution cannot change once the simulation has started")
        self._run.configure(scale=scale)

    def setZeroTimeLimit(self, steps: int | None) -> None:
        """Take more steps than this at one instant for an endless loop. None lets it grow with the model."""
        limit = 0 if steps is None else min(checks.whole(steps, "the zero-time limit", 1), 2**62)
        self._run.configure(zero_time_limit=limit)
