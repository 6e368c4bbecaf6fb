"""All that differs between operating systems.

It asks for a feature, and not for the system's name, wherever it can. So the tests reach the other branch by
taking the feature away. Slow imports wait until they are needed.
"""

from __future__ import annotations

import errno
import faulthandler
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from socket import socket
    from subprocess import Popen

_LOWEST_PRIORITY = 19
_MOST_WINDOWS_DESCRIPTORS, _LONGEST_WINDOWS_PATH = 8192, 32768
_SECONDS_BETWEEN_LOOKS = 0.5
LONGEST_WAIT = 0.25  # seconds; on Windows, Ctrl-C does not end a wait for a lock
_PASSWORD_BYTES, _SECONDS_FOR_PASSWORD = 16, 10


# Processors and threads


def usable_processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def yield_processor() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


def lower_thread_priority() -> None:
    """Only Linux gives each thread a niceness of its own."""
    import threading

    if sys.platform == "linux" and hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _LOWEST_PRIORITY)


# Processes


def can_fork() -> bool:
    return hasattr(os, "fork")


def register_at_fork(**hooks: Callable[[], object]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def wait_for_end_of_parent(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import _winapi

        with suppress(OSError):
            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE
            )
    else:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def was_typed_into(shell: int) -> bool:
    """Whether that process leads a terminal's session, and this one is a job of its own beside it."""
    if sys.platform == "win32" or not hasattr(os, "getsid"):
        return False
    return os.getsid(shell) == shell and os.getpgrp() != shell


def die_after(seconds: int) -> None:
    """Have the process ended by then, even within a call that keeps the GIL."""
    import signal

    if sys.platform != "win32" and hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(seconds)
    else:
        faulthandler.dump_traceback_later(seconds, exit=True, file=os.open(os.devnull, os.O_WRONLY))


def exit_through_c() -> NoReturn:
    """End with status 0. The exit handlers of C libraries run, and nothing of Python's does."""
    import ctypes

    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).exit(0)
    raise AssertionError("exit returned")


def start_group(command: list[str], environment: Mapping[str, str]) -> Popen[bytes]:
    """Start a program out of the reach of the terminal's Ctrl-C."""
    import subprocess

    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=hasattr(os, "killpg"),
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def end_group(leader: Popen[bytes]) -> None:
    """On Windows, the leader's children must notice its end themselves."""
    import signal

    if hasattr(os, "killpg"):
        os.killpg(leader.pid, signal.SIGTERM)
    else:
        leader.terminate()


# Files


def sync_file(path: str) -> None:
    """Windows syncs only through a handle that may write."""
    with open(path, "r+b" if os.access(path, os.W_OK) else "rb") as file:
        if file.writable() or sys.platform != "win32":
            os.fsync(file.fileno())


def sync_folder(folder: str) -> None:
    with suppress(OSError):  # Windows cannot, nor can some file systems
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class UncachedAppender:
    """Appends to a file past the system's cache, where that can be done. It opens the file when it must."""

    def __init__(self, path: str) -> None:
        self._path, self._flag = path, getattr(os, "O_DIRECT", 0)
        self._descriptor: int | None = None

    def append(self, data: memoryview) -> int:
        """Return how many bytes were written. Their memory, their size and the file's must be aligned."""
        if not self._flag:
            return 0
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | self._flag)
            return os.write(self._descriptor, data)
        except OSError as error:
            if self._descriptor is not None and error.errno != errno.EINVAL:  # or the file system declines
                raise
            self._flag = 0
            return 0

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def open_descriptors() -> list[int]:
    """Some of them are closed: the listing's own, and on Windows, which lists none, most."""
    if sys.platform == "win32":
        return list(range(_MOST_WINDOWS_DESCRIPTORS))
    return list(map(int, os.listdir("/dev/fd"))) if os.path.isdir("/dev/fd") else []


