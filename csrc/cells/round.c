/* One round of a block: cells emit, that wakes those who see them, and the woken cells evaluate in batches.
 */
#include "cells/block.h"

/* In one instant, the block may evaluate this many times its cells plus its limit of rounds. */
enum { EVALUATIONS_TO_SETTLE = 1000 };
/* From this many woken cells in a word on, computing all its lanes is cheaper than gathering them. */
enum { WORTH_A_STRETCH = 16 };
enum { FETCH_AHEAD = 24, SMALL_BOX = 4 * LANES };

static inline void set_add_word(CellSet *set, size_t word, uint64_t bits)
{
    uint64_t old = set->words[word];
    set->used[set->used_count] = (uint32_t)word;
    set->used_count += !old & !!bits;
    set->words[word] = old | bits;
}

static void set_clear(CellSet *set)
{
    while (set->used_count)
        set->words[set->used[--set->used_count]] = 0;
}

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

static int record(Block *block, uint32_t cell, int32_t port, double value)
{
    return VECTOR_PUSH(block->records, (Record){block->progress.now, value, cell, port}) < 0
               ? block_no_memory(block)
               : 0;
}

/* Emitting */

/* `emitted` is the block's, or a copy that a loop keeps in registers. */
static ALWAYS_INLINE int show(Block *block, CellSet *emitted, double *plane, size_t cell, double value)
{
    set_add_word(emitted, block->margin + cell / LANES, (uint64_t)1 << cell % LANES);
    return block_store(block, plane + cell, value);
}

/* A halo reaches at most half way round a space, so along each axis a cell has at most one image. */
static ALWAYS_INLINE int show_with_images(Block *block, CellSet *emitted, Emission emission)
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
        record(block, emission.cell, (int32_t)emission.port, emission.value) < 0)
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
    return record(block, emission.cell, (int32_t)emission.port, emission.value);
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

static int emit_due(Block *block)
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

/* Waking */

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

