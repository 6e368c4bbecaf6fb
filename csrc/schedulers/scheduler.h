/* Event lists: each maps indices to the times at which they are due.
 *
 * They differ only in speed. The kernel orders simultaneous models itself, so `take` may give any order.
 */
#ifndef PYDEVS_SCHEDULER_H
#define PYDEVS_SCHEDULER_H

#include "kernel/clock.h"

typedef struct Scheduler Scheduler;

/* Functions that return int give 0, or -1 on failure: in those written in C, for want of memory. */
typedef struct SchedulerType {
    void (*destroy)(Scheduler *self);
    /* Makes room for indices below `slots`. New ones are passive. */
    int (*reserve)(Scheduler *self, size_t slots);
    /* NEVER makes the index passive. */
    int (*update)(Scheduler *self, uint32_t index, double time);
    /* Called only when some index is active. */
    int (*earliest)(Scheduler *self, double *time);
    /* Makes passive all that is due at `time`, the earliest, and appends it to `due`, which has room. */
    int (*take)(Scheduler *self, double time, IndexVector *due);
} SchedulerType;

struct Scheduler {
    const SchedulerType *type;
    uint32_t upcoming; /* a guess at what is due after the last `take`; it need be no index at all */
};

/* Each returns NULL without memory. */
Scheduler *activity_heap_new(void);
Scheduler *dirty_heap_new(void);
Scheduler *discrete_time_new(void);
Scheduler *heap_set_new(void);
Scheduler *minimal_list_new(void);
Scheduler *polymorphic_new(void);
Scheduler *sorted_list_new(void);
Scheduler *tournament_new(void); /* only the polymorphic list uses it */

static inline Scheduler *scheduler_allocate(const SchedulerType *type, size_t size)
{
    Scheduler *self = calloc(1, size);
    if (self)
        self->type = type;
    return self;
}

#define NO_POSITION UINT32_MAX

#endif