def present_name(descriptor: int) -> str | None:
    """Where an open file is now, if the system tells."""
    with suppress(OSError):
        if sys.platform == "win32":
            import ctypes
            import msvcrt

            handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
            path = ctypes.create_unicode_buffer(_LONGEST_WINDOWS_PATH)
            ctypes.WinDLL("kernel32").GetFinalPathNameByHandleW(handle, path, len(path), 0)
            return str(path.value).replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\") or None
        if sys.platform == "darwin":
            import fcntl

            return os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).partition(b"\0")[0])
        return os.readlink(f"/proc/self/fd/{descriptor}")
    return None


def cache_home() -> str:
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return chosen
    if sys.platform == "win32" and (local := os.environ.get("LOCALAPPDATA")):
        return local
    return os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")


def why_not_private(status: os.stat_result) -> str | None:
    """Why another user could have written a file or folder. Windows has access lists, which are not read."""
    if not hasattr(os, "geteuid"):
        return None
    if status.st_uid != os.geteuid():
        return "it belongs to another user"
    # Many systems let a user's own group write to new folders. The files in them are checked one by one.
    others = stat.S_IWOTH if stat.S_ISDIR(status.st_mode) else stat.S_IWOTH | stat.S_IWGRP
    return "other users may write to it" if status.st_mode & others else None


# Lines between the processes of one machine


class Door:
    """Admits the processes that know its `address`. That holds two passwords: keep it off command lines."""

    def __init__(self, listener: socket, place: str) -> None:
        self._listener = listener
        self._theirs, self._ours = os.urandom(_PASSWORD_BYTES), os.urandom(_PASSWORD_BYTES)
        self.address = f"{self._theirs.hex()} {self._ours.hex()} {place}"

    def admit(self, seconds: float) -> Connection | None:
        """The next caller, if one comes within that time."""
        self._listener.settimeout(seconds)
        with suppress(TimeoutError, ConnectionError), self._listener.accept()[0] as line:
            line.settimeout(_SECONDS_FOR_PASSWORD)
            if _hears(line, self._theirs):
                line.sendall(self._ours)
                return _connection_over(line)
        return None


@contextmanager
def open_door(callers: int) -> Iterator[Door]:
    """A Unix socket in a private folder, or else a loopback port.

    Windows has no Unix sockets, and elsewhere the folder's path may be too long for one.
    """
    import tempfile

    with ExitStack() as stack:
        try:
            place = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="pydevs-")), "ranks")
            listener = stack.enter_context(_socket_for(place))
            listener.bind(place)
        except OSError:
            listener = stack.enter_context(_socket_for("0"))
            listener.bind(("127.0.0.1", 0))
            place = str(listener.getsockname()[1])
        listener.listen(callers)
        yield Door(listener, place)


def call(address: str) -> Connection:
    """Connect to a Door."""
    ours, theirs, place = address.split(" ", 2)
    with _socket_for(place) as line:
        line.settimeout(None)
        line.connect(("127.0.0.1", int(place)) if place.isdecimal() else place)
        line.sendall(bytes.fromhex(ours))
        if not _hears(line, bytes.fromhex(theirs)):
            raise ConnectionRefusedError(f"{place} is not the door of the process that started this one")
        return _connection_over(line)


def _socket_for(place: str) -> socket:
    """A place is a loopback port or a path."""
    import socket

    if place.isdecimal():
        return socket.socket()
    if hasattr(socket, "AF_UNIX"):
        return socket.socket(socket.AF_UNIX)
    raise OSError("this system has no Unix sockets")


def _hears(line: socket, password: bytes) -> bool:
    from hmac import compare_digest

    heard = b""
    while len(heard) < len(password) and (more := line.recv(len(password) - len(heard))):
        heard += more
    return compare_digest(heard, password)


def _connection_over(line: socket) -> Connection:
    import socket
    from multiprocessing.connection import Connection

    line.settimeout(None)
    if line.family == socket.AF_INET:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return Connection(line.detach())
