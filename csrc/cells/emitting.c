/* The first part of a round: the emissions that are due become what the cells show. */
#include "cells/round.h"

enum { FETCH_AHEAD = 24 };

/* `emitted` is the block's, or a copy that a loop keeps in registers. */
static ALWAYS_INLINE int show(Block *block, CellSet *emitted, double *plane, size_t cell, double value)
{
    set_add_word(emitted, block->margin + cell / LANES, (uint64_t)1 << cell % LANES);
    return block_store(block, plane + cell, value);
}

/* A halo reaches at most half way round a space, so along each axis a cell has at most one image. */
static ALWAYS_INLINE int show_by_jumps(Block *block, CellSet *emitted, Emission emission)
{
    const Layout *layout = &block->layout;
    int64_t jumps[MOST_DIMENSIONS], stride = 1, cell = emission.cell;
    uint32_t rest = emission.cell, axes = 0;
    for (int axis = layout->dimensions - 1; axis >= 0; axis--) {
        int64_t length = layout->shape[axis], extent = layout->extent[axis], place = rest;
        if (axis) {
            place = rest % (uint32_t)extent;
            rest /= (uint32_t)extent;
        }
        if (place >= length || place + length < extent)
            jumps[axes++] = (place >= length ? -length : length) * stride;
        stride *= extent;
    }
    double *plane = block_plane(block, emission.port);
    /* A Gray code reaches each combination of jumps by one more jump, forth or back. */
    for (uint32_t image = 1;; image++) {
        if (show(block, emitted, plane, (size_t)cell, emission.value) < 0)
            return -1;
        if (image >> axes)
            return 0;
        int64_t *jump = &jumps[lowest_bit(image)];
        cell += *jump;
        *jump = -*jump;
    }
}

static ALWAYS_INLINE int show_with_images(Block *block, CellSet *emitted, Emission emission)
{
    if (!block->small)
        return show_by_jumps(block, emitted, emission);
    const uint8_t *next = block->small->next_image;
    double *plane = block_plane(block, emission.port);
    for (uint32_t image = next[emission.cell]; image != emission.cell; image = next[image])
        if (block_store(block, plane + image, emission.value) < 0)
            return -1;
    return show(block, emitted, plane, emission.cell, emission.value); /* which has the onlookers of all */
}

int block_show_images(Block *block, const int64_t *position, uint32_t port, double value)
{
    const Layout *layout = &block->layout;
    int64_t cell = 0;
    for (int axis = 0; axis < layout->dimensions; axis++) {
        int64_t length = layout->shape[axis], place = position[axis] - layout->corner[axis];
        if (layout->wrapped)
            place = place < 0 ? place + length : place % length;
        if (place < 0 || place >= layout->extent[axis])
            return 0;
        cell = cell * layout->extent[axis] + place;
    }
    return layout->wrapped ? show_with_images(block, &block->emitted, (Emission){(uint32_t)cell, port, value})
                           : show(block, &block->emitted, block_plane(block, port), (size_t)cell, value);
}

static inline int emit(Block *block, Emission emission, void *unused)
{
    (void)unused;
    if (UNLIKELY(block->layout.recording) &&
        round_record(block, emission.cell, (int32_t)emission.port, emission.value) < 0)
        return -1;
    if (UNLIKELY(emission.port >= block->layout.ports))
        return 0;
    if (UNLIKELY(block->layout.flags[emission.cell] & CELL_IMAGED))
        return show_with_images(block, &block->emitted, emission);
    return show(block, &block->emitted, block_plane(block, emission.port), emission.cell, emission.value);
}

typedef int (*Visitor)(Block *block, Emission emission, void *context);

static int visit_initial(Block *block, Visitor visit, void *context)
{
    for (uint32_t cell = 0; cell < block->layout.size; cell++)
        for (uint32_t port = 0; block->layout.zones[cell] && port < block->layout.ports; port++)
            if (visit(block, (Emission){cell, port, block_plane(block, port)[cell]}, context) < 0)
                return -1;
    return 0;
}

static inline int visit_run(Block *block, const Run *run, Visitor visit, void *context)
{
    for (size_t i = run->stale; i < run->emissions.count; i++) {
        Emission emission = run->emissions.items[i];
        if (!block->layout.inertial || emission.port >= block->layout.ports) {
            if (UNLIKELY(visit(block, emission, context) < 0))
                return -1;
            continue;
        }
        bool is_timer = block_timers(block)[emission.cell] == (double)run->sequence;
        for (uint32_t port = 0; is_timer && port < block->layout.ports; port++)
            if (visit(block, (Emission){emission.cell, port, block_latest(block, port)[emission.cell]},
                      context) < 0)
                return -1;
    }
    return 0;
}

