"""Reads the files that give cells their initial values, as leniently as CD++ does."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pydevs.cdpp.words import NUMBER, Value, Word, find_words, is_inside
from pydevs.cells.box import Array
from pydevs.cells.compiler import single
from pydevs.cells.neighbourhoods import Position, show_position
from pydevs.cells.source import Source, quote
from pydevs.support.errors import DEVSException

_LINE = re.compile(r"\S.*")
_COMMENT = re.compile("[%#/]")
_LEADING_VALUE = re.compile(rf"\[[^]]*\]|\?|{NUMBER}")
_MORE_OF_A_VALUE = re.compile(r"[^%#/0-9]*[0-9]|\s*/\s*[0-9]|[a-zA-Z]")
_PUNCTUATION = str.maketrans("(,)=", "    ")


class Entry(NamedTuple):
    line: Word
    position: Position
    value: Any


class ValueFile:
    def __init__(self, source: Source, shape: Position, wrapped: bool) -> None:
        self._source, self._shape, self._wrapped = source, shape, wrapped
        self._last_line = source.text.rfind("\n") + 1  # where the text without a newline starts

    def set_cells(self, values: Array) -> Array:
        """From lines such as `(3,4) = 1.5`. The array is replaced if it cannot hold a tuple."""
        start = self._last_line if self._set_plain_cells(values) else 0
        for entry in self._entries(_leading_value, start):
            if isinstance(entry.value, tuple):
                values = values.astype(object, copy=False)
            self._set(values, entry, entry.value)
        return values

    def set_variables(self, planes: Sequence[Array]) -> None:
        """From lines such as `(3,4) = 1.5 2`."""
        for entry in self._entries(lambda rest: _numbers(rest, len(planes))):
            for plane, number in zip(planes, entry.value, strict=True):
                self._set(plane, entry, number)

    def read_map(self) -> Array:
        """From a line for each cell."""
        source, count = self._source, math.prod(self._shape)
        lines = find_words(source, _LINE.pattern)
        if len(lines) < count:
            raise source.error(len(source.text), f"there are {len(lines)} values for {count} cells")
        if len(lines) > count:
            lines[count].doubt("the space has {} cells, so the lines from here on are ignored", count)
        if blank := re.compile(r"(?m)^[^\S\n]*\n").search(source.text, 0, lines[count - 1].offset):
            Word("", source, blank.start()).doubt("blank lines are skipped, but CD++ gives each a cell")
        numbers = [single(line.stripped().number_or_undefined()) for line in lines[:count]]
        return np.array(numbers).reshape(self._shape)

    def _set(self, plane: Array, entry: Entry, value: Value) -> None:
        if entry.line.offset >= self._last_line and not _is_same(plane[entry.position], value):
            entry.line.doubt(
                "this last line has no newline, so CD++ ignores it; here it changes the cell {}. "
                "Add a newline to keep it, or remove it to get CD++'s result",
                show_position(entry.position),
            )
        plane[entry.position] = value

    def _set_plain_cells(self, values: Array) -> bool:
        """Read the ended lines at once if each gives a number to a cell of the space, as in large files."""
        cell, text = ",".join([" *[0-9]{1,9} *"] * len(self._shape)), self._source.text[: self._last_line]
        if "=" not in text or re.search(rf"(?m)^(?!\({cell}\) *= *{NUMBER} *$|$)", text):
            return False
        *places, numbers = np.loadtxt(text.translate(_PUNCTUATION).splitlines(), ndmin=2).T
        if not np.isfinite(numbers).all() or any(
            axis.max() >= size for axis, size in zip(places, self._shape, strict=True)
        ):
            return False
        values[tuple(axis.astype(np.intp) for axis in places)] = numbers
        return True

    def _entries(self, read: Callable[[Word], Any], start: int = 0) -> Iterator[Entry]:
        """The lines that name a cell of the space, with what `read` makes of the text after their `=`."""
        if "=" not in self._source.text:
            Word("", self._source, 0).doubt("the file gives no cell a value")
        for found in _LINE.finditer(self._source.text, start):
            line = Word(found[0].rstrip(), self._source, found.start())
            before, sign, _ = line.text.partition("=")
            is_comment = _COMMENT.search(before.partition("(")[0])
            if not sign:
                if not _COMMENT.match(before):
                    line.doubt("{word} has no '=', so it is skipped{}", _hint_at_sign(line.text))
                continue
            try:
                position = self._position(line.part(0, len(before)).stripped())
                if position is None:
                    continue
                entry = Entry(line, position, read(line.part(len(before) + 1).stripped()))
            except DEVSException:
                if is_comment:
                    continue
                raise
            if is_comment:
                line.doubt("this file has no comments, so the line takes effect")
            yield entry

    def _position(self, word: Word) -> Position | None:
        position = word.position(len(self._shape))
        if is_inside(position, self._shape):
            return position
        if not self._wrapped:
            word.ignored_as_outside(self._shape)
            return None
        # CD++ 4.1 refuses such a cell, but published results of its older release show it wrapped.
        position = tuple(place % size for place, size in zip(position, self._shape, strict=True))
        word.doubt("{word} is outside the wrapped space, so it is read as {}", show_position(position))
        return position


def _hint_at_sign(line: str) -> str:
    cell, closer, rest = line.partition(")")
    value = _LEADING_VALUE.match(rest := rest.lstrip(" \t:;,"))
    return f"; did you mean {quote(f'{cell}{closer} = {rest}')}?" if value else ""


def _is_same(old: Value, new: Value) -> bool:
    return np.array_equal(old, new, equal_nan=True)


def _leading_value(rest: Word) -> Value:
    """What follows may be a unit or a note, but not more digits, nor a letter without a blank."""
    found = _LEADING_VALUE.match(rest.text)
    if found is None:
        raise rest.expected("a number, ? or a tuple")
    if _MORE_OF_A_VALUE.match(rest.text, found.end()):
        rest.read_as(found[0])
    return rest.part(0, found.end()).value()


def _numbers(rest: Word, count: int) -> list[float]:
    words = find_words(rest.source, start=rest.offset, end=rest.offset + len(rest.text))
    if len(words) != count:
        raise rest.error(f"there are {len(words)} values for {count} stateVariables")
    return [_number_or_zero(word) for word in words]


def _number_or_zero(word: Word) -> float:
    if re.match(rf"(?i)\?|{NUMBER}|[-+]?(inf|nan)", word.text):
        return word.number_or_undefined()
    word.read_as("0")
    return 0.0
