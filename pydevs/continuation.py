"""Changing, restarting and branching a simulation between its runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from pydevs.errors import DEVSException
from pydevs.front import Front
from pydevs.injections import Injections
from pydevs.model import AtomicDEVS
from pydevs.run import Run

if TYPE_CHECKING:
    from pydevs.snapshots import InitialState

_Self = TypeVar("_Self", bound="ContinuationMethods")
_MISSING = object()


def _change(run: Run, model: AtomicDEVS, holder: object, attribute: str, value: Any, variable: str) -> None:
    """Assign the value and reschedule the model; if that fails, put all back as it was."""
    run.check_idle()
    old_value, old_elapsed = getattr(holder, attribute, _MISSING), model.elapsed
    setattr(holder, attribute, value)
    if run.engine is None:
        return
    try:
        model.elapsed = run.time - run.engine.clock_of(model)[1]
        run.engine.restart(model, run.time)
    except Exception:
        model.elapsed = old_elapsed
        if old_value is _MISSING:
            delattr(holder, attribute)
        else:
            setattr(holder, attribute, old_value)
        raise
    run.tracers.tracesUser(run.time, model, variable, value)


class ContinuationMethods(Front):
    """After a change, the model is due its new time advance after its last transition; not in the past."""

    _initial_state: InitialState | None = None

    def setModelState(self, model: AtomicDEVS | int, new_state: Any) -> None:
        """Replace the state of an atomic model between runs."""
        atomic = self._run.find_atomic(model)
        _change(self._run, atomic, atomic, "state", new_state, "model.state")

    def setModelStateAttr(self, model: AtomicDEVS | int, attr: str, value: Any) -> None:
        """Set an attribute of an atomic model's state between runs."""
        atomic = self._run.find_atomic(model)
        _change(self._run, atomic, atomic.state, attr, value, f"model.state.{attr}")

    def setModelAttribute(self, model: AtomicDEVS | int, attr: str, value: Any) -> None:
        """Set an attribute of an atomic model between runs."""
        atomic = self._run.find_atomic(model)
        _change(self._run, atomic, atomic, attr, value, f"model.{attr}")

    def registerState(self, variable: str, model: AtomicDEVS | int) -> None:
        """After each run, set the simulator's attribute `variable` to the model's state."""
        if not isinstance(variable, str):
            raise DEVSException(f"the name of a registered state must be a string, not {variable!r}")
        registered = (*self._run.settings.registered_states, (variable, self._run.find_atomic(model)))
        self._run.configure(registered_states=registered)

    def _publish_states(self) -> None:
        for variable, model in self._run.settings.registered_states:
            setattr(self, variable, model.state)

    def setAllowLocalReinit(self, allowed: bool = True) -> None:
        """Keep a copy of the initial model for `reinit`. Call it before the first run."""
        if not isinstance(allowed, bool):
            raise DEVSException(f"setAllowLocalReinit takes True or False, not {allowed!r}")
        self._run.configure(allow_reinit=allowed)
        self._run.before_start["reinit"] = self._keep_initial_state

    def _keep_initial_state(self, run: Run) -> None:
        if run.settings.allow_reinit and self._initial_state is None:
            from pydevs.snapshots import InitialState

            self._initial_state = InitialState(run)

    def reinit(self) -> None:
        """Put the model objects back as they were before the first run. Tracers are removed."""
        run = self._run
        if run.engine is not None and run.engine.busy:
            run.check_idle()
        if self._initial_state is not None:
            self._initial_state.restore()
        elif run.engine is not None or not run.settings.allow_reinit:
            raise DEVSException("reinit() needs setAllowLocalReinit() before the first run")
        run.tracers.clear()
        run.injections = Injections()
        run.replace_engine(None)

    def fork(self: _Self) -> _Self:
        """Return an independent simulator that goes on from here; its `model` is a copy.

        It has the same settings and injected events, but no tracers, listeners, checkpoints or real time.
        """
        from pydevs import snapshots

        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        twin = object.__new__(type(self))
        twin._run, public = snapshots.fork(self._run, public)
        vars(twin).update(public)
        return twin
