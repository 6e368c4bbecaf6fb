"""Operations on containers, written in the subset itself. The translator writes them out where they are used.

Those of heaps move items exactly as `heapq` does, since a model can see the order of its list.
"""

from __future__ import annotations

from typing import Any


def extend(items: Any, more: Any) -> None:
    for item in more:
        items.append(item)


def repeat(result: Any, items: Any, times: int) -> None:
    for _ in range(times):
        extend(result, items)


def copy_slice(result: Any, items: Any, low: int, high: int) -> None:
    for position in range(clamp(low, len(items)), clamp(high, len(items))):
        result.append(items[position])


def clamp(position: int, length: int) -> int:
    return max(position + length, 0) if position < 0 else min(position, length)


def contains(items: Any, wanted: Any) -> bool:
    return any((item,) == (wanted,) for item in items)


def count(items: Any, wanted: Any) -> int:
    return sum(1 for item in items if (item,) == (wanted,))


def index(items: Any, wanted: Any) -> int:
    for position, item in enumerate(items):
        if (item,) == (wanted,):
            return position
    raise ValueError("the item is not in the sequence")


def pop_at(items: Any, position: int) -> Any:
    item = items[position]
    for later in range(position % len(items) + 1, len(items)):
        items[later - 1] = items[later]
    items.pop()
    return item


def remove(items: Any, wanted: Any) -> None:
    pop_at(items, index(items, wanted))


def insert(items: Any, position: int, item: Any) -> None:
    position = clamp(position, len(items))
    items.append(item)
    for later in range(len(items) - 1, position, -1):
        items[later] = items[later - 1]
    items[position] = item


def reverse(items: Any) -> None:
    for low in range(len(items) // 2):
        items[low], items[-1 - low] = items[-1 - low], items[low]


def heappush(heap: Any, item: Any) -> None:
    heap.append(item)
    rise(heap, len(heap) - 1, item)


def heappop(heap: Any) -> Any:
    last = heap.pop()
    if not heap:
        return last
    least, hole = heap[0], 0
    while (child := 2 * hole + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[hole] = heap[child]
        hole = child
    rise(heap, hole, last)
    return least


def rise(heap: Any, hole: int, item: Any) -> None:
    while hole > 0 and item < heap[(hole - 1) // 2]:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole] = item
