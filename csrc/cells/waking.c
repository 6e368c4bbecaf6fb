/* The second part of a round: finding the cells that see an emitter. */
#include "cells/round.h"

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

/* The lowest of the places that stand for the same cell as this one. */
static size_t first_image(const Layout *layout, size_t place)
{
    if (!layout->wrapped)
        return place;
    size_t first = 0, stride = 1;
    for (int axis = layout->dimensions - 1; axis >= 0; axis--) {
        size_t extent = (size_t)layout->extent[axis];
        first += place / stride % extent % (size_t)layout->shape[axis] * stride;
        stride *= extent;
    }
    return first;
}

int waking_init(Block *block)
{
    const Layout *layout = &block->layout;
    if (layout->size > (size_t)WORDS_OF_SMALL_BOX * LANES)
        return 0;
    SmallBox *small = block->small = calloc(1, sizeof *small + layout->size * sizeof(Onlookers));
    if (!small)
        return block_no_memory(block);
    for (size_t cell = 0; cell < layout->size; cell++) {
        size_t word = cell / LANES;
        uint64_t bit = (uint64_t)1 << cell % LANES;
        for (size_t n = 0; layout->zones[cell] && n < layout->neighbours; n++) {
            Onlookers *of_neighbour = &small->onlookers[first_image(layout, cell + (size_t)layout->steps[n])];
            of_neighbour->seeing[word] |= bit;
            if (block->readers)
                of_neighbour->reading[word] |=
                    block->readers[(block->margin + word) * layout->neighbours + n] & bit;
        }
    }
    for (size_t place = 0; place < layout->size; place++) {
        size_t first = first_image(layout, place);
        small->onlookers[place] = small->onlookers[first];
        small->next_image[place] = small->next_image[first];
        small->next_image[first] = (uint8_t)place;
    }
    return 0;
}

static void wake_by_table(Block *block)
{
    const CellSet *emitted = &block->emitted;
    Onlookers found = {0};
    for (size_t i = 0; i < emitted->used_count; i++) {
        const Onlookers *of_word = block->small->onlookers + (emitted->used[i] - block->margin) * LANES;
        for (uint64_t bits = emitted->words[emitted->used[i]]; bits; bits &= bits - 1) {
            const Onlookers *more = &of_word[lowest_bit(bits)];
            for (size_t word = 0; word < WORDS_OF_SMALL_BOX; word++) {
                found.seeing[word] |= more->seeing[word];
                found.reading[word] |= more->reading[word];
            }
        }
    }
    for (size_t word = 0; word < WORDS_OF_SMALL_BOX; word++) {
        if (!found.seeing[word])
            continue;
        set_add_word(&block->woken, block->margin + word, found.seeing[word]);
        if (block->at_rest)
            block->at_rest[block->margin + word] &= ~found.reading[word];
    }
}

/* LANES bits, from bit `shift` of the first word on. */
static ALWAYS_INLINE uint64_t bits_from(const uint64_t *words, size_t shift)
{
    return words[0] >> shift | words[1] << 1 << (LANES - 1 - shift);
}

/* Ends the rest of the woken cells whose rules read an emitter. */
static void stir_readers(Block *block)
{
    const Layout *layout = &block->layout;
    for (size_t i = 0; i < block->woken.used_count; i++) {
        size_t word = block->woken.used[i];
        const uint64_t *readers = block->readers + word * layout->neighbours;
        uint64_t resting = block->woken.words[word] & block->at_rest[word], reading = 0;
        for (size_t n = 0; resting && n < layout->neighbours; n++) {
            size_t first = (size_t)((int64_t)word * LANES + layout->steps[n]);
            reading |= bits_from(block->emitted.words + first / LANES, first % LANES) & readers[n];
        }
        block->at_rest[word] &= ~reading;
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
            woken[begin + i] |= bits_from(seen + i, shift) & owned[begin + i];
    }
}

void round_wake(Block *block)
{
    if (block->small) {
        wake_by_table(block);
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
