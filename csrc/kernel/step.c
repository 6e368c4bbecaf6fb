/* Output, transition, and the sequential driver. */
#include "kernel/agenda.h"

enum { STEPS_BETWEEN_POLLS = 256 };

/* A positive advance below this share of a grid cell is taken for rounding noise. */
static const double NOISE = 1e-3;

int kernel_enter_step(Kernel *kernel, Stamp stamp)
{
    if (stamp.time != kernel->clock.time)
        kernel->steps_this_instant = 0;
    if (UNLIKELY(++kernel->steps_this_instant > kernel->zero_time_limit))
        return kernel_fail(kernel, FAULT_ZERO_TIME_LOOP, NULL, 0);
    kernel->clock = stamp;
    kernel->steps++;
    kernel->step_is_open = true;
    return 0;
}

int kernel_output(Kernel *kernel, Atomic *atomic)
{
    kernel_mark(kernel, atomic, TRANSITION_INTERNAL);
    if (LIKELY(atomic->behaviour->output(atomic->model, kernel) == 0))
        return 0;
    kernel->fault_atomic = atomic;
    return -1;
}

static inline int ask_advance(Kernel *kernel, Atomic *atomic, Stamp since)
{
    double advance;
    if (UNLIKELY(atomic->behaviour->time_advance(atomic->model, kernel, &advance) < 0))
        return kernel_fail(kernel, FAULT_HOST, atomic, 0);
    if (UNLIKELY(!(advance >= 0))) {
        if (!(kernel->scale && advance * kernel->scale > -1))
            return kernel_fail(kernel, FAULT_BAD_ADVANCE, atomic, advance);
        advance = 0;
    }
    kernel->last_advance = advance;
    atomic->last = since;
    atomic->exact_next = since.time + advance;
    double due = clock_round(atomic->exact_next, kernel->scale);
    atomic->next = (Stamp){due, due == since.time ? since.age + 1 : 1};

    if (UNLIKELY(due == since.time && advance * kernel->scale > NOISE && !kernel->advance_has_vanished)) {
        kernel->advance_has_vanished = true;
        if (kernel->host.advance_vanished(kernel, atomic, advance) < 0)
            return kernel_fail(kernel, FAULT_HOST, atomic, 0);
    }
    return 0;
}

int kernel_ask_advance(Kernel *kernel, Atomic *atomic, Stamp since)
{
    return ask_advance(kernel, atomic, since);
}

static inline int transition(Kernel *kernel, Atomic *atomic)
{
    TransitionKind kind = atomic->marks;
    double elapsed = kernel->clock.time - atomic->last.time;
    bool metered = kernel->meter.on;
    if (UNLIKELY(metered) && meter_begin(kernel, atomic) < 0)
        return -1;
    if (UNLIKELY(atomic->behaviour->transition(atomic->model, kernel, kind, elapsed, atomic->inbox_first) <
                 0))
        return kernel_fail(kernel, FAULT_HOST, atomic, 0);
    if (UNLIKELY(ask_advance(kernel, atomic, kernel->clock) < 0))
        return -1;
    if (UNLIKELY(metered) && meter_end(kernel, atomic) < 0)
        return -1;
    if (UNLIKELY(kernel->host.after_transition) && kernel->host.after_transition(kernel, atomic, kind) < 0)
        return kernel_fail(kernel, FAULT_HOST, atomic, 0);
    return 0;
}

int kernel_transition(Kernel *kernel, Atomic *atomic)
{
    return transition(kernel, atomic);
}

int kernel_open_step(Kernel *kernel, Stamp stamp)
{
    if (kernel_enter_step(kernel, stamp) < 0 || kernel_take_imminent(kernel) < 0)
        return -1;
    for (size_t i = 0; i < kernel->imminent.count; i++)
        if (UNLIKELY(kernel_output(kernel, kernel->imminent.items[i]) < 0))
            return -1;
    return 0;
}

int kernel_open_input_step(Kernel *kernel, double time)
{
    Stamp next;
    if (kernel_next_stamp(kernel, &next) < 0)
        return -1;
    bool new_instant = time != kernel->clock.time;
    if (kernel_enter_step(kernel, (Stamp){time, new_instant ? 1 : kernel->clock.age + 1}) < 0)
        return -1;
    if (!new_instant || next.time != time)
        return 0;
    /* What was scheduled for this instant waits one age. */
    kernel->imminent.count = 0;
    if (kernel_take_scheduled(kernel, time) < 0)
        return -1;
    for (size_t i = 0; i < kernel->imminent.count; i++)
        if (agenda_move(kernel, kernel->imminent.items[i], PLACE_PRESENT) < 0)
            return -1;
    return 0;
}

int kernel_close_step(Kernel *kernel)
{
    for (size_t i = 0; i < kernel->marked.count; i++) {
        Atomic *atomic = kernel->marked.items[i];
        double was_due = atomic->next.time;
        if (UNLIKELY(transition(kernel, atomic) < 0))
            return -1;
        if (UNLIKELY(atomic->removed) || (atomic->place == PLACE_FUTURE && atomic->next.time == was_due))
            continue;
        if (UNLIKELY(agenda_place(kernel, atomic) < 0))
            return -1;
    }
    kernel->transitions += kernel->marked.count;
    if (UNLIKELY(kernel->host.after_step) && kernel->host.after_step(kernel) < 0)
        return kernel_fail(kernel, FAULT_HOST, NULL, 0);
    kernel_clear_step(kernel);
    return 0;
}

RunEnd kernel_run(Kernel *kernel, Stamp bound)
{
    for (unsigned step = 1;; step++) {
        if (UNLIKELY(step % STEPS_BETWEEN_POLLS == 0) && kernel->host.poll(kernel) < 0)
            return kernel_fail(kernel, FAULT_HOST, NULL, 0);
        if (UNLIKELY(kernel->pause))
            return RUN_PAUSED;
        if (UNLIKELY(kernel->host.before_step)) {
            int verdict = kernel->host.before_step(kernel);
            if (verdict)
                return verdict < 0 ? kernel_fail(kernel, FAULT_HOST, NULL, 0) : verdict;
        }
        Stamp next;
        if (UNLIKELY(kernel_next_stamp(kernel, &next) < 0))
            return RUN_FAILED;
        if (UNLIKELY(next.time == NEVER || !stamp_before(next, bound)))
            return RUN_REACHED;
        if (UNLIKELY(kernel_open_step(kernel, next) < 0 || kernel_close_step(kernel) < 0))
            return RUN_FAILED;
    }
}
