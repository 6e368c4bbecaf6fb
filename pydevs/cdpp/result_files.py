"""The files that a run writes as it goes. An earlier result is replaced only by a whole new one."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, BinaryIO

from pydevs.support.errors import DEVSException

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

STANDARD_OUTPUT = "-"
FAILED = ".failed"
_SMALL_PIECE, _LARGE_PIECE = 1 << 18, 1 << 22
# A split log can have thousands of files. Only a few that have got this much stay open, with large pieces.
_BYTES_OF_BUSY_FILE, _MOST_BUSY_FILES = 1 << 23, 8


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        raise DEVSException(f"cannot write '{path}': {getattr(error, 'strerror', None) or error}") from None


def is_stream(path: str) -> bool:
    """Devices and pipes are written in place."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or path in (STANDARD_OUTPUT, "/dev/stdout", os.devnull)


class _Overlap:
    """Lets the system take one piece of a busy file while the next is made."""

    def __init__(self) -> None:
        self.busy_files = 0
        self._spare = io.BytesIO()
        self._pool: ThreadPoolExecutor | None = None
        self._last: Future[None] | None = None

    def start(self, file: ResultFile) -> None:
        """The file gets the last piece to fill again, since new memory costs more than the writing."""
        from concurrent.futures import ThreadPoolExecutor
        from threading import Event

        def work() -> None:
            has_begun.set()
            file.append(piece)

        self.finish()
        self._pool, has_begun = self._pool or ThreadPoolExecutor(1), Event()
        piece = file.piece
        file.piece, self._spare = self._spare, piece
        self._last = self._pool.submit(work)
        has_begun.wait()  # or the thread would wait long for the GIL

    def finish(self) -> None:
        if self._last is not None:
            self._last.exception()  # Ctrl-C may end this wait
            last, self._last = self._last, None
            last.result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


class ResultFile:
    """What waits to be written is in `piece`, before its position."""

    def __init__(self, path: str, number: int, overlap: _Overlap) -> None:
        self.path, self.is_empty, self.is_stream = path, True, is_stream(path)
        self._overlap, self.piece = overlap, io.BytesIO()
        self._written = 0
        self._is_busy = self._has_gap = False
        self._file: BinaryIO | None = None
        self._real = os.path.realpath(path)
        folder, name = os.path.split(self._real)
        self._draft = os.path.join(folder, f"{name[:50]}.{os.getpid()}-{number}.partial")
        with _naming(path):
            if path == STANDARD_OUTPUT:
                sys.stdout.flush()
                self._file = sys.stdout.buffer
            elif self.is_stream:
                self._file = open(path, "wb")  # noqa: SIM115
            else:
                open(self._draft, "xb").close()

    def write(self, data: bytes | memoryview) -> None:
        self.piece.write(data)
        self.is_empty = False
        if self.piece.tell() < (_LARGE_PIECE if self._is_busy else _SMALL_PIECE):
            return
        if self._is_busy:
            self._overlap.start(self)
            return
        self.append(self.piece)
        if self._written >= _BYTES_OF_BUSY_FILE and self._overlap.busy_files < _MOST_BUSY_FILES:
            self._overlap.busy_files += 1
            self._is_busy = True

    def rewrite(self, data: bytes) -> None:
        """Write this in place of all so far. It is for a file, not a stream."""
        self.finish()
        with _naming(self.path):
            os.truncate(self._draft, 0)
        self._has_gap = False
        self.write(data)

    def append(self, piece: io.BytesIO) -> None:
        """Write a piece, and leave it empty. Nothing follows one that failed."""
        size = piece.tell()
        piece.seek(0)
        if self._has_gap:
            return
        self._has_gap = True  # until this has been written
        with _naming(self.path):
            if self._file is None:
                self._file = open(self._draft, "r+b")  # noqa: SIM115  # which fails if the draft was deleted
                self._file.seek(0, os.SEEK_END)
            with piece.getbuffer() as whole, whole[:size] as data:
                self._file.write(data)
            self._written += size
            if self.is_stream or self._is_busy:
                self._file.flush()
            else:
                self._release()
        self._has_gap = False

    def _release(self) -> None:
        file, self._file = self._file, None
        if file is not None and self.path != STANDARD_OUTPUT:
            file.close()

    def flush(self) -> None:
        self._overlap.finish()
        if self.piece.tell():
            self.append(self.piece)

    def finish(self) -> None:
        self.flush()
        self.piece = io.BytesIO()
        if not self.is_stream:
            with _naming(self.path):
                self._release()

    def publish(self, suffix: str = "") -> None:
        if not self.is_stream:
            with suppress(OSError):
                os.chmod(self._draft, stat.S_IMODE(os.stat(self._real).st_mode))
            with _naming(self.path + suffix):
                os.replace(self._draft, self._real + suffix)

    def close(self) -> None:
        with suppress(OSError):
            self._release()
        if not self.is_stream:
            with suppress(OSError):
                os.remove(self._draft)


class ResultFiles:
    """A context for one run. What was neither published nor kept is deleted at its end."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._taken = {os.path.realpath(path): "an input of the run" for path in inputs}
        self._overlap = _Overlap()
        self._files: dict[str, ResultFile] = {}

    def open(self, path: str) -> ResultFile:
        """Refuse before the run what could not be written."""
        if is_stream(path):
            path = STANDARD_OUTPUT if path == "/dev/stdout" else path
        else:
            with _naming(path):
                real = os.path.realpath(path)
            if real in self._taken or os.path.isdir(real):
                raise DEVSException(f"cannot write '{path}': it is {self._taken.get(real, 'a folder')}")
            self._taken[real] = "named for two results"
        if path not in self._files:
            self._files[path] = ResultFile(path, len(self._files), self._overlap)
        return self._files[path]

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()

    def publish(self) -> None:
        for file in self._files.values():
            file.finish()
        for file in self._files.values():
            file.publish()

    def keep_as_failed(self) -> list[str]:
        """Return the names under which something was kept."""
        kept = []
        for file in self._files.values():
            with suppress(DEVSException, BrokenPipeError):
                file.finish()
            with suppress(DEVSException):
                if not (file.is_empty or file.is_stream):
                    file.publish(FAILED)
                    kept.append(file.path + FAILED)
        return kept

    def __enter__(self) -> ResultFiles:
        return self

    def __exit__(self, *details: object) -> None:
        self._overlap.close()
        for file in self._files.values():
            file.close()
