"""Carries an exception from the rank where it arose to rank 0."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from pydevs.errors import DEVSException, add_note


class RemoteTraceback(Exception):
    """The cause of an exception that is raised again on another rank; its text is the original traceback."""


class Failure(NamedTuple):
    rank: int
    summary: str
    traceback: str
    notes: list[str]
    pickles: list[bytes]  # of the exception, and of its parts; those that could be made

    @classmethod
    def of(cls, error: BaseException, rank: int, dumps: Callable[[Any], bytes]) -> Failure:
        pickles = []
        # A class whose constructor takes other arguments than `args` cannot be unpickled whole.
        for form in (error, (type(error), error.args, vars(error)), (type(error), (str(error),), {})):
            try:
                pickles.append(dumps(form))
            except Exception:
                continue
        text = "".join(traceback.format_exception(error))
        return cls(
            rank, f"{type(error).__name__}: {error}", text, list(getattr(error, "__notes__", ())), pickles
        )

    def _unpickle(self, loads: Callable[[bytes], Any]) -> BaseException:
        for data in self.pickles:
            try:
                error = loads(data)
                if isinstance(error, tuple):
                    kind, args, attributes = error
                    error = kind.__new__(kind)
                    error.args = args
                    vars(error).update(attributes)
                if f"{type(error).__name__}: {error}" == self.summary:
                    return error  # type: ignore[no-any-return]
            except Exception:
                continue
        return DEVSException(self.summary)

    def rebuild(self, loads: Callable[[bytes], Any]) -> BaseException:
        error = self._unpickle(loads)
        vars(error)["__notes__"] = list(self.notes)
        add_note(error, f"pydevs: raised on rank {self.rank}; its traceback there is shown above")
        error.__cause__ = RemoteTraceback(f"on rank {self.rank}:\n{self.traceback.rstrip()}")
        return error
