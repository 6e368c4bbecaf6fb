"""The words of CD++'s files, and the numbers, times and positions that they stand for."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from pydevs.cdpp.doubts import doubt
from pydevs.cells.compiler import suggest, whole_number
from pydevs.cells.neighbourhoods import Position, show_position
from pydevs.cells.source import Source, quote
from pydevs.support.errors import DEVSException

Value = float | tuple[float, ...]

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)
_TIME = re.compile(
    r"([0-9]{1,18}):([0-9]{1,18}):([0-9]{1,18}):([0-9]{1,18})(?::([0-9]{1,18}(?:\.[0-9]*)?|\.[0-9]+))?"
)
_WHOLE = re.compile(r"\s*([-+]?[0-9]+)")
# A name may come before it, and a comma after it.
_POSITION = re.compile(r"[^(]*\((\s*[-+]?[0-9]+\s*(?:,\s*[-+]?[0-9]+\s*)*)(?:,\s*)?\)[\s,;:]*")
_LOOSE_POSITION = re.compile(r"[^(]*\(([^)]*?),?\)")
_TIME_FIELDS = (3_600_000, 60_000, 1_000, 1, 1)
TIME_FORM = "a time, hours:minutes:seconds:milliseconds"
DECIMALS_OF_TIME = 6  # as in the log


def read_time(text: str) -> float | None:
    """In milliseconds."""
    fields = _TIME.fullmatch(text)
    return (
        None
        if fields is None
        else sum(float(field or 0) * unit for field, unit in zip(fields.groups(), _TIME_FIELDS, strict=True))
    )


def time_option(flag: str, text: str | None, default: float) -> float:
    time = default if text is None else read_time(text)
    if time is None:
        raise DEVSException(f"{flag} takes {TIME_FORM}, not {text!r}")
    return round(time, DECIMALS_OF_TIME)


def show_time(time: float) -> str:
    whole, fraction = divmod(time, 1)
    seconds, milliseconds = divmod(int(whole), 1000)
    minutes, seconds = divmod(seconds, 60)
    rest = f"{fraction:.6f}".rstrip("0").rstrip(".") if fraction else "0"
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}:{milliseconds:03}:{rest}"


class NumberFormat(NamedTuple):
    width: int = 12
    digits: int = 5


class Word(NamedTuple):
    text: str
    source: Source
    offset: int

    def error(self, problem: str) -> DEVSException:
        return self.source.error(self.offset, problem)

    def expected(self, what: str, choices: Iterable[str] = ()) -> DEVSException:
        return self.error(f"expected {what}, not {quote(self.text)}{suggest(self.text, choices)}")

    def doubt(self, template: str, *values: object, choices: Iterable[str] = ()) -> None:
        """Warn, with the nearest of the choices. The template can name `{word}`, and is the doubt's kind."""

        def problem() -> str:
            return template.format(*values, word=quote(self.text)) + suggest(self.text, choices)

        doubt(self.source, self.offset, template, problem)

    def read_as(self, meaning: str, choices: Iterable[str] = ()) -> None:
        self.doubt("{word} is read as {:.60}", meaning, choices=choices)

    def ignored_as_outside(self, shape: Position) -> None:
        self.doubt("{word} is outside the space, whose size is {}, so it is ignored", shape)

    def stripped(self) -> Word:
        return Word(self.text.strip(), self.source, self.offset + len(self.text) - len(self.text.lstrip()))

    def part(self, start: int, end: int | None = None) -> Word:
        return Word(self.text[start:end], self.source, self.offset + start)

    def is_number(self) -> bool:
        return _NUMBER.fullmatch(self.text) is not None and math.isfinite(float(self.text))

    def number(self) -> float:
        """CD++ reads as much of a word as makes a number, so published models get away with more."""
        found = _NUMBER.match(self.text)
        if found is None or not math.isfinite(number := float(found[0])):
            raise self.expected("a number")
        if found[0] != self.text:
            self.read_as(found[0])
        return number

    def number_or_undefined(self) -> float:
        if not self.text.startswith("?"):
            return self.number()
        if self.text != "?":
            self.read_as("?")
        return math.nan

    def whole(self, least: float = -math.inf) -> int:
        if (number := self.number()) % 1 or number < least:
            raise self.expected("a whole number" + (f" of at least {least}" if least > -math.inf else ""))
        return int(number)

    def value(self) -> Value:
        if not self.text.startswith("["):
            return self.number_or_undefined()
        if not self.text.endswith("]"):
            raise self.expected("a tuple without blanks, such as [1,2]")
        if self.text == "[]":
            return ()
        items, offset = [], self.offset + 1
        for item in self.text[1:-1].removesuffix(",").split(","):
            items.append(Word(item.strip(), self.source, offset).number_or_undefined())
            offset += len(item) + 1
        return tuple(items)

    def time(self) -> float:
        time = read_time("".join(self.text.split()))
        if time is None:
            raise self.expected(TIME_FORM)
        return time

    def position(self, dimensions: int | None = None, exact: bool = False) -> Position:
        """If not `exact`, read as CD++ does: the first parentheses, and the first digits of each item."""
        plain = _POSITION.fullmatch(self.text)
        found = plain if plain or exact else _LOOSE_POSITION.match(self.text)
        items = [_WHOLE.match(item) for item in found[1].split(",")] if found else []
        position = tuple(whole_number(item[1]) for item in items if item)
        if not position or len(position) < len(items):
            raise self.expected("whole numbers in parentheses, such as (0,1)")
        if dimensions not in (None, len(position)):
            raise self.expected(f"{dimensions} coordinates")
        if not plain:
            self.doubt("{word} is read as the single cell {}", show_position(position))
        return position

    def cell(self, shape: Position) -> Position:
        position = self.position(len(shape))
        if not is_inside(position, shape):
            raise self.error(f"the cell {self.text} is outside the space, whose size is {shape}")
        return position

    def box(self, shape: Position, clip: bool) -> tuple[slice, ...]:
        """A cell, or two corners with `..` between them."""
        dots = re.search(r"\.\.+", self.text)  # published models have three, too
        corners = [self.part(0, dots.start()), self.part(dots.end()).stripped()] if dots else [self, self]
        low, high = (corner.position(len(shape)) if clip else corner.cell(shape) for corner in corners)
        box = tuple(slice(max(min(ends), 0), max(max(ends) + 1, 0)) for ends in zip(low, high, strict=True))
        if not all(range(size)[span] for size, span in zip(shape, box, strict=True)):
            self.ignored_as_outside(shape)
        return box


def is_inside(position: Position, shape: Position) -> bool:
    return all(0 <= place < size for place, size in zip(position, shape, strict=True))


def find_words(source: Source, pattern: str = r"\S+", start: int = 0, end: int | None = None) -> list[Word]:
    found = re.compile(pattern).finditer(source.text, start, len(source.text) if end is None else end)
    return [Word(match[0], source, match.start()) for match in found]
