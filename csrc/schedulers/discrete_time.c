/* An unordered list of the active models. Best when they all share a time step; right for any model. */
#include "schedulers/scheduler.h"

typedef struct {
    double time;
    uint32_t index;
} Entry;

typedef struct {
    Scheduler base;
    VECTOR(Entry) active;
    IndexVector positions;
} DiscreteTime;

static void destroy(Scheduler *base)
{
    DiscreteTime *self = (DiscreteTime *)base;
    VECTOR_FREE(self->active);
    VECTOR_FREE(self->positions);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    DiscreteTime *self = (DiscreteTime *)base;
    return VECTOR_RESERVE(self->active, slots) < 0 ? -1 : VECTOR_EXTEND(self->positions, slots, NO_POSITION);
}

static inline void put(DiscreteTime *self, size_t position, Entry entry)
{
    self->active.items[position] = entry;
    self->positions.items[entry.index] = (uint32_t)position;
}

static int update(Scheduler *base, uint32_t index, double time)
{
    DiscreteTime *self = (DiscreteTime *)base;
    uint32_t position = self->positions.items[index];
    if (time != NEVER)
        put(self, position == NO_POSITION ? self->active.count++ : position, (Entry){time, index});
    else if (position != NO_POSITION) {
        put(self, position, self->active.items[--self->active.count]);
        self->positions.items[index] = NO_POSITION;
    }
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    DiscreteTime *self = (DiscreteTime *)base;
    double least = NEVER;
    for (size_t i = 0; i < self->active.count; i++)
        least = self->active.items[i].time < least ? self->active.items[i].time : least;
    *time = least;
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    DiscreteTime *self = (DiscreteTime *)base;
    size_t kept = 0;
    for (size_t i = 0; i < self->active.count; i++) {
        Entry entry = self->active.items[i];
        if (entry.time == time) {
            self->positions.items[entry.index] = NO_POSITION;
            due->items[due->count++] = entry.index;
        } else
            put(self, kept++, entry);
    }
    self->active.count = kept;
    return 0;
}

Scheduler *discrete_time_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(DiscreteTime));
}