/* In a small box, starting a vectorised loop for each neighbour takes longer than the work. */
static void wake_by_word(Block *block)
{
    const Layout *layout = &block->layout;
    for (size_t word = block->margin; word < block->set_words - block->margin; word++)
        if (block->owned[word])
            set_add_word(&block->woken, word,
                         seeing_emitters(block, word, layout->steps, layout->neighbours) &
                             block->owned[word]);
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

static void wake(Block *block)
{
    if (block->layout.size < SMALL_BOX) {
        wake_by_word(block);
        return;
    }
    bool sweeps = is_well_filled(&block->emitted, block->set_words);
    (sweeps ? wake_by_sweep : wake_by_emitter)(block);
    if (sweeps || is_well_filled(&block->woken, block->set_words))
        set_tidy(&block->woken, block->set_words);
}

/* Evaluating */

int block_result(Block *block, Emission result, double delay, int32_t origin)
{
    double latest = block_latest(block, result.port)[result.cell], drift = block->layout.quantum_drift;
    double *quantum = drift != 0 ? block_quanta(block) + result.cell : &block->layout.quantum;
    bool is_same = values_equal(&block->tuples, result.value, latest, block->layout.tolerance, *quantum);
    if (drift != 0 &&
        block_store(block, quantum, finite_result(*quantum * (is_same ? 1 + drift : 1 - drift))) < 0)
        return -1;
    return is_same ? 0 : queue_add(block, result, delay, origin);
}

static inline void remove_cell(const Block *block, uint64_t *words, uint32_t cell)
{
    words[block->margin + cell / LANES] &= ~((uint64_t)1 << cell % LANES);
}

/* Only a program that reads some of its neighbours gains by that. */
static inline bool can_rest(const Block *block, uint32_t program)
{
    return block->at_rest && block->sights[program].count;
}

/* Returns those of the woken cells of a word that must evaluate. They are at rest unless that shows
 * otherwise. */
static inline uint64_t leave_resting(Block *block, uint32_t program, size_t word, uint64_t woken)
{
    Sight sight = block->sights[program];
    uint64_t resting = woken & block->at_rest[word];
    block->at_rest[word] |= woken;
    if (!resting)
        return woken;
    resting &= ~seeing_emitters(block, word, block->sight_steps.items + sight.first, sight.count);
    block->progress.evaluations += count_bits(resting);
    return woken & ~resting;
}

static inline int flush(Block *block, uint32_t program)
{
    Batch *batch = &block->batches[program];
    if (!batch->count)
        return 0;
    block->progress.evaluations += batch->count;
    int status = machine_run(block, program, batch);
    for (uint64_t lanes = can_rest(block, program) ? block->restless : 0; lanes; lanes &= lanes - 1)
        remove_cell(block, block->at_rest, (uint32_t)batch->cells[lowest_bit(lanes)]);
    batch->count = 0;
    return status;
}

/* Evaluates cells of one word, which all have this program, or adds them to its batch. */
static inline int enlist(Block *block, uint32_t program, int32_t first, uint64_t bits)
{
    size_t word = block->margin + (size_t)first / LANES;
    if (can_rest(block, program))
        bits = leave_resting(block, program, word, bits);
    int woken = first >= block->first_stretch && first <= block->last_stretch ? count_bits(bits) : 0;
    if (woken >= WORTH_A_STRETCH) {
        block->progress.evaluations += woken;
        int status = machine_run_stretch(block, program, first, bits);
        if (can_rest(block, program))
            block->at_rest[word] &= ~block->restless;
        return status;
    }
    Batch *batch = &block->batches[program];
    int32_t count = batch->count;
    for (; bits; bits &= bits - 1) {
        batch->cells[count++] = first + lowest_bit(bits);
        if (UNLIKELY(count == LANES)) {
            batch->count = LANES;
            if (flush(block, program) < 0)
                return -1;
            count = 0;
        }
    }
    batch->count = count;
    return 0;
}

static uint64_t in_zone(const uint16_t *zones, uint64_t bits, uint16_t program)
{
    uint64_t found = 0;
    for (; bits; bits &= bits - 1)
        found |= zones[lowest_bit(bits)] == program ? bits & -bits : 0;
    return found;
}

static int evaluate_woken(Block *block)
{
    const CellSet *woken = &block->woken;
    for (size_t i = 0; i < woken->used_count; i++) {
        uint64_t bits = woken->words[woken->used[i]];
        int32_t first = (int32_t)((woken->used[i] - block->margin) * LANES);
        const uint16_t *zones = block->layout.zones + first;
        while (bits) {
            bool has_zones = block->layout.programs > 1;
            uint16_t program = has_zones ? zones[lowest_bit(bits)] : 1;
            uint64_t alike = has_zones ? in_zone(zones, bits, program) : bits;
            if (enlist(block, program, first, alike) < 0)
                return -1;
            bits &= ~alike;
        }
    }
    set_clear(&block->emitted);
    set_clear(&block->woken);
    for (uint32_t program = 1; program <= block->layout.programs; program++)
        if (flush(block, program) < 0)
            return -1;
    return 0;
}

/* Inputs */

int block_receive(Block *block, Arrival arrival)
{
    const Layout *layout = &block->layout;
    if (arrival.cell >= layout->size || !layout->zones[arrival.cell] || arrival.program > layout->programs ||
        arrival.name > INT32_MAX)
        return block_fail(block, "layout", -1, -1, 0);
    arrival.order = (uint32_t)block->arrivals.count;
    return VECTOR_PUSH(block->arrivals, arrival) < 0 ? block_no_memory(block) : 0;
}

static int compare_keys(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

static int compare_arrivals(const void *a, const void *b)
{
    const Arrival *left = a, *right = b;
    if (left->cell != right->cell)
        return left->cell < right->cell ? -1 : 1;
    if (left->name != right->name)
        return left->name < right->name ? -1 : 1;
    return (left->order > right->order) - (left->order < right->order);
}

double *block_received(const Block *block, uint32_t cell, uint32_t name)
{
    const Layout *layout = &block->layout;
    int64_t key = (int64_t)cell << 32 | name;
    const int64_t *found = bsearch(&key, layout->inlets, layout->inlet_count, sizeof key, compare_keys);
    return found ? &layout->received[found - layout->inlets] : NULL;
}

/* Notes all of one cell's inputs and acts on the first, in place of the cell's ordinary rules. */
static int take_inputs(Block *block, const Arrival *first, const Arrival *end)
{
    for (const Arrival *arrival = first; arrival < end; arrival++) {
        double *received = block_received(block, arrival->cell, arrival->name);
        if (received && block_store(block, received, arrival->value) < 0)
            return -1;
        if (block->layout.recording &&
            record(block, arrival->cell, -1 - (int32_t)arrival->name, arrival->value) < 0)
            return -1;
        if (arrival->name == first->name)
            block->arrival = arrival;
    }
    if (end - first > 1) {
        if (block->layout.inertial)
            return block_fail(block, "several inputs", first->cell, -1, 0);
        block_notice(block, NOTICE_SEVERAL_INPUTS, first->cell);
    }
    remove_cell(block, block->woken.words, first->cell);
    if (block->at_rest)
        remove_cell(block, block->at_rest, first->cell);
    block->progress.evaluations++;
    if (!first->program)
        return block_result(block, (Emission){first->cell, 0, first->value}, block->layout.default_delay, -1);
    Batch batch = {1, {(int32_t)first->cell}};
    return machine_run(block, first->program, &batch);
}

static int take_arrivals(Block *block)
{
    Arrival *arrivals = block->arrivals.items;
    size_t count = block->arrivals.count;
    if (count > 1)
        qsort(arrivals, count, sizeof *arrivals, compare_arrivals);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && arrivals[end].cell == arrivals[first].cell)
            end++;
        if (take_inputs(block, arrivals + first, arrivals + end) < 0)
            return -1;
    }
    block->arrivals.count = 0;
    block->arrival = NULL;
    return 0;
}

