"""Reads the cells' values from a log of pydevs, CD++ 4.1 or classic CD++, a piece at a time."""

from __future__ import annotations

import codecs
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain

import numpy as np

from pydevs import _core
from pydevs.cdpp.files import find
from pydevs.cdpp.replay import Emissions
from pydevs.cdpp.words import show_time
from pydevs.cells.compiler import suggest
from pydevs.cells.neighbourhoods import Position
from pydevs.cells.reports import Batch
from pydevs.cells.source import fold, quote
from pydevs.support.errors import DEVSException, warn
from pydevs.support.text_files import encoding_of, line_error

STANDARD_INPUT = "-"
_BYTES_AT_ONCE, _BYTES_TO_TELL_ENCODING, _LONGEST_LINE = 1 << 19, 256, 1 << 24
_LONGEST_QUOTE = 200

_INDEX = re.compile(rb"(?im)^[ \t]*\[logfiles\][ \t]*$")
_ENTRY = re.compile(rb"(?m)^[ \t]*([^\s:]+)[ \t]*:[ \t]*(\S.*)")
_MESSAGE = re.compile(
    rb"(?m)^[ \t]*(?:(?P<machine>[0-9]+[ \t]*/[ \t]*[LR][ \t]*/)|[A-Za-z]+[ \t])[ \t]*[IXYD@*$][ \t]*/[ \t]*"
    rb"(?P<time>[0-9]+(?::[0-9]+){3})(?P<fraction>:)?"
)
_CELL = re.compile(rb"[ \t]([^\s/()]+)\(([0-9]{1,9}(?:,[0-9]{1,9})+)\)")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DEVSException(f"cannot read the log '{name}': {reason}") from None


def _blocks(path: str) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8."""
    with _naming(path), nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else open(path, "rb") as file:
        first = file.read(_BYTES_AT_ONCE)
        blocks = chain([first], iter(partial(file.read, _BYTES_AT_ONCE), b""))
        encoding = encoding_of(first[:_BYTES_TO_TELL_ENCODING])
        if encoding == "utf-8":
            yield from blocks
        else:
            yield from map(str.encode, codecs.iterdecode(blocks, encoding, "replace"))


def _pieces(path: str) -> Iterator[bytes]:
    """Runs of whole lines. Only the last may lack its line end."""
    rest = b""
    for block in _blocks(path):
        text = rest + block
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1  # a last CR may have an LF to come
        if not end and len(text) > _LONGEST_LINE:
            raise DEVSException(f"{path} is not a log: it has a line of more than {_LONGEST_LINE:,} bytes")
        rest = text[end:]
        if end:
            yield _tidy(text[:end])
    if rest:
        yield _tidy(rest)


def _tidy(piece: bytes) -> bytes:
    if b"\r" in piece:
        piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not piece.isascii():
        piece = piece.replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ")
    return piece


def _decoded(text: bytes) -> str:
    """As a model file is read."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


