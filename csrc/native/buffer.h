/* The containers of compiled models. pydevs/compiler/by_value/containers.py writes code that reads these
 * layouts. */
#ifndef PYDEVS_BUFFER_H
#define PYDEVS_BUFFER_H

#include "kernel/behaviour.h"

/* A ring of items that lie `stride` words apart. Stride and capacity are powers of two. All zero is empty. */
typedef struct Buffer {
    Word *items;
    uint64_t head, count; /* in items; the head wraps around */
    uint64_t capacity;    /* in words */
} Buffer;

static inline Word *buffer_item(const Buffer *buffer, uint64_t index, uint64_t stride)
{
    return buffer->items + ((buffer->head + index) * stride & (buffer->capacity - 1));
}

/* Returns -1, leaving the buffer intact, without memory. */
int buffer_grow(Buffer *buffer, uint64_t count, uint64_t stride);

static inline int buffer_reserve(Buffer *buffer, uint64_t count, uint64_t stride)
{
    return LIKELY(count * stride <= buffer->capacity) ? 0 : buffer_grow(buffer, count, stride);
}

/* Room for one more item at the end, or NULL. */
static inline Word *buffer_push(Buffer *buffer, uint64_t stride)
{
    return buffer_reserve(buffer, buffer->count + 1, stride) < 0
               ? NULL
               : buffer_item(buffer, buffer->count++, stride);
}

/* Copies the items, in order, to `count * stride` words. */
void buffer_flatten(const Buffer *buffer, uint64_t stride, Word *words);

/* Buffers that are lent for one call of a model. Setting `lent` to 0 takes all back. */
typedef struct Scratch {
    VECTOR(Buffer *) buffers;
    size_t lent;
} Scratch;

int scratch_extend(Scratch *scratch);
void scratch_free(Scratch *scratch);

/* An empty buffer, or NULL. */
static inline Buffer *scratch_lend(Scratch *scratch)
{
    if (UNLIKELY(scratch->lent == scratch->buffers.count) && scratch_extend(scratch) < 0)
        return NULL;
    Buffer *buffer = scratch->buffers.items[scratch->lent++];
    buffer->count = 0;
    return buffer;
}

#endif
