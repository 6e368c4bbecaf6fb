/* Orders the imminent models by (unrounded next time, order).
 *
 * They mostly arrive sorted, reversed or in a few long runs, so this is a natural merge sort.
 */
#include "kernel/kernel.h"

enum { SHORTEST_RUN = 8 };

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

int kernel_rank_imminent(Kernel *kernel)
{
    size_t count = kernel->imminent.count;
    if (VECTOR_RESERVE(kernel->ranked, 2 * count) < 0)
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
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
