"""Holds Ctrl-C back until the step under way is whole, and lets SIGTERM end a command tidily."""

from __future__ import annotations

import _signal  # type: ignore[import-not-found]
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pydevs.support import system

_SECONDS_TO_TIDY_UP = 10
_TERMINATING = [getattr(_signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(_signal, name)]


class DeferredInterrupt:
    """Within this context, Ctrl-C calls `on_request` and sets `requested`; leaving it then raises.

    A second Ctrl-C raises at once, for a callback that never returns. Another handler than Python's own is
    left in place. The raw module is used because `signal` takes longer than a short nested run.
    """

    def __init__(self, on_request: Callable[[], object]) -> None:
        self.requested = False
        self._on_request = on_request
        self._installed = False

    def _handle(self, number: int, frame: Any) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self.requested = True
        self._on_request()

    def __enter__(self) -> DeferredInterrupt:
        if _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler:
            try:
                _signal.signal(_signal.SIGINT, self._handle)
                self._installed = True
            except ValueError:
                pass  # only the main thread gets signals
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, traceback: object) -> None:
        if self._installed:
            _signal.signal(_signal.SIGINT, _signal.default_int_handler)
        if self.requested and kind is None:
            raise KeyboardInterrupt


class Terminated(KeyboardInterrupt):
    """From `timeout`, the time limit of a batch job or a closed terminal. It has the signal's number."""


def _raise_terminated(number: int, frame: Any) -> None:
    _replace_handlers(_raise_terminated, _signal.SIG_IGN)  # `timeout` sends its signal twice
    system.die_after(_SECONDS_TO_TIDY_UP)
    raise Terminated(number)


def _replace_handlers(old: object, new: object) -> None:
    for number in _TERMINATING:
        if _signal.getsignal(number) == old:
            with suppress(ValueError):  # only the main thread gets signals
                _signal.signal(number, new)


@contextmanager
def termination_raised() -> Iterator[None]:
    """Within this context SIGTERM and SIGHUP raise at once. Another handler is left in place."""
    _replace_handlers(_signal.SIG_DFL, _raise_terminated)
    try:
        yield
    finally:
        _replace_handlers(_raise_terminated, _signal.SIG_DFL)
