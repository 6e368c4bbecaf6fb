"""Files that the user's models and tracers are writing when a checkpoint is taken."""

from __future__ import annotations

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from pydevs.tracing.files import Mark, cut_back, mark_file

FILE_TYPES = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom, io.BufferedReader, io.FileIO)


def is_named_file(value: Any) -> bool:
    """Whether it is an open, regular file that can be opened again by its name."""
    if not isinstance(value, FILE_TYPES) or value.closed:
        return False
    name = getattr(value, "name", None)
    return isinstance(name, str) and os.path.isfile(name)


def reduce_file(file: IO[Any]) -> tuple[Any, ...]:
    """Pickle a file as its name, and its length or how far it was read."""
    encoding = getattr(file, "encoding", None)
    if not file.writable():
        return reopen_to_read, (file.name, encoding, file.tell())
    file.flush()
    return reopen_to_write, (file.name, encoding, mark_file(file.name))


def reopen_to_read(name: str, encoding: str | None, position: int) -> IO[Any]:
    file = open(name, "r" if encoding else "rb", encoding=encoding)  # noqa: SIM115
    file.seek(position)
    return file


def reopen_to_write(name: str, encoding: str | None, mark: Mark | None) -> IO[Any]:
    cut_back(name, mark)
    return open(name, "a+" if encoding else "ab+", encoding=encoding)


def _written_by(tracer: object) -> list[Any]:
    values = getattr(tracer, "__dict__", {}).values()
    return [value for value in values if is_named_file(value) and value.writable()]


def marks_of(tracer: object) -> dict[str, Mark | None]:
    """The files that a tracer holds as attributes."""
    for file in _written_by(tracer):
        file.flush()
    return {file.name: mark_file(file.name) for file in _written_by(tracer)}


@contextmanager
def kept_as_marked(marks: dict[str, Mark | None], tracers: list[Any]) -> Iterator[None]:
    """Have the files end at their marks once the last of `tracers` has been started inside this block.

    Many tracers ignore `recover`, and empty their file or write their header again. So a copy is kept
    meanwhile, which also serves the next attempt if this one is killed.
    """
    kept = []
    for name, mark in marks.items():
        if os.path.exists(name + ".resume"):
            os.replace(name + ".resume", name)
        if cut_back(name, mark):
            shutil.copyfile(name, name + ".tmp")
            os.replace(name + ".tmp", name + ".resume")
            kept.append(name)
    yield
    held = [file for file in _written_by(tracers[-1]) if file.name in kept]
    for file in held:
        file.flush()
    for name in kept:
        shutil.copyfile(name + ".resume", name)
        os.remove(name + ".resume")
    for file in held:
        file.seek(0, os.SEEK_END)
