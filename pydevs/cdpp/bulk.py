"""Writes a long file in large pieces, on a second thread, while the run fills the next piece."""

from __future__ import annotations

import mmap
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Lock, Thread

_PIECE = 1 << 22
_ALIGNMENT = 1 << 16  # of a piece that can go past the system's cache, on any usual disk
# The other way is tried when this one has cost so many times what that last did.
_PATIENCE = 4
_GUESSED_DIRECT_WAIT = 0.001

# It gets some bytes, their place in the file, and whether they should go past the system's cache.
Append = Callable[[memoryview, int, bool], None]


class Route:
    """Chooses between the system's cache and writing past it, by how long the run had to wait for each.

    The cache is mostly the faster. But a virtual machine may have to get each new page of it from its host,
    and that can take ten times as long as the disk does.
    """

    def __init__(self) -> None:
        self.is_direct = False
        self._waited, self._last_of_other = 0.0, _GUESSED_DIRECT_WAIT

    def note_wait(self, seconds: float) -> None:
        self._waited += seconds
        if self._waited > _PATIENCE * self._last_of_other:
            self.is_direct, self._waited, self._last_of_other = not self.is_direct, 0.0, seconds


class _Errand:
    """Work that is done once, by the first thread that asks for it. Any other waits for its end."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work: Callable[[], None] | None = work
        self._lock = Lock()
        self.error: Exception | None = None

    def do(self) -> None:
        with self._lock:
            work, self._work = self._work, None
            try:
                if work is not None:
                    work()
            except Exception as error:
                self.error = error


class Bulk:
    """Takes over a file that has `written` bytes. Two pieces take turns, as new memory is dear."""

    def __init__(self, append: Append, written: int) -> None:
        self._append, self._route = append, Route()
        self._piece, self._spare = (mmap.mmap(-1, 2 * _PIECE) for _ in range(2))  # which begin on a page
        self._start = written  # of the piece, in the file
        self._errand: _Errand | None = None
        self._is_on_route = False  # the errand's piece

    @property
    def end(self) -> int:
        return self._start + self._piece.tell()

    def write(self, data: bytes | memoryview) -> None:
        if self._piece.tell() + len(data) > len(self._piece):
            self.flush()
        if len(data) > len(self._piece):
            self._append_at_once(memoryview(data))
            return
        self._piece.write(data)
        if self._piece.tell() >= _PIECE:
            self._send_piece()

    def _send_piece(self) -> None:
        """What lies beyond its last aligned place begins the next piece."""
        self.wait()
        start, end = self._start, self.end
        cut = max(start, end - end % _ALIGNMENT)
        whole = memoryview(self._piece)
        self._spare.seek(0)
        self._spare.write(whole[cut - start : end - start])
        is_direct = self._route.is_direct and start % _ALIGNMENT == 0
        self._is_on_route = is_direct == self._route.is_direct
        errand = _Errand(partial(self._append, whole[: cut - start], start, is_direct))
        self._piece, self._spare, self._start, self._errand = self._spare, self._piece, cut, errand
        with suppress(RuntimeError):  # no more threads are allowed
            # This returns when the thread has had the GIL, for which one from a pool would wait long.
            Thread(target=errand.do).start()

    def wait(self) -> None:
        """For the piece that is being written. It raises what that did."""
        if self._errand is None:
            return
        began = time.perf_counter()
        self._errand.do()
        error, self._errand = self._errand.error, None
        if error is not None:
            raise error
        if self._is_on_route:
            self._route.note_wait(time.perf_counter() - began)

    def flush(self) -> None:
        self.wait()
        self._append_at_once(memoryview(self._piece)[: self._piece.tell()])

    def _append_at_once(self, data: memoryview) -> None:
        """It empties the piece."""
        start, self._start = self._start, self._start + len(data)
        self._piece.seek(0)
        self._append(data, start, False)
