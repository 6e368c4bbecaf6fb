"""Built-in functions that call back or are lazy, written again in Python so that they can be compiled.

Each makes the comparisons and calls of CPython's own, in the same order. None of them runs as Python.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator
from typing import Any

ABSENT: Any = object()


def value_of(name: str) -> object:
    """A global name here never changes."""
    return globals()[name] if name in globals() else getattr(builtins, name)


def sort_by_keys(items: list[Any], keys: list[Any], reverse: object) -> list[Any]:
    """The translator calls the service of this name in its place."""
    return [items[index] for index in sorted(range(len(items)), key=keys.__getitem__, reverse=bool(reverse))]


def get_input(inputs: Any, port: Any, default: Any = None, /) -> Any:
    return inputs[port] if port in inputs else default  # noqa: SIM401


def member_with(enumeration: Any, value: Any, /) -> Any:
    return enumeration._value2member_map_[value]


def collect(items: Any) -> list[Any]:
    found = []
    for item in items:
        found.append(item)
    return found


def extend(sequence: Any, items: Any) -> None:
    for item in items:
        sequence.append(item)


def lesser(a: Any, b: Any, /) -> Any:
    return b if b < a else a


def greater(a: Any, b: Any, /) -> Any:
    return b if b > a else a


def extreme(is_least: bool, items: Any, /, *, key: Any = None, default: Any = ABSENT) -> Any:
    rest = iter(items)
    for best in rest:
        best_key = best if key is None else key(best)
        for item in rest:
            item_key = item if key is None else key(item)
            if item_key < best_key if is_least else item_key > best_key:
                best, best_key = item, item_key
        return best
    if default is ABSENT:
        raise ValueError
    return default


def total(items: Any, /, start: Any = 0) -> Any:
    if isinstance(start, (str, bytes, bytearray)):
        raise TypeError
    for item in items:
        start = start + item
    return start


def has_any(items: Any, /) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def has_all(items: Any, /) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def first(iterator: Any, default: Any = ABSENT, /) -> Any:
    for item in iterator:
        return item
    if default is ABSENT:
        raise StopIteration
    return default


def _keys(items: list[Any], key: Any) -> list[Any]:
    if key is None:
        return items
    keys = []
    for item in items:
        keys.append(key(item))
    return keys


def in_order(items: Any, /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    listed = list(items)
    return sort_by_keys(listed, _keys(listed, key), reverse)


def sort(items: list[Any], /, *, key: Any = None, reverse: Any = False) -> None:
    """The list is empty while it is being sorted."""
    if type(items) is not list:
        raise TypeError
    listed = items[:]
    del items[:]
    listed = sort_by_keys(listed, _keys(listed, key), reverse)
    if items:
        raise ValueError
    items += listed


def _counting(iterator: Any, number: int) -> Iterator[Any]:
    for item in iterator:
        yield number, item
        number += 1


def numbered(iterable: Any, start: Any = 0) -> Iterator[Any]:
    if type(start) is not int:
        raise TypeError
    return _counting(iter(iterable), start)


def _pairing(ones: Any, others: Any) -> Iterator[Any]:
    for one in ones:
        for other in others:
            yield one, other
            break
        else:
            return


def paired(ones: Any, others: Any, /) -> Iterator[Any]:
    return _pairing(iter(ones), iter(others))


def _joining(rows: Any, lasts: Any) -> Iterator[Any]:
    for (first, second), last in _pairing(rows, lasts):
        yield first, second, last


def in_threes(firsts: Any, seconds: Any, thirds: Any, /) -> Iterator[Any]:
    return _joining(paired(firsts, seconds), iter(thirds))


def insort(items: list[Any], item: Any, /, *, key: Any = None) -> None:
    if type(items) is not list:
        raise TypeError
    own_key = item if key is None else key(item)
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) >> 1
        if own_key < (items[middle] if key is None else key(items[middle])):
            high = middle
        else:
            low = middle + 1
    items.insert(low, item)


def _descending(items: Any, index: int) -> Iterator[Any]:
    while 0 <= index < len(items):
        yield items[index]
        index -= 1


def backwards(items: Any, /) -> Iterator[Any]:
    if type(items) is not list and type(items) is not tuple and type(items) is not range:
        raise TypeError
    return _descending(items, len(items) - 1)


def _applying(function: Callable[[Any], Any], iterator: Any) -> Iterator[Any]:
    for item in iterator:
        yield function(item)


def mapped(function: Any, items: Any, /) -> Iterator[Any]:
    return _applying(function, iter(items))


def _choosing(function: Any, iterator: Any) -> Iterator[Any]:
    for item in iterator:
        if item if function is None else function(item):
            yield item


def filtered(function: Any, items: Any, /) -> Iterator[Any]:
    return _choosing(function, iter(items))


def _rise(heap: list[Any], place: int) -> None:
    while place > 0:
        parent = (place - 1) >> 1
        if not heap[place] < heap[parent]:
            return
        heap[place], heap[parent] = heap[parent], heap[place]
        place = parent


def heappush(heap: list[Any], item: Any, /) -> None:
    if type(heap) is not list:
        raise TypeError
    heap.append(item)
    _rise(heap, len(heap) - 1)


def heappop(heap: list[Any], /) -> Any:
    """The last item sinks to a leaf, and then rises to its place."""
    if type(heap) is not list:
        raise TypeError
    last = heap.pop()
    if not heap:
        return last
    least, heap[0], place, size = heap[0], last, 0, len(heap)
    while place < size >> 1:
        child = 2 * place + 1
        if child + 1 < size and not heap[child] < heap[child + 1]:
            child += 1
        heap[place], heap[child] = heap[child], heap[place]
        place = child
    _rise(heap, place)
    return least
