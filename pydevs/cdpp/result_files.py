"""The files that a run writes as it goes. An earlier result is replaced only by a whole new one."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, BinaryIO

from pydevs.support.errors import DEVSException
from pydevs.support.system import UncachedAppender

if TYPE_CHECKING:
    from pydevs.cdpp.bulk import Bulk

STANDARD_OUTPUT = "-"
FAILED = ".failed"
_SMALL_PIECE = 1 << 18
# A split log can have thousands of files. Only a few that have got this much stay open, with large pieces.
_BYTES_OF_BULKY_FILE, _MOST_BULKY_FILES = 1 << 22, 4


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


def _without_creating(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_CREAT)


class ResultFile:
    """`may_be_bulky` is asked when it has grown long."""

    def __init__(self, path: str, number: int, may_be_bulky: Callable[[], bool]) -> None:
        self.path, self.is_empty, self.is_stream = path, True, is_stream(path)
        self._may_be_bulky = may_be_bulky
        self._bulk: Bulk | None = None
        self._waiting = bytearray()  # unless there is a bulk
        self._handed_on = self._written = 0
        self._file: BinaryIO | None = None
        self._real = os.path.realpath(path)
        folder, name = os.path.split(self._real)
        self._draft = os.path.join(folder, f"{name[:50]}.{os.getpid()}-{number}.partial")
        self._past_cache = UncachedAppender(self._draft)
        with _naming(path):
            if path == STANDARD_OUTPUT:
                sys.stdout.flush()
                self._file = sys.stdout.buffer
            elif self.is_stream:
                self._file = open(path, "wb")  # noqa: SIM115
            else:
                open(self._draft, "xb").close()

    def write(self, data: bytes | memoryview) -> None:
        self.is_empty = False
        if self._bulk is not None:
            self._bulk.write(data)
            return
        self._waiting += data
        if len(self._waiting) < _SMALL_PIECE:
            return
        self.flush()
        if self._written >= _BYTES_OF_BULKY_FILE and self._may_be_bulky():
            from pydevs.cdpp.bulk import Bulk

            self._bulk = Bulk(self._append, self._written)

    def rewrite(self, data: bytes) -> None:
        """Write this in place of all so far. It is for a file, not a stream."""
        self.finish()
        with _naming(self.path):
            os.truncate(self._draft, 0)
        self._handed_on = self._written = 0
        self.write(data)

    def _append(self, data: memoryview, place: int, past_cache: bool) -> None:
        if place != self._written or not data:  # nothing follows a piece that failed
            return
        with _naming(self.path):
            rest = data[self._past_cache.append(data) :] if past_cache and not self.is_stream else data
            if self._file is None:
                self._file = open(self._draft, "ab", opener=_without_creating)  # noqa: SIM115
            self._file.write(rest)
            self._file.flush()
            self._written += len(data)
            if self._bulk is None and not self.is_stream:
                self._release()

    def _release(self) -> None:
        self._past_cache.close()
        file, self._file = self._file, None
        if file is not None and self.path != STANDARD_OUTPUT:
            file.close()

    def flush(self) -> None:
        if self._bulk is not None:
            self._bulk.flush()
            return
        data, place = memoryview(self._waiting), self._handed_on
        self._waiting, self._handed_on = bytearray(), place + len(data)
        self._append(data, place, False)

    def finish(self) -> None:
        self.flush()
        if self._bulk is not None:
            self._handed_on, self._bulk = self._bulk.end, None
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
        if self._bulk is not None:
            with suppress(DEVSException, BrokenPipeError):
                self._bulk.wait()
        with suppress(OSError):
            self._release()
        if not self.is_stream:
            with suppress(OSError):
                os.remove(self._draft)


class ResultFiles:
    """A context for one run. What was neither published nor kept is deleted at its end."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._taken = {os.path.realpath(path): "an input of the run" for path in inputs}
        self._bulky_files = 0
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
            self._files[path] = ResultFile(path, len(self._files), self._admit_bulky_file)
        return self._files[path]

    def _admit_bulky_file(self) -> bool:
        self._bulky_files += 1
        return self._bulky_files <= _MOST_BULKY_FILES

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
        for file in self._files.values():
            file.close()
