/* What the parts of a round share. */
#ifndef PYDEVS_CELLS_ROUND_H
#define PYDEVS_CELLS_ROUND_H

#include "cells/block.h"

static inline void set_add_word(CellSet *set, size_t word, uint64_t bits)
{
    uint64_t old = set->words[word];
    set->used[set->used_count] = (uint32_t)word;
    set->used_count += !old & !!bits;
    set->words[word] = old | bits;
}

static inline void set_clear(CellSet *set)
{
    while (set->used_count)
        set->words[set->used[--set->used_count]] = 0;
}

/* The cells of a word of a set that see an emitter at one of these steps. */
static inline uint64_t seeing_emitters(const Block *block, size_t word, const int64_t *steps, size_t count)
{
    uint64_t found = 0;
    for (size_t n = 0; n < count; n++) {
        size_t first = (size_t)((int64_t)word * LANES + steps[n]);
        const uint64_t *seen = block->emitted.words + first / LANES;
        found |= seen[0] >> first % LANES | seen[1] << 1 << (LANES - 1 - first % LANES);
    }
    return found;
}

static inline int round_record(Block *block, uint32_t cell, int32_t port, double value)
{
    return VECTOR_PUSH(block->records, (Record){block->progress.now, value, cell, port}) < 0
               ? block_no_memory(block)
               : 0;
}

/* emitting.c */

/* Shows what is due, and adds the places that show it to `emitted`. */
int round_emit(Block *block);

/* waking.c */

/* Adds the cells that see those to `woken`. */
void round_wake(Block *block);

#endif
