/* Who is due when. Only future events reach the scheduler; those of this instant wait in a plain list. */
#include "kernel/agenda.h"

int kernel_move(Kernel *kernel, Atomic *atomic, Place place)
{
    return agenda_move_from(kernel, atomic, atomic->place, place);
}

int kernel_place(Kernel *kernel, Atomic *atomic)
{
    return agenda_place(kernel, atomic);
}

int kernel_next_stamp(Kernel *kernel, Stamp *next)
{
    return agenda_next_stamp(kernel, next);
}

int kernel_take_scheduled(Kernel *kernel, double time)
{
    return agenda_take_scheduled(kernel, time);
}

static void take_present(Kernel *kernel, Place place)
{
    size_t kept = 0;
    for (size_t i = 0; i < kernel->present.count; i++) {
        Atomic *atomic = kernel->present.items[i];
        if (atomic->place == place)
            agenda_make_imminent(kernel, atomic, place);
        else if (atomic->place == PLACE_PRESENT)
            kernel->present.items[kept++] = atomic;
    }
    kernel->present.count = kept;
}

/* Leaves one model in `imminent`. The others wait in the tree of ties for a later age. */
static int choose_classic(Kernel *kernel)
{
    if (LIKELY(kernel->imminent.count == 1 && !kernel->waiting[PLACE_TIED]))
        return 0;
    for (size_t i = 0; i < kernel->imminent.count; i++)
        if (agenda_move(kernel, kernel->imminent.items[i], PLACE_TIED) < 0)
            return -1;
    kernel->imminent.count = 0;

    TieNode *chosen = ties_choose(kernel->tie_root, kernel->host.select, kernel);
    if (!chosen)
        return kernel_fail(kernel, FAULT_HOST, NULL, 0);
    ties_leave(chosen);
    agenda_make_imminent(kernel, chosen->atomic, PLACE_TIED);
    return 0;
}

int kernel_untie(Kernel *kernel)
{
    while (kernel->waiting[PLACE_TIED])
        if (agenda_move(kernel, ties_choose(kernel->tie_root, NULL, NULL)->atomic, PLACE_PRESENT) < 0)
            return -1;
    return 0;
}

int kernel_take_imminent(Kernel *kernel)
{
    kernel->imminent.count = 0;
    if (UNLIKELY(kernel->waiting[PLACE_NEWBORN])) {
        /* Newborn models fire before those that were tied already. */
        if (kernel_untie(kernel) < 0)
            return -1;
        take_present(kernel, PLACE_NEWBORN);
    } else if (kernel->waiting[PLACE_PRESENT] || kernel->waiting[PLACE_TIED])
        take_present(kernel, PLACE_PRESENT);
    else if (agenda_take_scheduled(kernel, kernel->clock.time) < 0)
        return -1;

    if (kernel->tie_root)
        return choose_classic(kernel);
    return kernel->imminent.count > 1 ? kernel_rank_imminent(kernel) : 0;
}
