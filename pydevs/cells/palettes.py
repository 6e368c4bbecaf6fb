"""Colours for ranges of values, and CD++'s .pal files that give them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pydevs.cells.box import Array
from pydevs.cells.source import quote
from pydevs.support import checks
from pydevs.support.errors import DEVSException, warn
from pydevs.support.text_files import line_error, read_text

WHITE = (255, 255, 255)
_HEADER = "validsavedfile"
_NUMBER = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)"
# These are compiled when first used, since every cell space imports this module.
_COLOUR = r"([0-9]{1,9})[\s,;]+([0-9]{1,9})[\s,;]+([0-9]{1,9})"
_RANGE = rf"({_NUMBER})\s*[,;\s]\s*({_NUMBER})"
_BAND = rf"\[\s*{_RANGE}\s*\][\s,;]*{_COLOUR}"


class Band(NamedTuple):
    low: float
    high: float
    colour: tuple[int, ...]

    @property
    def label(self) -> str:
        return f"{self.low:.7g}" if self.low == self.high else f"{self.low:.7g} to {self.high:.7g}"


def _singles(values: Any) -> Array:
    """The numbers in rules are 32-bit floats, whose 0.7 would miss a range that starts at the double."""
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _as_band(given: Any) -> Band:
    try:
        low, high, colour = given
        band = Band(float(low), float(high), tuple(colour))
    except (TypeError, ValueError):
        raise DEVSException(
            f"a band of a palette is (low, high, (red, green, blue)), not {given!r}"
        ) from None
    if len(band.colour) != 3 or not all(part in range(256) for part in band.colour):
        raise DEVSException(f"a colour is three whole numbers from 0 to 255, not {band.colour}")
    if not band.low <= band.high:
        raise DEVSException(f"a range has its low end first, unlike {band.label}")
    return band


class Palette:
    """Colours for ranges of values. Each band is `(low, high, (red, green, blue))`, with colours up to 255.

    A value gets the first band with `low <= value < high` or `low == value == high`, or else the first that
    ends at it. Other values are white.
    """

    def __init__(self, bands: Iterable[tuple[float, float, Sequence[int]]]) -> None:
        given = list(map(_as_band, bands)) if isinstance(bands, Iterable) else []
        if not given:
            raise DEVSException(f"a palette needs a list of at least one band, not {bands!r}")
        self._edges = np.unique(_singles([band[:2] for band in given]))
        # The edges cut the numbers into pieces: below the first, the first itself, up to the second, and on.
        spans = self._pieces([band[:2] for band in given]).tolist()
        owners = np.full(2 * len(self._edges) + 1, len(given))
        for number, (_, high) in reversed(list(enumerate(spans))):
            owners[high] = number
        for number, (low, high) in reversed(list(enumerate(spans))):
            owners[low : max(high, low + 1)] = number
        used = sorted(set(owners.tolist()) - {len(given)}, key=given.__getitem__)
        self.bands = tuple(given[number] for number in used)
        places = np.full(len(given) + 1, len(used))
        places[used] = range(len(used))
        self._owners = places[owners]

    def __repr__(self) -> str:
        return f"<Palette of {len(self.bands)} bands>"

    def _pieces(self, values: Any) -> Array:
        singles = _singles(values)
        return self._edges.searchsorted(singles, "left") + self._edges.searchsorted(singles, "right")

    def band_numbers(self, values: Array) -> Array:
        """Each value's index in `bands`, which go from low to high, or their count if it is in none."""
        numbers: Array = self._owners[self._pieces(values)]
        return numbers


def as_palette(given: Palette | str | os.PathLike[str]) -> Palette:
    return given if isinstance(given, Palette) else read_palette(given)


def read_palette(path: str | os.PathLike[str]) -> Palette:
    """Read a .pal file of CD++, with lines `[low;high] red green blue` or with a list of each kind."""
    name = checks.path(path, "the palette")
    ranges: list[tuple[int, Sequence[str]]] = []  # each after the number of its line
    colours: list[tuple[int, Sequence[str]]] = []
    has_lists = False
    for number, line in enumerate(read_text(name, "the palette", fallback="latin-1").split("\n"), 1):
        text = re.split("[%#\x1a]", line)[0].strip().strip(",;").lower()
        if text == _HEADER:
            has_lists = True
        elif not has_lists and (found := re.fullmatch(_BAND, text)):
            ranges.append((number, found.groups()[:2]))
            colours.append((number, found.groups()[2:]))
        elif has_lists and (found := re.fullmatch(_RANGE, text) or re.fullmatch(_COLOUR, text)):
            (ranges if found.re.pattern == _RANGE else colours).append((number, found.groups()))
        elif text:
            form = "'red,green,blue' or 'low,high'" if has_lists else "'[low;high] red green blue'"
            raise line_error(name, number, f"expected {form}, with decimal points, not {quote(line.strip())}")
    if len(ranges) != len(colours):
        raise DEVSException(f"{name} has {len(colours)} colours for {len(ranges)} ranges")
    if not ranges:
        raise DEVSException(f"{name} has no colours; a palette has lines such as '[0;1] 255 0 0'")
    bands = []
    for (range_line, ends), (colour_line, parts) in zip(ranges, colours, strict=True):
        (low, high), colour = map(float, ends), tuple(map(int, parts))
        if max(colour) > 255:
            raise line_error(name, colour_line, f"red, green and blue go up to 255, not {max(colour)}")
        if low > high:
            warn(f"{name}, line {range_line}: the range is read as {high:g} to {low:g}")
        bands.append((min(low, high), max(low, high), colour))
    return Palette(bands)
