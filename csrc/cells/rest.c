/* Finds which neighbours the rules of each cell read, so that a cell at rest can sleep through the others. */
#include "cells/round.h"

/* With more, the table of readers would be larger than a plane. It also lets a word hold a set of neighbours.
 */
enum { MOST_NEIGHBOURS = 64 };

static uint64_t neighbours_read(const Layout *layout, size_t program)
{
    uint64_t read = 0, all = UINT64_MAX >> (MOST_NEIGHBOURS - layout->neighbours);
    /* Results are compared with the cell's own values. */
    for (size_t n = 0; n < layout->neighbours; n++)
        read |= (uint64_t)!layout->steps[n] << n;
    const Instruction *next = layout->code + layout->starts[program - 1];
    for (; next->operation != OP_NO_RULE && read != all; next++) {
        if (next->operation == OP_VIEW)
            read |= (uint64_t)1 << next->a;
        else if (next->operation == OP_COUNT || next->operation == OP_COUNT_NUMBER ||
                 next->operation == OP_HOST)
            read = all;
    }
    return read;
}

static void fill_readers(Block *block, const uint64_t *read_by)
{
    for (size_t word = block->margin; word < block->set_words - block->margin; word++) {
        uint64_t *readers = block->readers + word * block->layout.neighbours;
        for (uint64_t cells = block->owned[word], alike; cells; cells &= ~alike) {
            uint16_t program = first_zone(block, word, cells, &alike);
            for (uint64_t read = read_by[program]; read; read &= read - 1)
                readers[lowest_bit(read)] |= alike;
        }
    }
}

int rest_init(Block *block)
{
    const Layout *layout = &block->layout;
    if (!layout->neighbours || layout->neighbours > MOST_NEIGHBOURS)
        return 0;
    uint64_t *read_by = calloc(layout->programs + 1, sizeof *read_by);
    bool gains = false, has_memory = read_by;
    for (size_t program = 1; has_memory && program <= layout->programs; program++) {
        read_by[program] = neighbours_read(layout, program);
        gains |= (size_t)count_bits(read_by[program]) < layout->neighbours;
    }
    if (gains) {
        block->at_rest = calloc(block->set_words, sizeof *block->at_rest);
        block->readers = calloc(block->set_words, layout->neighbours * sizeof *block->readers);
        has_memory = block->at_rest && block->readers;
    }
    if (gains && has_memory)
        fill_readers(block, read_by);
    free(read_by);
    return has_memory ? 0 : block_no_memory(block);
}

void rest_forbid(Block *block)
{
    free(block->at_rest);
    free(block->readers);
    block->at_rest = block->readers = NULL;
}
