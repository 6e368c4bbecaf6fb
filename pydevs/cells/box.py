"""The part of a space that one block stores: its own cells and a halo of what they can see."""

from __future__ import annotations

from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydevs.cells.design import Design
from pydevs.cells.neighbourhoods import Position

Array = NDArray[Any]


class Box:
    """A cell is known by its index in the box, in row-major order."""

    def __init__(self, design: Design, owned: Array | None) -> None:
        """`owned` marks the block's cells in the space; None means all."""
        self.shape, self.wrapped = design.shape, design.wrapped
        self.halo = tuple(max(map(abs, steps)) for steps in zip(*design.reachable_offsets(), strict=True))
        self.in_space = tuple(slice(0, size) for size in self.shape) if owned is None else _bounds(owned)
        axes = list(zip(self.in_space, self.halo, strict=True))
        self.corner = tuple(span.start - halo for span, halo in axes)
        self.extent = tuple(span.stop - span.start + 2 * halo for span, halo in axes)
        self.core = self.shifted((0,) * len(axes))
        self.size = prod(self.extent)

    def shifted(self, offset: Position) -> tuple[slice, ...]:
        """The box without its halo, moved by an offset."""
        axes = zip(self.halo, self.extent, offset, strict=True)
        return tuple(slice(halo + step, extent - halo + step) for halo, extent, step in axes)

    def step(self, offset: Position) -> int:
        step = 0
        for distance, extent in zip(offset, self.extent, strict=True):
            step = step * extent + distance
        return step

    def index(self, position: Position) -> int | None:
        """None if the position lies beyond the box's core."""
        if not all(
            span.start <= place < span.stop for place, span in zip(position, self.in_space, strict=True)
        ):
            return None
        return self.step(tuple(place - corner for place, corner in zip(position, self.corner, strict=True)))

    def position(self, index: int) -> Position:
        places = []
        for corner, extent in zip(reversed(self.corner), reversed(self.extent), strict=True):
            index, place = divmod(index, extent)
            places.append(corner + place)
        return tuple(reversed(places))

    def space_indices(self, indices: Array) -> Array:
        places = np.unravel_index(indices, self.extent)
        shifted = tuple(axis + corner for axis, corner in zip(places, self.corner, strict=True))
        return np.asarray(np.ravel_multi_index(shifted, self.shape))

    def fill(self, target: Array, whole: Array, outside: Any) -> Array:
        """Copy the box's part of an array that has the shape of the space. Return the target."""
        if not self.wrapped:
            target[...] = outside
        axes = zip(self.corner, self.extent, self.shape, strict=True)
        for parts in product(*(_overlaps(*axis, self.wrapped) for axis in axes)):
            here, there = zip(*parts, strict=True)
            target[here] = whole[there]
        return target


def _overlaps(corner: int, extent: int, size: int, wrapped: bool) -> list[tuple[slice, slice]]:
    """The parts of one axis of a box that stand for cells, each with its place in the space."""
    parts, start = [], corner
    while start < corner + extent:
        lap, place = divmod(start, size)
        length = min(size - place, corner + extent - start)
        if wrapped or lap == 0:
            parts.append((slice(start - corner, start - corner + length), slice(place, place + length)))
        start += length
    return parts


def _bounds(owned: Array) -> tuple[slice, ...]:
    axes = range(owned.ndim)
    used = [np.flatnonzero(owned.any(axis=tuple(other for other in axes if other != axis))) for axis in axes]
    return tuple(slice(int(places[0]), int(places[-1]) + 1) for places in used)