class _File:
    """It is read once. `head` is its first piece."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else path
        self._rest = _pieces(path)
        self.head = next(self._rest, b"")
        self.first_message = _MESSAGE.search(self.head)
        self.next_line = 1
        if self.head.strip() and not (self.first_message or _INDEX.search(self.head)):
            raise DEVSException(
                f"{self.name} is not a log: no line is a message, such as "
                "'0 / L / Y / 00:00:00:100:0 / life(0,2)(04) / out / 1.00000 / life(01)'"
            )

    def pieces(self) -> Iterator[bytes]:
        return chain([self.head], self._rest)

    def emissions(self, space: str, port: str, shape: Position) -> Iterator[Emissions]:
        latest = 0.0
        for piece in self.pieces():
            names = self._spelling(space, piece), self._spelling(port, piece)
            first, whole = self.next_line, piece if piece.endswith(b"\n") else piece + b"\n"
            data, tuples, self.next_line, problem = _core.cell_read_log(whole, first, *names, shape)
            emissions = Emissions.of(Batch.of(data, tuples))
            if (steps_back := np.flatnonzero(np.diff(emissions.times, prepend=latest) < 0)).size:
                time, line = emissions.times[steps_back[0]], emissions.lines[steps_back[0]]
                raise line_error(
                    self.name, line, f"the time goes back to {show_time(time)}; are these two logs?"
                )
            if data:
                latest = emissions.times[-1]
                yield emissions
            if problem is None:
                self.next_line -= whole is not piece
            elif self.next_line - first == piece.count(b"\n"):
                warn(f"{self.name}, line {self.next_line}: the log ends within this line, which is left out")
            else:
                raise self._error(problem, piece.split(b"\n")[self.next_line - first], shape)

    @staticmethod
    def _spelling(name: str, piece: bytes) -> bytes:
        """CD++ copies names from the model file, whatever its encoding."""
        return (
            name.encode() if name.isascii() or name.encode() in piece else name.encode("latin-1", "replace")
        )

    def _error(self, part: str, line: bytes, shape: Position) -> DEVSException:
        problem = f"cannot read the {part} of this message"
        if part == "cell":
            problem = f"the model's space has the size {shape}, so this is not one of its cells"
        return line_error(
            self.name, self.next_line, f"{problem}: {_decoded(line[:_LONGEST_QUOTE]).strip()!r}"
        )


class LogReader:
    """A log of one file, or an index of several. It is read once."""

    def __init__(self, path: str) -> None:
        if path == STANDARD_INPUT and sys.stdin.isatty():
            raise DEVSException("name the log with -l, or pipe it in")
        self._path = path if path == STANDARD_INPUT or os.path.exists(path) else find(path, [""]) or path
        self._main = _File(self._path)
        self.name, self.paths = self._main.name, [self._path]
        self._files = [self._main]
        self._index: dict[str, str] | None = None
        if _INDEX.search(self._main.head):
            entries = (entry for piece in self._main.pieces() for entry in _ENTRY.findall(piece))
            self._index = {
                fold(_decoded(model)): os.fsdecode(files).strip()
                for model, files in entries
                if b"(" not in model
            }

    @property
    def is_classic(self) -> bool:
        message = self._main.first_message
        return message is not None and not message["machine"]

    @property
    def has_short_times(self) -> bool:
        message = self._main.first_message
        return message is not None and not message["fraction"]

    @property
    def next_line(self) -> int:
        """One more than the line ends that have been read."""
        return max(file.next_line for file in self._files)

    def emissions(self, space: str, port: str, shape: Position) -> Iterator[Emissions]:
        """What the cells emit on a neighbour port."""
        if self._index is not None:
            self._files = list(map(_File, self._paths_of(space, self._index)))
        logged = port if port == "out" else f"out_{port}"
        return self._checked(
            _merged([file.emissions(space, logged, shape) for file in self._files]), space, port
        )

    def _checked(self, emissions: Iterator[Emissions], space: str, port: str) -> Iterator[Emissions]:
        if (first := next(emissions, None)) is None:
            warn(f"{self.name} has no Y message from port {quote(port)} of a cell of {quote(space)}")
        else:
            yield first
            yield from emissions

    def _paths_of(self, model: str, index: dict[str, str]) -> list[str]:
        if model not in index:
            raise DEVSException(
                f"the index {self.name} has no file for {quote(model)}{suggest(model, index)}"
            )
        # A parallel run lists a file for each machine, but one name may have blanks too.
        names = [index[model]] if self._locate(index[model]) else index[model].split()
        paths = [path for name in names if (path := self._locate(name))]
        if len(paths) < len(names):
            raise DEVSException(f"cannot find '{index[model]}', which the index {self.name} names")
        self.paths += paths
        return paths

    def _locate(self, name: str) -> str | None:
        """The index has the paths that the run used, so files beside it are the surer guess."""
        beside = find(re.split(r"[/\\]", name)[-1], [os.path.dirname(self._path)])
        return beside or (name if os.path.isfile(name) else None)

    def shapes(self) -> dict[str, Position]:
        """Of the spaces whose cells the log names. All cells appear at time 0."""
        if not os.path.isfile(self._path):
            raise DEVSException("name the model with -m, since this log cannot be read twice")
        paths = [self._path]
        if self._index is not None:
            names = (name for files in self._index.values() for name in (files, *files.split()))
            paths = list(dict.fromkeys(filter(None, map(self._locate, names))))
        corners: dict[str, list[int]] = {}
        for piece in chain.from_iterable(map(_pieces_of_start, paths)):
            for name, cell in set(_CELL.findall(piece)):
                space, position = fold(_decoded(name)), list(map(int, cell.split(b",")))
                corners[space] = list(map(max, corners.get(space, position), position))
        return {space: tuple(place + 1 for place in corners[space]) for space in sorted(corners)}


def _pieces_of_start(path: str) -> Iterator[bytes]:
    for piece in _pieces(path):
        message = _MESSAGE.search(piece)
        if message and message["time"].strip(b"0:"):
            return
        yield piece


def _merged(sources: list[Iterator[Emissions]]) -> Iterator[Emissions]:
    """None of the emissions are empty."""
    waiting = {source: first for source in sources if (first := next(source, None))}
    while len(waiting) > 1:
        horizon, parts = min(emissions.times[-1] for emissions in waiting.values()), []
        for source, emissions in list(waiting.items()):
            end = int(emissions.times.searchsorted(horizon, "right"))
            parts.append(emissions.where(slice(end)))
            rest = emissions.where(slice(end, None)) if end < len(emissions.times) else next(source, None)
            if rest is None:
                del waiting[source]
            else:
                waiting[source] = rest
        joined = Emissions(*map(np.concatenate, zip(*parts, strict=True)))
        yield joined.where(joined.times.argsort(kind="stable"))
    for source, emissions in waiting.items():
        yield emissions
        yield from source
