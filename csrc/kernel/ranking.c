/* Orders the imminent models by (unrounded next time, order).
 *
 * They mostly arrive sorted, reversed or in a few long runs, so this is a natural merge sort. A large
 * share of all models, due at the very same time, is put in place without comparing.
 */
#include "kernel/kernel.h"

enum {
    SHORTEST_RUN = 8,
    FEWEST_TO_SCATTER = 32,
    PLACES_PER_MODEL = 2 * sizeof(Ranked) / sizeof(Atomic *), /* what the merge sort's room holds */
};

static inline bool precedes(const Ranked *a, const Ranked *b)
{
    return a->exact_next < b->exact_next || (a->exact_next == b->exact_next && a->order < b->order);
}

static size_t run_end(const Ranked *items, size_t start, size_t count)
{
    size_t end = start + 1;
    while (end < count && precedes(&items[end - 1], &items[end]))
        end++;
    return end;
}

/* Turns falling runs round and lengthens short ones by insertion. Returns the number of runs. */
static size_t prepare_runs(Ranked *items, size_t count)
{
    size_t runs = 0;
    for (size_t start = 0; start < count; runs++) {
        size_t end = start + 1;
        while (end < count && precedes(&items[end], &items[end - 1]))
            end++;
        for (size_t low = start, high = end - 1; low < high; low++, high--) {
            Ranked held = items[low];
            items[low] = items[high];
            items[high] = held;
        }
        for (end = run_end(items, end - 1, count); end < count && end - start < SHORTEST_RUN; end++) {
            Ranked held = items[end];
            size_t hole = end;
            for (; hole > start && precedes(&held, &items[hole - 1]); hole--)
                items[hole] = items[hole - 1];
            items[hole] = held;
        }
        start = end;
    }
    return runs;
}

static size_t merge_runs(const Ranked *source, Ranked *target, size_t count)
{
    size_t runs = 0;
    for (size_t left = 0; left < count; runs++) {
        size_t middle = run_end(source, left, count);
        size_t end = middle < count ? run_end(source, middle, count) : count;
        size_t right = middle;
        while (left < middle && right < end)
            *target++ = precedes(&source[right], &source[left]) ? source[right++] : source[left++];
        while (left < middle)
            *target++ = source[left++];
        while (right < end)
            *target++ = source[right++];
        left = end;
    }
    return runs;
}

/* Gives each order a place of its own. Returns false if two models have the same. */
static bool scatter(AtomicVector imminent, Atomic **places, int64_t least, size_t width)
{
    memset((void *)places, 0, width * sizeof(Atomic *));
    for (size_t i = 0; i < imminent.count; i++) {
        Atomic **place = &places[imminent.items[i]->order - least];
        if (UNLIKELY(*place))
            return false;
        *place = imminent.items[i];
    }
    for (size_t place = 0, filled = 0; place < width; place++) {
        imminent.items[filled] = places[place];
        filled += places[place] != NULL;
    }
    return true;
}

/* Returns whether it could rank them. */
static bool rank_by_order_alone(Kernel *kernel)
{
    AtomicVector imminent = kernel->imminent;
    double time = imminent.items[0]->exact_next;
    int64_t least = imminent.items[0]->order, most = least;
    bool sorted = true;
    for (size_t i = 1; i < imminent.count; i++) {
        const Atomic *atomic = imminent.items[i];
        if (atomic->exact_next != time)
            return false;
        sorted &= atomic->order > most;
        least = atomic->order < least ? atomic->order : least;
        most = atomic->order > most ? atomic->order : most;
    }
    uint64_t span = (uint64_t)most - (uint64_t)least;
    if (sorted || imminent.count < FEWEST_TO_SCATTER || span >= imminent.count * PLACES_PER_MODEL)
        return sorted;
    return scatter(imminent, (Atomic **)kernel->ranked.items, least, span + 1);
}

int kernel_rank_imminent(Kernel *kernel)
{
    size_t count = kernel->imminent.count;
    if (VECTOR_RESERVE(kernel->ranked, 2 * count) < 0)
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    if (rank_by_order_alone(kernel))
        return 0;
    Ranked *items = kernel->ranked.items, *spare = items + count;
    for (size_t i = 0; i < count; i++) {
        Atomic *atomic = kernel->imminent.items[i];
        items[i] = (Ranked){atomic->exact_next, atomic->order, atomic};
    }
    for (size_t runs = prepare_runs(items, count); runs > 1;) {
        runs = merge_runs(items, spare, count);
        Ranked *merged = spare;
        spare = items;
        items = merged;
    }
    for (size_t i = 0; i < count; i++)
        kernel->imminent.items[i] = items[i].atomic;
    return 0;
}