typedef struct Search {
    CellFlag flag;
    EmissionVector *found;
} Search;

static inline int keep_if_flagged(Block *block, Emission emission, void *context)
{
    Search *search = context;
    bool wanted = emission.port < block->layout.ports ? block->layout.flags[emission.cell] & search->flag
                                                      : search->flag == CELL_LINKED;
    return wanted && VECTOR_PUSH(*search->found, emission) < 0 ? block_no_memory(block) : 0;
}

/* The search of a run with transport delay, in which few emissions are wanted. */
static int search_plainly(Block *block, const Run *run, Search *search)
{
    const uint8_t *flags = block->layout.flags;
    const Emission *end = run->emissions.items + run->emissions.count;
    size_t ports = block->layout.ports;
    CellFlag flag = search->flag;
    for (const Emission *emission = run->emissions.items; emission < end; emission++)
        if (UNLIKELY((flags[emission->cell] & flag) || emission->port >= ports) &&
            keep_if_flagged(block, *emission, search) < 0)
            return -1;
    return 0;
}

int block_due(Block *block, CellFlag flag, EmissionVector *found)
{
    Search search = {flag, found};
    if (!block->progress.started)
        return visit_initial(block, keep_if_flagged, &search);
    if (queue_find_due(block) < 0)
        return -1;
    for (size_t i = 0; i < block->due.count; i++)
        if ((block->layout.inertial ? visit_run(block, block->due.items[i], keep_if_flagged, &search)
                                    : search_plainly(block, block->due.items[i], &search)) < 0)
            return -1;
    return 0;
}

static int record_initial(Block *block, Emission emission, void *unused)
{
    (void)unused;
    return round_record(block, emission.cell, (int32_t)emission.port, emission.value);
}

static int record_run(Block *block, const Run *run)
{
    size_t count = run->emissions.count;
    if (VECTOR_RESERVE(block->records, block->records.count + count + 1) < 0)
        return block_no_memory(block);
    Record *records = block->records.items + block->records.count;
    const Emission *emissions = run->emissions.items;
    double now = block->progress.now;
    for (size_t i = 0; i < count; i++)
        records[i] = (Record){now, emissions[i].value, emissions[i].cell, (int32_t)emissions[i].port};
    block->records.count += count;
    return 0;
}

/* What `emit` does for a run, if its delay is transport. */
static NEVER_INLINE int emit_plainly(Block *block, const Run *run)
{
    if (block->layout.recording && record_run(block, run) < 0)
        return -1;
    const Emission *emissions = run->emissions.items;
    const uint8_t *flags = block->layout.flags;
    double *planes = block->layout.planes;
    size_t count = run->emissions.count, margin = block->margin;
    size_t ports = block->layout.ports, size = block->layout.size;
    bool logs = block->undo.newest;
    CellSet emitted = block->emitted;
    int status = 0;
    for (size_t i = 0; status == 0 && i < count; i++) {
        Emission emission = emissions[i];
        if (LIKELY(i + FETCH_AHEAD < count))
            PREFETCH_TO_WRITE(planes + emissions[i + FETCH_AHEAD].cell);
        if (UNLIKELY(emission.port >= ports))
            continue;
        if (UNLIKELY(flags[emission.cell] & CELL_IMAGED)) {
            status = show_with_images(block, &emitted, emission);
            continue;
        }
        double *place = planes + emission.port * size + emission.cell;
        set_add_word(&emitted, margin + emission.cell / LANES, (uint64_t)1 << emission.cell % LANES);
        if (logs)
            status = block_store(block, place, emission.value);
        else
            *place = emission.value;
    }
    block->emitted = emitted;
    return status;
}

int round_emit(Block *block)
{
    if (!block->progress.started) {
        block->progress.started = true;
        for (size_t word = 0; word < block->set_words; word++)
            set_add_word(&block->woken, word, block->owned[word]);
        return block->layout.recording ? visit_initial(block, record_initial, NULL) : 0;
    }
    double time = block_next_time(block);
    while (block->queue.count && block->queue.items[0]->time == time) {
        const Run *run = block->queue.items[0];
        if ((block->layout.inertial ? visit_run(block, run, emit, NULL) : emit_plainly(block, run)) < 0 ||
            queue_retire(block) < 0)
            return -1;
    }
    return 0;
}

double block_next_time(const Block *block)
{
    if (!block->progress.started)
        return block->progress.now;
    return block->queue.count ? block->queue.items[0]->time : NEVER;
}
