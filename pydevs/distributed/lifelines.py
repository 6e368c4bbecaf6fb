"""Ends a job that has lost a rank, where the launcher does not.

MPI would wait for that rank for ever. So each rank holds a silent connection to the next one, which the
system closes when either process ends. No clock is involved: a slow or suspended rank keeps its line. Where
no line can be made, as behind a firewall, the job runs without.
"""

from __future__ import annotations

import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from hmac import compare_digest
from typing import ClassVar, NamedTuple

from pydevs.support import system

_PASSWORD_BYTES = 16
_SECONDS_TO_CONNECT, _SECONDS_FOR_LAUNCHER, _SECONDS_TO_ABORT = 30, 2, 5
_GOODBYE = b"."


class Address(NamedTuple):
    host: str
    port: int
    password: bytes
    answer: bytes


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, name="pydevs lifeline", daemon=True).start()


def _hears(line: socket.socket, password: bytes) -> bool:
    """Unlike its twin in `system`, it imports nothing: its thread may run while the process ends."""
    return compare_digest(line.recv(len(password), socket.MSG_WAITALL), password)


class Lifelines:
    """The two lines of one rank. Nothing here blocks its caller."""

    _open: ClassVar[set[Lifelines]] = set()

    def __init__(self, rank: int, abort_job: Callable[[], None]) -> None:
        self._rank, self._abort_job = rank, abort_job
        self._lines: set[socket.socket] = set()
        self._lock = threading.Lock()
        self._lost: int | None = None
        self._open.add(self)

    def expect(self, peer: int, is_local: bool) -> Address | None:
        """Let that rank call, once."""
        try:
            listener = socket.create_server(("127.0.0.1" if is_local else "", 0))
        except OSError:
            return None
        host = "127.0.0.1" if is_local else socket.gethostname()
        address = Address(host, listener.getsockname()[1], *map(os.urandom, [_PASSWORD_BYTES] * 2))
        _in_background(self._answer, peer, listener, address)
        return address

    def call(self, peer: int, address: Address | None) -> None:
        if address is not None:
            _in_background(self._call, peer, address)

    def _answer(self, peer: int, listener: socket.socket, address: Address) -> None:
        with suppress(OSError):
            with listener:
                listener.settimeout(_SECONDS_TO_CONNECT)
                line = listener.accept()[0]
            self._hold(peer, line, address.answer, address.password)

    def _call(self, peer: int, address: Address) -> None:
        with suppress(OSError):
            line = socket.create_connection((address.host, address.port), _SECONDS_TO_CONNECT)
            self._hold(peer, line, address.password, address.answer)

    def _hold(self, peer: int, line: socket.socket, ours: bytes, theirs: bytes) -> None:
        """Whoever has greeted owes a goodbye. An error is no sign of death: a firewall can cause one."""
        with line:
            line.settimeout(None)
            with self._lock:
                if self not in self._open:
                    return
                self._lines.add(line)
                line.sendall(ours)
            try:
                is_lost = _hears(line, theirs) and not line.recv(len(_GOODBYE))
            finally:
                with self._lock:
                    self._say_goodbye(line)
        if is_lost and self in self._open:
            self._lost = peer
            time.sleep(_SECONDS_FOR_LAUNCHER)  # most end the job themselves, and know the cause
            self._end_job()

    def _say_goodbye(self, line: socket.socket) -> None:
        if line in self._lines:
            self._lines.remove(line)
            with suppress(OSError):
                line.sendall(_GOODBYE)

    def _end_job(self) -> None:
        with suppress(RuntimeError):  # Python starts no thread while it exits
            threading.Timer(_SECONDS_TO_ABORT, os._exit, [1]).start()
        sys.stderr.write(
            f"pydevs: DEVS Exception: rank {self._rank} has lost rank {self._lost}, which was killed or "
            "crashed, so the job is ended\n"
        )
        self._abort_job()

    def close(self) -> None:
        """From now on, either end may go."""
        if self._lost is not None:  # finalizing MPI would wait for it
            self._end_job()
        with self._lock:
            self._open.discard(self)
            for line in list(self._lines):
                self._say_goodbye(line)

    @classmethod
    def close_all(cls) -> None:
        for lifelines in list(cls._open):
            lifelines.close()

    @classmethod
    def _disown_all(cls) -> None:
        """A child of the rank must neither speak for it nor keep its lines open."""
        while cls._open:
            for line in cls._open.pop()._lines:
                os.close(line.detach())


system.register_at_fork(after_in_child=Lifelines._disown_all)
