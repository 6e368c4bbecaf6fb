/* The common cases of agenda.c, inline for the step loop. */
#ifndef PYDEVS_AGENDA_H
#define PYDEVS_AGENDA_H

#include "kernel/kernel.h"

/* Callers give the places as constants where they can: a count whose address is loaded first stalls the
 * processor. */
static ALWAYS_INLINE int agenda_move_from(Kernel *kernel, Atomic *atomic, Place old, Place place)
{
    int status = 0;
    if (UNLIKELY(old == PLACE_TIED))
        ties_leave(atomic->tie);
    if (place == PLACE_PRESENT || place == PLACE_NEWBORN)
        status = VECTOR_PUSH(kernel->present, atomic);
    else if (place == PLACE_TIED)
        status = ties_join(atomic->tie);
    if (UNLIKELY(status < 0))
        place = PLACE_NOWHERE;
    atomic->place = place;
    if (old != PLACE_NOWHERE)
        kernel->waiting[old]--;
    if (place != PLACE_NOWHERE)
        kernel->waiting[place]++;

    if (old == PLACE_FUTURE || place == PLACE_FUTURE) {
        Scheduler *scheduler = kernel->scheduler;
        double time = place == PLACE_FUTURE ? atomic->next.time : NEVER;
        status |= scheduler->type->update(scheduler, atomic->index, time);
    }
    return LIKELY(status == 0) ? 0 : kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
}

static ALWAYS_INLINE int agenda_move(Kernel *kernel, Atomic *atomic, Place place)
{
    if (atomic->place == PLACE_NOWHERE)
        return agenda_move_from(kernel, atomic, PLACE_NOWHERE, place);
    if (atomic->place == PLACE_FUTURE)
        return agenda_move_from(kernel, atomic, PLACE_FUTURE, place);
    return kernel_move(kernel, atomic, place);
}

static ALWAYS_INLINE int agenda_place(Kernel *kernel, Atomic *atomic)
{
    if (atomic->next.time != kernel->clock.time)
        return atomic->next.time == NEVER ? agenda_move(kernel, atomic, PLACE_NOWHERE)
                                          : agenda_move(kernel, atomic, PLACE_FUTURE);
    if (UNLIKELY(atomic->next.age == kernel->clock.age))
        return kernel_move(kernel, atomic, PLACE_NEWBORN);
    return agenda_move(kernel, atomic, PLACE_PRESENT);
}

static inline int agenda_next_stamp(Kernel *kernel, Stamp *next)
{
    if (UNLIKELY(kernel->waiting[PLACE_NEWBORN]))
        *next = kernel->clock;
    else if (kernel->waiting[PLACE_PRESENT] || kernel->waiting[PLACE_TIED])
        *next = (Stamp){kernel->clock.time, kernel->clock.age + 1};
    else if (!kernel->waiting[PLACE_FUTURE])
        *next = (Stamp){NEVER, 1};
    else {
        next->age = 1;
        if (kernel->scheduler->type->earliest(kernel->scheduler, &next->time) < 0)
            return kernel_fail(kernel, FAULT_HOST, NULL, 0);
    }
    return 0;
}

static inline void agenda_make_imminent(Kernel *kernel, Atomic *atomic, Place old)
{
    kernel->waiting[old]--;
    atomic->place = PLACE_NOWHERE;
    kernel->imminent.items[kernel->imminent.count++] = atomic;
    atomic->next.age = kernel->clock.age;
}

static inline int agenda_take_scheduled(Kernel *kernel, double time)
{
    kernel->due.count = 0;
    if (kernel->scheduler->type->take(kernel->scheduler, time, &kernel->due) < 0)
        return kernel_fail(kernel, FAULT_HOST, NULL, 0);
    if (UNLIKELY(kernel->due.count == 0))
        return kernel_fail(kernel, FAULT_SCHEDULER, NULL, time);
    for (size_t i = 0; i < kernel->due.count; i++)
        agenda_make_imminent(kernel, kernel_atomic(kernel, kernel->due.items[i]), PLACE_FUTURE);
    return 0;
}

static inline int agenda_take_imminent(Kernel *kernel)
{
    if (kernel->waiting[PLACE_NEWBORN] | kernel->waiting[PLACE_PRESENT] | kernel->waiting[PLACE_TIED] ||
        kernel->tie_root)
        return kernel_take_imminent(kernel);
    kernel->imminent.count = 0;
    if (agenda_take_scheduled(kernel, kernel->clock.time) < 0)
        return -1;
    return kernel->imminent.count > 1 ? kernel_rank_imminent(kernel) : 0;
}

#endif
