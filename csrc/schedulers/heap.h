/* A four-way min-heap of (time, index), shared by the heap schedulers.
 *
 * With `positions`, it keeps there where each index sits. Keys are integers with the order of the times,
 * because compilers turn integer minima into conditional moves, and the branches would be unpredictable.
 */
#ifndef PYDEVS_HEAP_H
#define PYDEVS_HEAP_H

#include <string.h>

#include "schedulers/scheduler.h"

typedef struct HeapEntry {
    int64_t key;
    uint32_t index;
    uint32_t version; /* free for the scheduler's use */
} HeapEntry;

typedef VECTOR(HeapEntry) Heap;

static inline int64_t heap_key(double time)
{
    int64_t bits;
    memcpy(&bits, &time, sizeof bits);
    return LIKELY(bits >= 0) ? bits : INT64_MIN - bits;
}

static inline double heap_time(int64_t key)
{
    int64_t bits = LIKELY(key >= 0) ? key : INT64_MIN - key;
    double time;
    memcpy(&time, &bits, sizeof time);
    return time;
}

static inline void heap_put(Heap *heap, uint32_t *positions, size_t position, HeapEntry entry)
{
    heap->items[position] = entry;
    if (positions)
        positions[entry.index] = (uint32_t)position;
}

static inline void heap_rise(Heap *heap, uint32_t *positions, size_t hole, HeapEntry entry)
{
    for (; hole > 0 && entry.key < heap->items[(hole - 1) / 4].key; hole = (hole - 1) / 4)
        heap_put(heap, positions, hole, heap->items[(hole - 1) / 4]);
    heap_put(heap, positions, hole, entry);
}

static inline size_t heap_least_child(const Heap *heap, size_t first)
{
    const HeapEntry *items = heap->items;
    if (LIKELY(first + 4 <= heap->count)) {
        size_t left = first + (items[first + 1].key < items[first].key);
        size_t right = first + 2 + (items[first + 3].key < items[first + 2].key);
        return left + ((right - left) & -(size_t)(items[right].key < items[left].key));
    }
    size_t least = first;
    for (size_t child = first + 1; child < heap->count; child++)
        least = items[child].key < items[least].key ? child : least;
    return least;
}

/* Fills a hole with `entry`, wherever that belongs. */
static inline void heap_settle(Heap *heap, uint32_t *positions, size_t hole, HeapEntry entry)
{
    while (4 * hole + 1 < heap->count) {
        size_t child = heap_least_child(heap, 4 * hole + 1);
        if (heap->items[child].key >= entry.key)
            break;
        heap_put(heap, positions, hole, heap->items[child]);
        hole = child;
    }
    heap_rise(heap, positions, hole, entry);
}

/* The caller has reserved the room. */
static inline void heap_push(Heap *heap, uint32_t *positions, HeapEntry entry)
{
    heap_rise(heap, positions, heap->count++, entry);
}

static inline void heap_remove(Heap *heap, uint32_t *positions, size_t position)
{
    if (position < --heap->count)
        heap_settle(heap, positions, position, heap->items[heap->count]);
}

#endif
