/* The life of a kernel and of its atomics. */
#include "kernel/kernel.h"

static int inert_output(void *model, Kernel *kernel)
{
    return 0;
}

static int inert_transition(void *model, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox)
{
    return 0;
}

static int inert_time_advance(void *model, Kernel *kernel, double *advance)
{
    *advance = NEVER;
    return 0;
}

/* A model may be removed while the open step still owes it calls. */
static const Behaviour inert_behaviour = {
    .output = inert_output,
    .transition = inert_transition,
    .time_advance = inert_time_advance,
};

int kernel_init(Kernel *kernel, const Host *host)
{
    *kernel = (Kernel){.host = *host, .clock = {-NEVER, 0}, .scale = 1e6, .zero_time_limit = INT64_MAX};
    return kernel_use_scheduler(kernel, polymorphic_new());
}

void kernel_fini(Kernel *kernel)
{
    kernel_clear_step(kernel);
    if (kernel->scheduler)
        kernel->scheduler->type->destroy(kernel->scheduler);
    for (size_t i = 0; i < kernel->chunks.count; i++)
        free(kernel->chunks.items[i]);
    for (size_t i = 0; i < kernel->spare_parcels.count; i++)
        free(kernel->spare_parcels.items[i]);
    VECTOR_FREE(kernel->spare_parcels);
    meter_free(&kernel->meter);
    VECTOR_FREE(kernel->chunks);
    VECTOR_FREE(kernel->free_slots);
    VECTOR_FREE(kernel->retired_slots);
    VECTOR_FREE(kernel->present);
    VECTOR_FREE(kernel->imminent);
    VECTOR_FREE(kernel->marked);
    VECTOR_FREE(kernel->messages);
    VECTOR_FREE(kernel->deliveries);
    VECTOR_FREE(kernel->due);
    VECTOR_FREE(kernel->ranked);
    *kernel = (Kernel){0};
}

int kernel_fail(Kernel *kernel, Fault fault, Atomic *atomic, double value)
{
    kernel->fault = fault;
    kernel->fault_atomic = atomic;
    kernel->fault_value = value;
    return -1;
}

/* Reserves all that grows with the number of slots, so that the hot loop need not check for room. */
int kernel_reserve(Kernel *kernel, size_t slots)
{
    if (slots >= UINT32_MAX || VECTOR_RESERVE(kernel->marked, slots) < 0 ||
        VECTOR_RESERVE(kernel->imminent, slots) < 0 || VECTOR_RESERVE(kernel->due, slots) < 0 ||
        VECTOR_RESERVE(kernel->free_slots, slots) < 0 || VECTOR_RESERVE(kernel->retired_slots, slots) < 0 ||
        kernel->scheduler->type->reserve(kernel->scheduler, slots) < 0)
        return -1;
    return 0;
}

static int add_slot(Kernel *kernel)
{
    if (kernel_reserve(kernel, (size_t)kernel->slot_count + 1) < 0)
        return -1;
    if (kernel->slot_count == kernel->chunks.count * ATOMICS_PER_CHUNK) {
        Atomic *chunk = malloc(ATOMICS_PER_CHUNK * sizeof *chunk);
        if (!chunk || VECTOR_PUSH(kernel->chunks, chunk) < 0) {
            free(chunk);
            return -1;
        }
    }
    kernel->free_slots.items[kernel->free_slots.count++] = kernel->slot_count++;
    return 0;
}

Atomic *kernel_add(Kernel *kernel, const Behaviour *behaviour, void *model, int64_t order)
{
    if (kernel->free_slots.count == 0 && add_slot(kernel) < 0) {
        kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
        return NULL;
    }
    uint32_t index = kernel->free_slots.items[--kernel->free_slots.count];
    Atomic *atomic = kernel_atomic(kernel, index);
    *atomic = (Atomic){
        .behaviour = behaviour,
        .model = model,
        .inbox_first = NO_DELIVERY,
        .index = index,
        .exact_next = NEVER,
        .order = order,
        .next = {NEVER, 1},
    };
    for (size_t i = 0; i < HAUNTS; i++)
        atomic->haunts[i] = atomic;
    if (index < kernel->meter.loads.count)
        kernel->meter.loads.items[index] = (Load){0};
    kernel->atomic_count++;
    return atomic;
}

int kernel_remove(Kernel *kernel, Atomic *atomic)
{
    int status = kernel_move(kernel, atomic, PLACE_NOWHERE);
    atomic->behaviour = &inert_behaviour;
    atomic->model = atomic->owner = NULL;
    atomic->tie = NULL;
    atomic->next.time = NEVER;
    atomic->removed = true;
    kernel->retired_slots.items[kernel->retired_slots.count++] = atomic->index;
    kernel->atomic_count--;
    return status;
}

int kernel_start(Kernel *kernel, Atomic *atomic, double since, bool within_step)
{
    atomic->last = (Stamp){since, 1};
    if (kernel_ask_advance(kernel, atomic, atomic->last) < 0)
        return -1;
    atomic->next.age = 1;
    if (atomic->next.time < kernel->clock.time)
        return kernel_fail(kernel, FAULT_DUE_IN_PAST, atomic, atomic->next.time);
    if (atomic->next.time != kernel->clock.time)
        return kernel_place(kernel, atomic);
    atomic->next.age = kernel->clock.age + !within_step;
    return kernel_move(kernel, atomic, within_step ? PLACE_NEWBORN : PLACE_PRESENT);
}

int kernel_restart(Kernel *kernel, Atomic *atomic, double now)
{
    double exact_next = atomic->exact_next;
    Stamp next = atomic->next;
    if (kernel_ask_advance(kernel, atomic, atomic->last) < 0)
        return -1;
    double due = atomic->next.time;
    if (due < now) {
        atomic->exact_next = exact_next;
        atomic->next = next;
        return kernel_fail(kernel, FAULT_DUE_IN_PAST, atomic, due);
    }
    atomic->next.age = due == kernel->clock.time ? kernel->clock.age + 1 : 1;
    return kernel_place(kernel, atomic);
}

int kernel_use_scheduler(Kernel *kernel, Scheduler *scheduler)
{
    if (!scheduler)
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    if (scheduler->type->reserve(scheduler, kernel->slot_count) < 0) {
        scheduler->type->destroy(scheduler);
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    }
    Scheduler *old = kernel->scheduler;
    kernel->scheduler = scheduler;
    kernel->present.count = 0;
    memset(kernel->waiting, 0, sizeof kernel->waiting);

    int status = 0;
    for (uint32_t i = 0; i < kernel->slot_count; i++) {
        Atomic *atomic = kernel_atomic(kernel, i);
        atomic->next = kernel_due(kernel, atomic);
        if (atomic->place == PLACE_TIED)
            ties_leave(atomic->tie);
        atomic->place = PLACE_NOWHERE;
        if (status == 0)
            status = kernel_place(kernel, atomic);
        /* A custom scheduler was made with all models, and must hear of those that leave it at once. */
        if (status == 0 && atomic->next.time == kernel->clock.time &&
            scheduler->type->update(scheduler, i, NEVER) < 0)
            status = kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    }
    if (old)
        old->type->destroy(old);
    return status;
}
