/* One time for each model, scanned at every step. Best when nearly all models collide. */
#include "schedulers/scheduler.h"

typedef struct {
    Scheduler base;
    VECTOR(double) times;
} MinimalList;

static void destroy(Scheduler *base)
{
    VECTOR_FREE(((MinimalList *)base)->times);
    free(base);
}

static int reserve(Scheduler *base, size_t slots)
{
    return VECTOR_EXTEND(((MinimalList *)base)->times, slots, NEVER);
}

static int update(Scheduler *base, uint32_t index, double time)
{
    ((MinimalList *)base)->times.items[index] = time;
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    MinimalList *self = (MinimalList *)base;
    double least = NEVER;
    for (size_t i = 0; i < self->times.count; i++)
        least = self->times.items[i] < least ? self->times.items[i] : least;
    *time = least;
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    MinimalList *self = (MinimalList *)base;
    for (uint32_t i = 0; i < self->times.count; i++)
        if (self->times.items[i] == time) {
            self->times.items[i] = NEVER;
            due->items[due->count++] = i;
        }
    return 0;
}

Scheduler *minimal_list_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(MinimalList));
}
