/* kernel_move and kernel_place, inline for the step loop. */
#ifndef PYDEVS_AGENDA_H
#define PYDEVS_AGENDA_H

#include "kernel/kernel.h"

static inline int agenda_move(Kernel *kernel, Atomic *atomic, Place place)
{
    Place old = atomic->place;
    int status = 0;
    if (UNLIKELY(old == PLACE_TIED))
        ties_leave(atomic->tie);
    if (place == PLACE_PRESENT || place == PLACE_NEWBORN)
        status = VECTOR_PUSH(kernel->present, atomic);
    else if (place == PLACE_TIED)
        status = ties_join(atomic->tie);
    if (UNLIKELY(status < 0))
        place = PLACE_NOWHERE;
    kernel->waiting[old]--;
    kernel->waiting[atomic->place = place]++;

    if (old == PLACE_FUTURE || place == PLACE_FUTURE) {
        Scheduler *scheduler = kernel->scheduler;
        double time = place == PLACE_FUTURE ? atomic->next.time : NEVER;
        status |= scheduler->type->update(scheduler, atomic->index, time);
    }
    return LIKELY(status == 0) ? 0 : kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
}

static inline int agenda_place(Kernel *kernel, Atomic *atomic)
{
    if (atomic->next.time == kernel->clock.time)
        return agenda_move(kernel, atomic,
                           atomic->next.age == kernel->clock.age ? PLACE_NEWBORN : PLACE_PRESENT);
    if (atomic->next.time != NEVER)
        return agenda_move(kernel, atomic, PLACE_FUTURE);
    return atomic->place == PLACE_NOWHERE ? 0 : agenda_move(kernel, atomic, PLACE_NOWHERE);
}

#endif
