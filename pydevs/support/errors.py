"""The exception and the warning that pydevs raises."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator


class DEVSException(Exception):
    """A model or a setting breaks the rules of the simulation."""

    def __init__(self, message: object = "not specified in source") -> None:
        super().__init__(message)

    def __str__(self) -> str:
        return f"DEVS Exception: {self.args[0] if self.args else ''}"


class RunIsHopeless(DEVSException):
    """The instant under way will never end, so ranks are stopped at once and not at its end."""


class DEVSWarning(UserWarning):
    """The simulation goes on, but perhaps not as its author meant."""


def add_note(error: BaseException, note: str) -> None:
    """Do what `error.add_note` does, which Python 3.10 lacks."""
    if sys.version_info < (3, 11):
        import exceptiongroup  # noqa: F401  # it makes tracebacks show notes
    error.__dict__.setdefault("__notes__", []).append(note)


@contextlib.contextmanager
def naming_file(path: str) -> Iterator[None]:
    """Put the file's name into an OSError. Python leaves it out when writing fails, as on a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno is not None and error.filename is None:
            error.filename = path
        raise


def warn(message: str) -> None:
    """Issue a DEVSWarning that points at the user's code."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DEVSWarning, stacklevel=level)
