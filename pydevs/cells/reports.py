"""What blocks report of their cells. A `_core.RowCollector` makes one history of the reports of several."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pydevs.cells.box import Array

# A port is an index into the design's `output_names`, or -1 less the number of an input.
ROW = np.dtype(
    [("time", "f8"), ("age", "i8"), ("value", "f8"), ("source", "i8"), ("cell", "u4"), ("port", "i4")]
)
_TUPLE_TAG, _TAG_SHIFT = np.uint64(0x7FFC), np.uint64(48)  # see value.h

Tuples = list[tuple[float, ...]]
# It gets the space's name, the bytes of some ROWs, and the values of those among them that hold tuples.
Listener = Callable[[str, bytes, Tuples], object]


class Batch(NamedTuple):
    """ROWs. The value of a tuple is a NaN whose low bits index `tuples`."""

    rows: Array
    tuples: Tuples

    @classmethod
    def of(cls, rows: bytes, tuples: Tuples) -> Batch:
        return cls(np.frombuffer(rows, ROW), tuples)

    def where(self, wanted: Array | slice) -> Batch:
        return Batch(self.rows[wanted], self.tuples)

    def by_source(self) -> Iterator[tuple[int, Batch]]:
        sources = self.rows["source"]
        numbers = set(sources[np.diff(sources, prepend=-1) != 0].tolist())
        for number in numbers:
            yield number, self.where(sources == number) if len(numbers) > 1 else self

    def values(self) -> Array:
        """As objects, if some are tuples."""
        values: Array = self.rows["value"].astype(object if self.tuples else float)
        bits = self.rows["value"].view(np.uint64)
        places = np.flatnonzero(bits >> _TAG_SHIFT == _TUPLE_TAG)
        for place, index in zip(places.tolist(), bits[places].astype(np.uint32).tolist(), strict=True):
            values[place] = self.tuples[index]
        return values
