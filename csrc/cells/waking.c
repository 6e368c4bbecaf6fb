/* The second part of a round: finding the cells that see an emitter. */
#include "cells/round.h"

enum { SMALL_BOX = 4 * LANES };

static bool is_well_filled(const CellSet *set, size_t words)
{
    return set->used_count >= words / 8;
}

/* Lists the used words anew, in the order of memory. */
static void set_tidy(CellSet *set, size_t words)
{
    size_t count = 0;
    for (size_t word = 0; word < words; word++) {
        set->used[count] = (uint32_t)word;
        count += set->words[word] != 0;
    }
    set->used_count = count;
}

/* A cell sees the one a step ahead of it, so the woken are the emitters shifted back by each step. */
static void wake_by_emitter(Block *block)
{
    CellSet woken = block->woken;
    const CellSet *emitted = &block->emitted;
    const uint64_t *owned = block->owned;
    for (size_t i = 0; i < emitted->used_count; i++) {
        uint64_t bits = emitted->words[emitted->used[i]];
        for (size_t n = 0; n < block->layout.neighbours; n++) {
            size_t first = (size_t)((int64_t)emitted->used[i] * LANES - block->layout.steps[n]);
            size_t word = first / LANES, shift = first % LANES;
            uint64_t spilled = bits >> 1 >> (LANES - 1 - shift) & owned[word + 1];
            set_add_word(&woken, word, bits << shift & owned[word]);
            if (spilled)
                set_add_word(&woken, word + 1, spilled);
        }
    }
    block->woken = woken;
}

typedef struct Onlookers {
    uint64_t seeing, reading;
} Onlookers;

/* The cells of a word that have an emitter for a neighbour, and those of them whose rules read one. */
static ALWAYS_INLINE Onlookers onlookers_in(const Block *block, size_t word, bool has_readers)
{
    const Layout *layout = &block->layout;
    const uint64_t *readers = has_readers ? block->readers + word * layout->neighbours : NULL;
    Onlookers found = {0};
    for (size_t n = 0; n < layout->neighbours; n++) {
        size_t first = (size_t)((int64_t)word * LANES + layout->steps[n]), shift = first % LANES;
        const uint64_t *seen = block->emitted.words + first / LANES;
        uint64_t seeing = seen[0] >> shift | seen[1] << 1 << (LANES - 1 - shift);
        found.seeing |= seeing;
        found.reading |= has_readers ? seeing & readers[n] : 0;
    }
    return found;
}

/* In a small box, starting a vectorised loop for each neighbour takes longer than the work. */
static void wake_by_word(Block *block)
{
    for (size_t word = block->margin; word < block->set_words - block->margin; word++) {
        if (!block->owned[word])
            continue;
        Onlookers found = block->at_rest ? onlookers_in(block, word, true) : onlookers_in(block, word, false);
        set_add_word(&block->woken, word, found.seeing & block->owned[word]);
        if (block->at_rest)
            block->at_rest[word] &= ~found.reading;
    }
}

/* What wake_by_word does on the way. */
static void stir_readers(Block *block)
{
    for (size_t i = 0; i < block->woken.used_count; i++) {
        size_t word = block->woken.used[i];
        if (block->woken.words[word] & block->at_rest[word])
            block->at_rest[word] &= ~onlookers_in(block, word, true).reading;
    }
}

static void wake_by_sweep(Block *block)
{
    uint64_t *restrict woken = block->woken.words;
    const uint64_t *restrict emitted = block->emitted.words, *restrict owned = block->owned;
    size_t begin = block->margin, length = block->set_words - 2 * begin;
    for (size_t n = 0; n < block->layout.neighbours; n++) {
        size_t first = (size_t)((int64_t)begin * LANES + block->layout.steps[n]), shift = first % LANES;
        const uint64_t *seen = emitted + first / LANES;
        for (size_t i = 0; i < length; i++)
            woken[begin + i] |=
                (seen[i] >> shift | seen[i + 1] << 1 << (LANES - 1 - shift)) & owned[begin + i];
    }
}

void round_wake(Block *block)
{
    if (block->layout.size < SMALL_BOX) {
        wake_by_word(block);
    } else {
        bool sweeps = is_well_filled(&block->emitted, block->set_words);
        (sweeps ? wake_by_sweep : wake_by_emitter)(block);
        if (sweeps || is_well_filled(&block->woken, block->set_words))
            set_tidy(&block->woken, block->set_words);
        if (block->at_rest)
            stir_readers(block);
    }
    set_clear(&block->emitted);
}
