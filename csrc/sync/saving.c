/* When to save a state. What is not saved is rebuilt by coasting forward from an earlier one. */
#include "sync/history.h"

enum {
    LONGEST_INTERVAL = 12, /* a longer history would crowd the models out of the cache */
    SAMPLE_EVERY = 64,
    TRANSITIONS_BETWEEN_TUNINGS = 1024,
    SAVING_WORTH_AVOIDING = 50, /* one part in so many of a transition's time */
};

/* Guesses, for where nothing may depend on the wall clock. */
static const double SECONDS_FOR_EACH_VALUE = 1e-8, SECONDS_FOR_A_TRANSITION = 1e-6;

/* Saving every k-th state costs S/k a transition, and coasting p k T/2; the sum is least at this root. */
static inline double best_interval(double saving, double transition, uint64_t rollbacks, uint64_t executed)
{
    return sqrt(2 * saving * (double)executed / ((double)(rollbacks + 1) * transition));
}

/* A cut rolls most atomics back, so the interval is no longer than it pays to be. */
void saving_tune(Sync *sync)
{
    Past *past = sync->past;
    const SyncCounters *now = &sync->status.counters, *then = &past->at_last_tuning;
    uint64_t executed = now->executed - then->executed;
    double seconds = sync->status.seconds_in_models - past->seconds_at_last_tuning;
    if (executed < TRANSITIONS_BETWEEN_TUNINGS || seconds <= 0)
        return;
    past->transition_seconds = seconds / (double)(executed + now->coasted - then->coasted);
    double best = fmin(best_interval(past->save_seconds, past->transition_seconds,
                                     now->rollbacks - then->rollbacks, executed),
                       SAVING_WORTH_AVOIDING * past->save_seconds / past->transition_seconds);
    past->save_interval =
        (size_t)fmin(fmax(round((best + (double)past->save_interval) / 2), 1), LONGEST_INTERVAL);
    past->at_last_tuning = *now;
    past->seconds_at_last_tuning = sync->status.seconds_in_models;
}

/* A model that collects results grows, and saving it at a fixed interval would take quadratic time. */
static size_t interval_of_large(const Sync *sync, const History *history)
{
    double transition = sync->options.save_interval == SAVE_AS_TUNED && sync->past->transition_seconds
                            ? sync->past->transition_seconds
                            : SECONDS_FOR_A_TRANSITION;
    return (size_t)best_interval((double)history->size * SECONDS_FOR_EACH_VALUE, transition,
                                 history->rollbacks, history->begun);
}

bool saving_is_due(const Sync *sync, const History *history)
{
    int interval = sync->options.save_interval;
    if (!history->entries.count || interval == SAVE_ALWAYS || sync->status.erratic)
        return true;
    if (history->unsaved < (interval == SAVE_AS_TUNED ? sync->past->save_interval : (size_t)interval))
        return false;
    return LIKELY(history->size < LARGE_STATE) || history->unsaved >= interval_of_large(sync, history);
}

static void *take_spare(Process *process)
{
    void *spare = process->spares[0];
    process->spares[0] = process->spares[1];
    process->spares[1] = NULL;
    return spare;
}

void saving_drop_spares(Process *process)
{
    while (process->spares[0])
        process->atomic->behaviour->discard(take_spare(process));
}

/* Refreshing an old one touches only what has changed, and a new one touches every object. */
int saving_take(Sync *sync, Process *process, void **saved)
{
    Atomic *atomic = process->atomic;
    if (process->spares[0] && atomic->behaviour->refresh(atomic->model, process->spares[0])) {
        *saved = take_spare(process);
        return 0;
    }
    saving_drop_spares(process);
    int status = atomic->behaviour->save(atomic->model, sync->kernel, saved);
    return status < 0 ? kernel_fail(sync->kernel, FAULT_HOST, atomic, 0) : 0;
}

void saving_return(Process *process, void **saved)
{
    const Behaviour *behaviour = process->atomic->behaviour;
    if (*saved && behaviour->refresh && !process->spares[1]) {
        process->spares[1] = process->spares[0];
        process->spares[0] = *saved;
    } else if (*saved) {
        behaviour->discard(*saved);
    }
    *saved = NULL;
}

int saving_save(Sync *sync, Process *process, void **saved)
{
    const Atomic *atomic = process->atomic;
    History *history = history_of(sync, process);
    bool is_timed =
        ++sync->status.counters.states_saved % SAMPLE_EVERY == 1 && !*saved && history->size < LARGE_STATE;
    double began = UNLIKELY(is_timed) ? monotonic_seconds() : 0, *average = &sync->past->save_seconds;
    if (!*saved && saving_take(sync, process, saved) < 0)
        return -1;
    if (UNLIKELY(is_timed))
        *average += (*average ? 0.125 : 1) * (monotonic_seconds() - began - *average);
    history->size = atomic->behaviour->saved_size ? atomic->behaviour->saved_size(*saved) : 0;
    history->unsaved = 0;
    return 0;
}
