/* One round of a block: cells emit, that wakes those who see them, and the woken cells evaluate in batches.
 */
#include "cells/round.h"

/* In one instant, the block may evaluate this many times its cells plus its limit of rounds. */
enum { EVALUATIONS_TO_SETTLE = 1000 };
/* From this many woken cells in a word on, computing all its lanes is cheaper than gathering them. */
enum { WORTH_A_STRETCH = 16 };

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

static inline int flush(Block *block, uint32_t program)
{
    Batch *batch = &block->batches[program];
    if (!batch->count)
        return 0;
    int status = machine_run(block, program, batch);
    for (uint64_t lanes = block->at_rest ? block->restless : 0; lanes; lanes &= lanes - 1)
        remove_cell(block, block->at_rest, (uint32_t)batch->cells[lowest_bit(lanes)]);
    batch->count = 0;
    return status;
}

/* Evaluates cells of one word, which all have this program, or adds them to its batch. */
static inline int enlist(Block *block, uint32_t program, size_t word, uint64_t bits)
{
    int32_t first = (int32_t)((word - block->margin) * LANES);
    int woken = first >= block->first_stretch && first <= block->last_stretch ? count_bits(bits) : 0;
    if (woken >= WORTH_A_STRETCH) {
        int status = machine_run_stretch(block, program, first, bits);
        if (block->at_rest)
            block->at_rest[word] &= ~block->restless;
        return status;
    }
    Batch *batch = &block->batches[program];
    int32_t count = batch->count;
    block->begun[program / LANES] |= (uint64_t)1 << program % LANES;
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

static int evaluate_woken(Block *block)
{
    const CellSet *woken = &block->woken;
    for (size_t i = 0; i < woken->used_count; i++) {
        size_t word = woken->used[i];
        uint64_t bits = woken->words[word];
        block->progress.evaluations += count_bits(bits);
        if (block->at_rest) {
            bits &= ~block->at_rest[word];
            block->at_rest[word] |= bits; /* until the machine finds otherwise */
        }
        for (uint64_t alike; bits; bits &= ~alike) {
            uint16_t program = first_zone(block, word, bits, &alike);
            if (enlist(block, program, word, alike) < 0)
                return -1;
        }
    }
    set_clear(&block->woken);
    for (uint32_t word = 0; word <= block->layout.programs / LANES; word++)
        for (uint64_t *begun = &block->begun[word]; *begun; *begun &= *begun - 1)
            if (flush(block, word * LANES + (uint32_t)lowest_bit(*begun)) < 0)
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
            round_record(block, arrival->cell, -1 - (int32_t)arrival->name, arrival->value) < 0)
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
    if (emits && round_emit(block) < 0)
        goto failed;
    round_wake(block);
    if (take_arrivals(block) < 0 || evaluate_woken(block) < 0)
        goto failed;
    queue_close(block);
    if (queue_drop_stale(block) < 0 || check_settling(block) < 0)
        goto failed;
    block_collect_tuples(block);
    return 0;
failed:
    rest_forbid(block);
    block_abandon_round(block);
    return -1;
}
