/* Watches how many of the active models collide in a step, and switches to the event list that suits. */
#include "schedulers/scheduler.h"

typedef enum { SPARSE, SPREAD, GROUPED, COLLIDING } Regime;

enum {
    SHORTEST_WINDOW = 512, /* models taken or scanned before a verdict */
    SCANS_PER_MODEL = 8,   /* a scan pays while a step takes at least one active model in this many */
    SLOTS_PER_ACTIVE = 16, /* a tournament pays while at least one model in this many is active */
};

typedef struct {
    Scheduler base;
    Scheduler *current; /* owned */
    Regime regime;
    VECTOR(double) times; /* to fill the next list from */
    size_t active;
    size_t steps, taken, scanned; /* in this window */
} Polymorphic;

static Scheduler *new_list(Regime regime)
{
    static Scheduler *(*const makers[])(void) = {
        [SPARSE] = activity_heap_new,
        [SPREAD] = tournament_new,
        [GROUPED] = heap_set_new,
        [COLLIDING] = discrete_time_new,
    };
    return makers[regime]();
}

static void destroy(Scheduler *base)
{
    Polymorphic *self = (Polymorphic *)base;
    if (self->current)
        self->current->type->destroy(self->current);
    VECTOR_FREE(self->times);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    Polymorphic *self = (Polymorphic *)base;
    return self->current->type->reserve(self->current, slots) < 0 ? -1
                                                                  : VECTOR_EXTEND(self->times, slots, NEVER);
}

static int update(Scheduler *base, uint32_t index, double time)
{
    Polymorphic *self = (Polymorphic *)base;
    self->active += (size_t)(time != NEVER) - (size_t)(self->times.items[index] != NEVER);
    self->times.items[index] = time;
    return self->current->type->update(self->current, index, time);
}

static int earliest(Scheduler *base, double *time)
{
    Scheduler *current = ((Polymorphic *)base)->current;
    return current->type->earliest(current, time);
}

/* Without memory for the new list, the old one still serves. */
static void switch_to(Polymorphic *self, Regime regime)
{
    Scheduler *list = new_list(regime);
    if (!list)
        return;
    int status = list->type->reserve(list, self->times.count);
    for (uint32_t i = 0; status == 0 && i < self->times.count; i++)
        if (self->times.items[i] != NEVER)
            status = list->type->update(list, i, self->times.items[i]);
    Scheduler *unused = status == 0 ? self->current : list;
    if (status == 0) {
        self->current = list;
        self->regime = regime;
    }
    unused->type->destroy(unused);
}

/* Each threshold favours the current regime, so that a model on the border does not flap. */
static Regime judge(const Polymorphic *self)
{
    if (self->taken * SCANS_PER_MODEL * (self->regime == COLLIDING ? 2 : 1) >= self->scanned)
        return COLLIDING;
    if (self->taken * 2 >= self->steps * (self->regime == GROUPED ? 3 : 4))
        return GROUPED;
    size_t slots = self->scanned / self->steps * SLOTS_PER_ACTIVE * (self->regime == SPREAD ? 2 : 1);
    return slots >= self->times.count ? SPREAD : SPARSE;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    Polymorphic *self = (Polymorphic *)base;
    size_t first = due->count;
    if (self->current->type->take(self->current, time, due) < 0)
        return -1;
    for (size_t i = first; i < due->count; i++)
        self->times.items[due->items[i]] = NEVER;
    base->upcoming = self->current->upcoming;
    self->steps++;
    self->scanned += self->active;
    self->taken += due->count - first;
    self->active -= due->count - first;

    /* A switch visits every slot, so a window must have done comparable work. */
    size_t work = self->regime == COLLIDING ? self->scanned / 4 : self->taken;
    if (UNLIKELY(work >= SHORTEST_WINDOW + self->times.count / 2)) {
        Regime regime = judge(self);
        if (regime != self->regime)
            switch_to(self, regime);
        self->steps = self->taken = self->scanned = 0;
    }
    return 0;
}

Scheduler *polymorphic_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    Polymorphic *self = (Polymorphic *)scheduler_allocate(&type, sizeof *self);
    if (!self)
        return NULL;
    self->current = new_list(self->regime);
    if (!self->current) {
        destroy(&self->base);
        return NULL;
    }
    return &self->base;
}