/* The round */

static int check_settling(Block *block)
{
    const Progress *progress = &block->progress;
    if (!block->queue.count || block->queue.items[0]->time != progress->now)
        return 0;
    double allowed = EVALUATIONS_TO_SETTLE * ((double)block->layout.size + (double)block->round_limit);
    if (progress->rounds_now < block->round_limit &&
        (double)(progress->evaluations - progress->evaluations_before_now) < allowed)
        return 0;
    const Run *run = block->queue.items[0];
    int64_t cell = run->emissions.count ? (int64_t)run->emissions.items[0].cell : -1;
    return block_fail(block, "unsettled", cell, run->origin, (double)progress->rounds_now);
}

void block_abandon_round(Block *block)
{
    set_clear(&block->emitted);
    set_clear(&block->woken);
    for (size_t program = 0; program <= block->layout.programs; program++)
        block->batches[program].count = 0;
    block->arrivals.count = 0;
    block->arrival = NULL;
    queue_close(block);
}

int block_round(Block *block, double now, bool emits)
{
    Progress *progress = &block->progress;
    if (now != progress->now) {
        progress->now = now;
        progress->rounds_now = 0;
        progress->evaluations_before_now = progress->evaluations;
    }
    progress->rounds_now++;
    if (emits && emit_due(block) < 0)
        goto failed;
    wake(block);
    if (take_arrivals(block) < 0 || evaluate_woken(block) < 0)
        goto failed;
    queue_close(block);
    if (queue_drop_stale(block) < 0 || check_settling(block) < 0)
        goto failed;
    block_collect_tuples(block);
    return 0;
failed:
    block_forbid_rest(block);
    block_abandon_round(block);
    return -1;
}
