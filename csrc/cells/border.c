/* What blocks tell each other: emissions, each a header and then the items of its tuple, if it is one. */
#include "cells/block.h"

typedef struct Header {
    uint32_t index; /* of the cell in the whole space */
    uint32_t port;
    double value; /* for a tuple, a handle with the length in place of the slot */
} Header;

static int write_emission(const Block *block, Emission emission, ByteVector *bytes)
{
    const Tuple *tuple = tuple_of(&block->tuples, emission.value);
    Header header = {block_index_in_space(block, emission.cell), emission.port, emission.value};
    if (tuple)
        header.value = tuple_handle(tuple->length);
    if (bytes_append(bytes, &header, sizeof header) < 0)
        return -1;
    return tuple && tuple->length ? bytes_append(bytes, tuple->items, tuple->length * sizeof(double)) : 0;
}

int border_write(Block *block, ByteVector *bytes)
{
    /* Each block was made with the initial values of its halo. */
    if (!block->progress.started || !block->layout.exports)
        return 0;
    EmissionVector due = {0};
    int status = block_due(block, CELL_EXPORTED, &due);
    for (size_t i = 0; status == 0 && i < due.count; i++)
        if (write_emission(block, due.items[i], bytes) < 0)
            status = block_no_memory(block);
    VECTOR_FREE(due);
    return status;
}

int border_read(Block *block, const char *bytes, size_t size)
{
    for (Header header; size >= sizeof header;) {
        memcpy(&header, bytes, sizeof header);
        size_t length = is_tuple(header.value) ? (uint32_t)bits_of(header.value) : 0;
        size_t used = sizeof header + length * sizeof(double);
        if (used > size || header.port >= block->layout.ports)
            break;
        if (is_tuple(header.value)) {
            Tuple *tuple = tuple_new(&block->tuples, length, &header.value);
            if (!tuple)
                return block_no_memory(block);
            memcpy(tuple->items, bytes + sizeof header, length * sizeof(double));
        }
        int64_t position[MOST_DIMENSIONS];
        for (int axis = block->layout.dimensions - 1; axis >= 0; axis--) {
            position[axis] = header.index % block->layout.shape[axis];
            header.index /= (uint32_t)block->layout.shape[axis];
        }
        if (block_show_images(block, position, header.port, header.value) < 0)
            return -1;
        bytes += used;
        size -= used;
    }
    return size ? block_fail(block, "layout", -1, -1, 0) : 0;
}
