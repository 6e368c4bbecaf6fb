/* The active models, latest first, so that the next is taken from the end. Best for few active models. */
#include <string.h>

#include "schedulers/scheduler.h"

typedef struct {
    double time;
    uint32_t index;
} Entry;

typedef struct {
    Scheduler base;
    VECTOR(Entry) sorted; /* by falling time, then by rising index */
    VECTOR(double) times;
} SortedList;

static void destroy(Scheduler *base)
{
    SortedList *self = (SortedList *)base;
    VECTOR_FREE(self->sorted);
    VECTOR_FREE(self->times);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    SortedList *self = (SortedList *)base;
    return VECTOR_RESERVE(self->sorted, slots) < 0 ? -1 : VECTOR_EXTEND(self->times, slots, NEVER);
}

/* Where that entry is, or belongs. */
static size_t locate(const SortedList *self, double time, uint32_t index)
{
    size_t low = 0, high = self->sorted.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        Entry entry = self->sorted.items[middle];
        if (entry.time > time || (entry.time == time && entry.index < index))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int update(Scheduler *base, uint32_t index, double time)
{
    SortedList *self = (SortedList *)base;
    Entry *items = self->sorted.items;
    if (self->times.items[index] != NEVER) {
        size_t position = locate(self, self->times.items[index], index);
        memmove(items + position, items + position + 1, (--self->sorted.count - position) * sizeof *items);
    }
    self->times.items[index] = time;
    if (time != NEVER) {
        size_t position = locate(self, time, index);
        memmove(items + position + 1, items + position, (self->sorted.count++ - position) * sizeof *items);
        items[position] = (Entry){time, index};
    }
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    SortedList *self = (SortedList *)base;
    *time = self->sorted.items[self->sorted.count - 1].time;
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    SortedList *self = (SortedList *)base;
    while (self->sorted.count && self->sorted.items[self->sorted.count - 1].time == time) {
        uint32_t index = self->sorted.items[--self->sorted.count].index;
        self->times.items[index] = NEVER;
        due->items[due->count++] = index;
    }
    return 0;
}

Scheduler *sorted_list_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(SortedList));
}
