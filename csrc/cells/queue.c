/* The emissions that wait for their time. Those of one round and one delay share a run, and so a heap entry.
 */
#include "cells/block.h"

static bool run_before(const Run *a, const Run *b)
{
    return a->time < b->time || (a->time == b->time && a->sequence < b->sequence);
}

void run_free(Run *run)
{
    if (run)
        VECTOR_FREE(run->emissions);
    free(run);
}

int queue_insert(Block *block, Run *run)
{
    if (VECTOR_PUSH(block->queue, run) < 0)
        return block_no_memory(block);
    Run **heap = block->queue.items;
    size_t place = block->queue.count - 1;
    for (; place && run_before(run, heap[(place - 1) / 2]); place = (place - 1) / 2)
        heap[place] = heap[(place - 1) / 2];
    heap[place] = run;
    return 0;
}

int queue_retire(Block *block)
{
    Run **heap = block->queue.items, *first = heap[0];
    if (block->undo.newest) {
        if (VECTOR_PUSH(block->undo.retired, first) < 0)
            return block_no_memory(block);
    } else {
        run_free(block->spare_run);
        block->spare_run = first;
    }
    size_t count = --block->queue.count, place = 0;
    for (size_t child = 1; child < count; place = child, child = 2 * child + 1) {
        child += child + 1 < count && run_before(heap[child + 1], heap[child]);
        if (!run_before(heap[child], heap[count]))
            break;
        heap[place] = heap[child];
    }
    heap[place] = heap[count];
    return 0;
}

static Run *new_run(Block *block, double time, int32_t origin)
{
    Run *run = block->spare_run ? block->spare_run : calloc(1, sizeof *run);
    if (!run)
        return NULL;
    run->time = time;
    run->sequence = block->progress.next_sequence++;
    run->origin = origin;
    run->stale = run->emissions.count = 0;
    if (queue_insert(block, run) < 0) {
        block->spare_run = run;
        return NULL;
    }
    if (block->spare_run)
        block->reused_run = run;
    block->spare_run = NULL;
    return run;
}

Run *queue_open(Block *block, double delay, int32_t origin)
{
    double time = delay == 0 ? block->progress.now : clock_round(block->progress.now + delay, block->scale);
    unsigned slot = (bits_of(time) * 0x9E3779B97F4A7C15 >> 40) % OPEN_RUNS;
    Run **open = &block->open_runs[slot];
    if (!(block->open_slots >> slot & 1) || !*open || (*open)->time != time)
        *open = new_run(block, time, origin);
    block->open_slots |= 1U << slot;
    block->last_delay = delay;
    return block->last_run = *open;
}

void queue_close(Block *block)
{
    /* A small run that waits long must not keep the room of a large one. */
    EmissionVector *reused = block->reused_run ? &block->reused_run->emissions : NULL;
    if (reused && reused->capacity > 4 * reused->count + LANES) {
        Emission *smaller = realloc(reused->items, (reused->count + 1) * sizeof *smaller);
        if (smaller)
            *reused = (EmissionVector){smaller, reused->count, reused->count + 1};
    }
    block->last_run = block->reused_run = NULL;
    block->open_slots = 0;
}

int queue_drop_stale(Block *block)
{
    while (block->layout.inertial && block->queue.count) {
        Run *run = block->queue.items[0];
        for (; run->stale < run->emissions.count; run->stale++) {
            Emission emission = run->emissions.items[run->stale];
            if (emission.port >= block->layout.ports ||
                block_timers(block)[emission.cell] == (double)run->sequence)
                return 0;
        }
        if (queue_retire(block) < 0)
            return -1;
    }
    return 0;
}

static int gather_due(Block *block, size_t place)
{
    if (place >= block->queue.count || block->queue.items[place]->time != block->queue.items[0]->time)
        return 0;
    if (VECTOR_PUSH(block->due, block->queue.items[place]) < 0)
        return block_no_memory(block);
    return gather_due(block, 2 * place + 1) < 0 ? -1 : gather_due(block, 2 * place + 2);
}

static int compare_runs(const void *a, const void *b)
{
    const Run *left = *(Run *const *)a, *right = *(Run *const *)b;
    return run_before(right, left) - run_before(left, right);
}

int queue_find_due(Block *block)
{
    block->due.count = 0;
    if (gather_due(block, 0) < 0)
        return -1;
    if (block->due.count > 1)
        qsort((void *)block->due.items, block->due.count, sizeof(Run *), compare_runs);
    return 0;
}
