#include "native/buffer.h"

enum { FEWEST_WORDS = 4 };

void buffer_flatten(const Buffer *buffer, uint64_t stride, Word *words)
{
    if (!buffer->count)
        return;
    const Word *first = buffer_item(buffer, 0, stride);
    size_t all = buffer->count * stride, to_the_end = (size_t)(buffer->items + buffer->capacity - first);
    size_t leading = all < to_the_end ? all : to_the_end;
    memcpy(words, first, leading * sizeof(Word));
    memcpy(words + leading, buffer->items, (all - leading) * sizeof(Word));
}

int buffer_grow(Buffer *buffer, uint64_t count, uint64_t stride)
{
    if (count > SIZE_MAX / 2 / sizeof(Word) / stride)
        return -1;
    uint64_t capacity = FEWEST_WORDS;
    while (capacity < count * stride)
        capacity *= 2;
    Word *items = calloc(capacity, sizeof(Word));
    if (!items)
        return -1;
    buffer_flatten(buffer, stride, items);
    free(buffer->items);
    *buffer = (Buffer){items, 0, buffer->count, capacity};
    return 0;
}

int scratch_extend(Scratch *scratch)
{
    Buffer *buffer = calloc(1, sizeof *buffer);
    if (buffer && VECTOR_PUSH(scratch->buffers, buffer) == 0)
        return 0;
    free(buffer);
    return -1;
}

void scratch_free(Scratch *scratch)
{
    for (size_t i = 0; i < scratch->buffers.count; i++) {
        free(scratch->buffers.items[i]->items);
        free(scratch->buffers.items[i]);
    }
    VECTOR_FREE(scratch->buffers);
    scratch->lent = 0;
}
