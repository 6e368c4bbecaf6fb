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

/* The program of the first of these cells of a word. `alike` gets those of them that have it. */
static inline uint16_t first_zone(const Block *block, size_t word, uint64_t cells, uint64_t *alike)
{
    const uint16_t *zones = block->layout.zones + (word - block->margin) * LANES;
    uint16_t program = zones[lowest_bit(cells)];
    uint64_t found = cells;
    for (uint64_t rest = block->layout.programs > 1 ? cells & (cells - 1) : 0; rest; rest &= rest - 1)
        found ^= zones[lowest_bit(rest)] == program ? 0 : rest & -rest;
    *alike = found;
    return program;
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

/* Empties `emitted`, adds those who see its cells to `woken`, and ends the rest of those who read them. */
void round_wake(Block *block);

#endif
