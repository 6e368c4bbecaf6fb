"""Runs a script as the interpreter would, but with `pypdevs` resolved to pydevs."""

from __future__ import annotations

import builtins
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import SourceFileLoader
from types import ModuleType, TracebackType

from pydevs import compat
from pydevs.running.settings import Settings
from pydevs.support.extras import check_installed

_ExceptHook = Callable[[type[BaseException], BaseException, TracebackType | None], object]


def run_script(source: bytes, argv: list[str]) -> None:
    """Make the script `argv[0]` this process's main program.

    runpy would put the old `__main__` back at the script's end, while threads and exit handlers may still
    pickle the script's classes.
    """
    compat.install()
    path = os.path.abspath(argv[0])
    sys.argv = argv
    # The first entry is our own launcher's folder, unless Python was told to add none.
    own_entries = 0 if sys.flags.isolated or getattr(sys.flags, "safe_path", False) else 1
    sys.path[:own_entries] = [os.path.dirname(os.path.realpath(path)), compat.PATH_FOR_SPAWNED]
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(
        __file__=path, __cached__=None, __loader__=SourceFileLoader("__main__", path), __builtins__=builtins
    )
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(main))
    except SystemExit:
        raise
    except BaseException as error:
        # Raising it on leaves the exit status to the interpreter, which dies by the signal after Ctrl-C.
        script_frames = error.__traceback__ and error.__traceback__.tb_next
        sys.excepthook = partial(_report, sys.excepthook, script_frames)
        raise


def compile_by_default() -> None:
    """Every simulator begins as if it had been given `setCompilation()`."""
    check_installed("llvmlite", "compiled")
    Settings.compilation = True


def use_ranks_by_default(ranks: int) -> None:
    """Every simulator begins as if it had been given `setRanks(ranks)` and `setSynchronization("auto")`."""
    import logging

    Settings.ranks, Settings.automatic = ranks, True
    log, handler = logging.getLogger("pydevs.auto"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("pydevs: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False


def _report(
    hook: _ExceptHook,
    script_frames: TracebackType | None,
    kind: type[BaseException],
    error: BaseException,
    _all_frames: TracebackType | None,
) -> None:
    sys.excepthook = hook
    hook(kind, error.with_traceback(script_frames), script_frames)
