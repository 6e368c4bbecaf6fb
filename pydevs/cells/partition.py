"""Deals the cells of a space out to blocks."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pydevs.cells.box import Array
from pydevs.cells.design import Design


def slabs(design: Design, ranks: int) -> Array:
    """The rank of each cell: equal slices across the longest axis."""
    length = max(design.shape)
    axis = design.shape.index(length)
    along = (np.arange(length) * min(ranks, length) // length).astype(np.min_scalar_type(-ranks))
    return np.broadcast_to(
        along.reshape([-1 if other == axis else 1 for other in range(len(design.shape))]), design.shape
    )


def keep_outputs_in_order(design: Design, owners: Array) -> Array:
    """Move cells, where needed, so that blocks fill each output's bag in the order of the cells."""
    linked: dict[str, list[tuple[int, ...]]] = {}
    for outlet in sorted(design.outlets, key=lambda outlet: outlet.cell):
        linked.setdefault(outlet.name, []).append(outlet.cell)
    if all(owners[a] <= owners[b] for cells in linked.values() for a, b in pairwise(cells)):
        return owners
    owners = owners.copy()
    home = owners[design.outlets[0].cell]
    for outlet in design.outlets:
        owners[outlet.cell] = home
    return owners
