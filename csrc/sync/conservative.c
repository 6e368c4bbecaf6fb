/* Conservative synchronisation: work is done only when no earlier input can come.
 *
 * Each rank promises those that it sends to that all its events before some step are on their way (Chandy and
 * Misra, 1979). With a lookahead, it computes the outputs of a window ahead, on saved states, and promises
 * the whole window. Such an output stands as the real one unless input comes first; then it is undone, made
 * again at its time, and checked against what was sent. Ranks without a cycle form a pipeline by their
 * promises alone. Where promises stall, GVT says which step is safe.
 *
 * A rank does not know who sends to it. So each greets its receivers first, and GVT's count of events tells
 * when all greetings have come.
 */
#include "sync/history.h"

/* A rank's second report waits for all that was sent before the first ones. */
enum { FIRST_ROUND_AFTER_GREETINGS = 3 };
enum { PREFETCHED_TOGETHER = 16 };

typedef struct Foresight {
    double lookahead;
    double scheduled_at; /* when its next internal transition got its time */
    Stamp foreseen;      /* of the last output that was computed ahead */
    bool on_border;      /* it has a route to another rank */
    bool queued;         /* in `unforeseen` */
    bool ahead;          /* the model has given its next output, and `saved` is from before that */
    EventVector sent;    /* to other ranks ahead of time, until the real output confirms it */
    EventVector held;    /* for this rank, while the model is ahead */
    TallyVector tallies; /* of that output, for the meter */
    void *saved;         /* owned; may be NULL */
} Foresight;

typedef struct Conservative {
    Foresight *foresights; /* one for each atomic */
    Scheduler *unforeseen; /* the border's outputs that are yet to be computed ahead */
    size_t unforeseen_count;
    IndexVector due;
    double lookahead; /* the least on the border */
    bool knows_senders;
    Stamp least_promised; /* by those */
    Stamp own_promise;
    double blind_until; /* the lookahead is not used up to this time */
} Conservative;

static inline Foresight *foresight_of(const Sync *sync, const Atomic *atomic)
{
    return &((Conservative *)sync->protocol_state)->foresights[atomic->index];
}

static void forget(EventVector *events)
{
    while (events->count)
        parcel_free(events->items[--events->count].parcel);
}

static void stop_being_ahead(Foresight *foresight, Process *process)
{
    foresight->ahead = false;
    saving_return(process, &foresight->saved);
}

static int undo_early_output(Sync *sync, Atomic *atomic)
{
    Foresight *foresight = foresight_of(sync, atomic);
    forget(&foresight->held);
    effects_undo(sync, &sync->processes[atomic->index], foresight->foreseen, PHASE_OUTPUT);
    int status = atomic->behaviour->restore(atomic->model, sync->kernel, foresight->saved);
    stop_being_ahead(foresight, &sync->processes[atomic->index]);
    return status < 0 ? kernel_fail(sync->kernel, FAULT_HOST, atomic, 0) : 0;
}

/* Queues the atomic's next output, which has a new time, for computing ahead. */
static int expect_output(Sync *sync, const Atomic *atomic)
{
    Conservative *self = sync->protocol_state;
    Foresight *foresight = foresight_of(sync, atomic);
    if (!foresight->on_border || self->lookahead == 0)
        return 0;
    bool active = atomic->next.time != NEVER;
    self->unforeseen_count += (size_t)active - (size_t)foresight->queued;
    foresight->queued = active;
    int status = self->unforeseen->type->update(self->unforeseen, atomic->index, atomic->next.time);
    return status < 0 ? sync_no_memory(sync) : 0;
}

int sync_note_receiver(Sync *sync, const Atomic *sender, const Atomic *receiver)
{
    int rank = sync->options.owners[receiver->index];
    if (rank == sync->options.rank || rank == OWNER_WATCHER)
        return 0;
    foresight_of(sync, sender)->on_border = true;
    Neighbour *neighbour = wire_neighbour(sync, rank);
    if (!neighbour || neighbour->is_receiver)
        return neighbour ? 0 : -1;
    neighbour->is_receiver = true;
    return wire_put(sync, rank, ITEM_GREETING, "", 0);
}

static int survey(Sync *sync, Atomic *atomic)
{
    Conservative *self = sync->protocol_state;
    Foresight *foresight = foresight_of(sync, atomic);
    foresight->scheduled_at = -NEVER;
    if (sync->host->find_receivers(sync->host, sync, atomic) < 0 ||
        atomic->behaviour->lookahead(atomic->model, sync->kernel, &foresight->lookahead) < 0)
        return kernel_fail(sync->kernel, FAULT_HOST, atomic, 0);
    if (foresight->on_border)
        self->lookahead = fmin(self->lookahead, foresight->lookahead);
    return 0;
}

static void gather_promises(Sync *sync)
{
    Conservative *self = sync->protocol_state;
    self->least_promised = (Stamp){self->knows_senders ? NEVER : -NEVER, 0};
    for (size_t i = 0; i < sync->neighbours.count; i++)
        self->least_promised = stamp_min(self->least_promised, sync->neighbours.items[i].promise);
}

static int on_promise(Sync *sync, int rank, Stamp promise)
{
    Neighbour *neighbour = wire_neighbour(sync, rank);
    if (!neighbour)
        return -1;
    neighbour->promise = promise;
    gather_promises(sync);
    return 0;
}

static int start(Sync *sync)
{
    size_t slots = sync->kernel->slot_count;
    Conservative *self = sync->protocol_state = calloc(1, sizeof *self);
    if (!self || !(self->foresights = calloc(slots + 1, sizeof *self->foresights)) ||
        !(self->unforeseen = activity_heap_new()) ||
        self->unforeseen->type->reserve(self->unforeseen, slots) < 0 || VECTOR_RESERVE(self->due, slots) < 0)
        return sync_no_memory(sync);
    self->lookahead = NEVER;
    self->own_promise = self->least_promised = (Stamp){-NEVER, 0};
    self->blind_until = -NEVER;
    for (size_t i = 0; i < slots; i++)
        if (sync->processes[i].atomic && survey(sync, sync->processes[i].atomic) < 0)
            return -1;
    for (size_t i = 0; i < slots; i++)
        if (sync->processes[i].atomic && expect_output(sync, sync->processes[i].atomic) < 0)
            return -1;
    return 0;
}

static void stop(Sync *sync)
{
    Conservative *self = sync->protocol_state;
    if (!self)
        return;
    for (uint32_t i = 0; self->foresights && i < sync->kernel->slot_count; i++) {
        Foresight *foresight = &self->foresights[i];
        if (foresight->saved)
            stop_being_ahead(foresight, &sync->processes[i]);
        forget(&foresight->sent);
        forget(&foresight->held);
        VECTOR_FREE(foresight->sent);
        VECTOR_FREE(foresight->held);
        VECTOR_FREE(foresight->tallies);
    }
    if (self->unforeseen)
        self->unforeseen->type->destroy(self->unforeseen);
    VECTOR_FREE(self->due);
    free(self->foresights);
    free(self);
}

/* Several senders are ranked by their unrounded times, which an early event knows only nearly. */
static bool order_is_open(const Process *process, Stamp stamp)
{
    size_t count = process_count_inputs(process, process->consumed, stamp);
    for (size_t i = 0; count > 1 && i < count; i++)
        if (process->inputs.items[process->consumed + i].early)
            return true;
    return false;
}

static bool may_run(Sync *sync, const Process *process)
{
    const Conservative *self = sync->protocol_state;
    Stamp stamp = key_stamp(process->key);
    if (!key_before(sync->verdict.gvt, process->key))
        return true;
    if (key_phase(process->key) == PHASE_OUTPUT)
        return !stamp_before(self->least_promised, stamp);
    return stamp_before(stamp, self->least_promised) && !order_is_open(process, stamp);
}

static int break_promise(Sync *sync, Process *process, Fault fault)
{
    discard_outgoing(sync);
    kernel_fail(sync->kernel, fault, process->atomic, foresight_of(sync, process->atomic)->lookahead);
    return process_fail(sync, process);
}

/* Returns 1 if the real output sends to other ranks just what was sent ahead. */
static int confirms(const Sync *sync, const EventVector *sent)
{
    size_t matched = 0;
    for (size_t i = 0; i < sync->outgoing.count; i++) {
        const Event *event = &sync->outgoing.items[i];
        if (sync_owns(sync, event->target))
            continue;
        if (matched == sent->count || event->target != sent->items[matched].target)
            return 0;
        int same = parcel_same(sync->kernel, sync->host->types, kernel_atomic(sync->kernel, event->target),
                               event->parcel->encoded, sent->items[matched++].parcel->encoded);
        if (same <= 0)
            return same;
    }
    return matched == sent->count;
}

static int post(Sync *sync, Event *event, const EventVector *sent)
{
    if (sync_owns(sync, event->target)) {
        Event local = *event;
        event->parcel = NULL;
        return process_insert(sync, &sync->processes[local.target], local);
    }
    if (!sent->count)
        return wire_put_event(sync, ITEM_EVENT, event);
    return sent->items[0].sender_next == event->sender_next ? 0 : wire_put_event(sync, ITEM_AMEND, event);
}

static int release_held(Sync *sync, Process *process)
{
    Foresight *foresight = foresight_of(sync, process->atomic);
    for (size_t i = 0; i < foresight->held.count; i++)
        if (post(sync, &foresight->held.items[i], &foresight->sent) < 0)
            return -1;
    foresight->held.count = 0;
    if (UNLIKELY(foresight->tallies.count) && count_outgoing(sync, process, foresight->tallies) < 0)
        return -1;
    forget(&foresight->sent);
    stop_being_ahead(foresight, process);
    process->output_done = true;
    return queue_refresh(sync, process);
}

static int output(Sync *sync, Process *process)
{
    const Conservative *self = sync->protocol_state;
    Foresight *foresight = foresight_of(sync, process->atomic);
    Stamp stamp = process->atomic->next;
    double earliest = clock_round(foresight->scheduled_at + foresight->lookahead, sync->kernel->scale);
    /* What is too early fails below. */
    if (foresight->ahead && UNLIKELY(stamp.time < earliest) && undo_early_output(sync, process->atomic) < 0)
        return -1;
    if (sync->past) {
        Entry *entry = history_begin(sync, process, foresight->ahead ? &foresight->saved : NULL);
        if (!entry)
            return -1;
        entry->fired = true;
    }
    if (foresight->ahead)
        return release_held(sync, process);
    if (UNLIKELY(process_output(sync, process, true) < 0))
        return process_fail(sync, process);
    if (UNLIKELY(sync->outgoing.count && stamp.time < earliest))
        return break_promise(sync, process, FAULT_EARLY_OUTPUT);
    int confirmed = foresight->sent.count || stamp_before(stamp, self->own_promise)
                        ? confirms(sync, &foresight->sent)
                        : 1;
    if (UNLIKELY(confirmed <= 0))
        return confirmed < 0 ? -1 : break_promise(sync, process, FAULT_CHANGED_OUTPUT);

    if (count_outgoing(sync, process, sync->kernel->meter.tallies) < 0)
        return -1;
    for (size_t i = 0; i < sync->outgoing.count; i++)
        if (post(sync, &sync->outgoing.items[i], &foresight->sent) < 0)
            return -1;
    discard_outgoing(sync);
    forget(&foresight->sent);
    process->output_done = true;
    return queue_refresh(sync, process);
}

static int transition(Sync *sync, Process *process)
{
    Atomic *atomic = process->atomic;
    Foresight *foresight = foresight_of(sync, atomic);
    Stamp stamp = key_stamp(process->key), was_due = atomic->next;
    size_t inputs = process_count_inputs(process, process->consumed, stamp);
    if (foresight->ahead && undo_early_output(sync, atomic) < 0)
        return -1;
    Entry unkept = {0}, *entry = sync->past ? history_resume(sync, process) : &unkept;
    if (!entry)
        return -1;
    if (UNLIKELY(process_transition(sync, process, stamp, process->output_done, process->consumed, inputs) <
                 0))
        return process_fail(sync, process);
    bool moved = !stamp_equal(atomic->next, was_due);
    if (UNLIKELY(moved && foresight->sent.count))
        return break_promise(sync, process, FAULT_CHANGED_OUTPUT);
    if (UNLIKELY(process_outcome(sync, process, &entry->outcome) < 0))
        return process_fail(sync, process);
    if (sync->past)
        history_complete(process, entry);
    else {
        if (process_commit(sync, process, stamp, &entry->outcome) < 0)
            return -1;
        process_drop_inputs(process, inputs);
        process->output_done = false;
    }
    if (moved)
        foresight->scheduled_at = stamp.time;
    return moved && expect_output(sync, atomic) < 0 ? -1 : queue_refresh(sync, process);
}

static int receive(Sync *sync, ItemKind kind, Event event)
{
    Process *process = &sync->processes[event.target];
    if (kind == ITEM_EVENT)
        return process_insert(sync, process, event);
    /* An event that is gone was alone in its step, so its rank matters only to effects. */
    Event *early = process_find(process, &event);
    if (!early) {
        effects_amend(process, &event);
        return 0;
    }
    Event amended = process_take(process, early);
    amended.sender_next = event.sender_next;
    return process_insert(sync, process, amended);
}

/* If the output fails here it will fail for real, at a step before any that misses its events. One that was
 * broken off may yet be made, so no promise can reach beyond it. */
static int give_up_foreseeing(Sync *sync, Process *process)
{
    Conservative *self = sync->protocol_state;
    if (sync->has_broken_off)
        self->blind_until = fmax(self->blind_until, process->atomic->next.time);
    sync->has_broken_off = false;
    return process_ignore_failure(sync, process) < 0 ? -1 : undo_early_output(sync, process->atomic);
}

static int foresee(Sync *sync, Process *process)
{
    Atomic *atomic = process->atomic;
    Foresight *foresight = foresight_of(sync, atomic);
    if (process->output_done || process->failure || !stamp_before(atomic->next, sync->verdict.bound))
        return 0;
    if (saving_take(sync, process, &foresight->saved) < 0)
        return -1;
    sync->status.counters.early_outputs++;
    foresight->foreseen = atomic->next;
    if (process_output(sync, process, true) < 0)
        return give_up_foreseeing(sync, process);
    foresight->ahead = true;
    TallyVector spare = foresight->tallies;
    foresight->tallies = sync->kernel->meter.tallies;
    sync->kernel->meter.tallies = spare;
    for (size_t i = 0; i < sync->outgoing.count; i++) {
        Event *event = &sync->outgoing.items[i];
        event->early = !sync_owns(sync, event->target);
        EventVector *keeper = event->early ? &foresight->sent : &foresight->held;
        if (event->early && wire_put_event(sync, ITEM_EVENT, event) < 0)
            return -1;
        if (VECTOR_PUSH(*keeper, *event) < 0)
            return sync_no_memory(sync);
        event->parcel = NULL;
    }
    sync->outgoing.count = 0;
    return 0;
}

/* An atomic's memory has mostly left the cache since its last work. Asking for that of several at once lets
 * the waits overlap. */
static void prefetch_for(const Sync *sync, const uint32_t *indices, size_t count)
{
    const Conservative *self = sync->protocol_state;
    for (size_t i = 0; i < count; i++) {
        prefetch(&sync->processes[indices[i]], sizeof(Process));
        prefetch(&self->foresights[indices[i]], sizeof(Foresight));
        prefetch(kernel_atomic(sync->kernel, indices[i]), sizeof(Atomic));
    }
    for (int depth = 0; depth < PREFETCH_DEPTHS; depth++)
        for (size_t i = 0; i < count; i++) {
            const Process *process = &sync->processes[indices[i]];
            if (process->spares[0] && process->atomic->behaviour->prefetch)
                process->atomic->behaviour->prefetch(process->spares[0], depth);
        }
}

static int foresee_until(Sync *sync, double end)
{
    Conservative *self = sync->protocol_state;
    Scheduler *unforeseen = self->unforeseen;
    IndexVector *due = &self->due;
    due->count = 0;
    for (double time; self->unforeseen_count > due->count;) {
        unforeseen->type->earliest(unforeseen, &time);
        if (time >= end)
            break;
        unforeseen->type->take(unforeseen, time, due);
    }
    self->unforeseen_count -= due->count;
    for (size_t i = 0; i < due->count; i++) {
        size_t left = due->count - i;
        if (i % PREFETCHED_TOGETHER == 0)
            prefetch_for(sync, due->items + i, left < PREFETCHED_TOGETHER ? left : PREFETCHED_TOGETHER);
        self->foresights[due->items[i]].queued = false;
        if (foresee(sync, &sync->processes[due->items[i]]) < 0)
            return -1;
    }
    return 0;
}

static int end_turn(Sync *sync, bool worked)
{
    Conservative *self = sync->protocol_state;
    Key least;
    if (UNLIKELY(!self->knows_senders) && sync->round.number >= FIRST_ROUND_AFTER_GREETINGS) {
        self->knows_senders = true;
        gather_promises(sync);
    }
    if (queue_least(sync, &least) < 0)
        return -1;
    /* A transition, this rank's own or one caused by input yet to come, gives output one age later at best.
     */
    Stamp input = stamp_max(self->least_promised, key_stamp(sync->verdict.gvt));
    Stamp promise = stamp_min((Stamp){least.time, (least.tick + 1) / 2}, (Stamp){input.time, input.age + 1});
    if (self->lookahead > 0 && promise.time > self->blind_until) {
        double end = clock_round(promise.time + self->lookahead, sync->kernel->scale);
        if (foresee_until(sync, end) < 0)
            return -1;
        if (promise.time > self->blind_until)
            promise = stamp_max(promise, (Stamp){end, 0});
    }

    /* Idle ranks in a cycle would otherwise promise each other one more age for ever. */
    if (!stamp_before(self->own_promise, promise) || !(worked || promise.time > self->own_promise.time))
        return 0;
    self->own_promise = promise;
    for (size_t i = 0; i < sync->neighbours.count; i++) {
        const Neighbour *neighbour = &sync->neighbours.items[i];
        if (neighbour->is_receiver &&
            wire_put(sync, neighbour->rank, ITEM_PROMISE, &promise, sizeof promise) < 0)
            return -1;
    }
    return 0;
}

static int finish(Sync *sync)
{
    const Conservative *self = sync->protocol_state;
    for (uint32_t i = 0; i < sync->kernel->slot_count; i++)
        if (self->foresights[i].ahead && undo_early_output(sync, sync->processes[i].atomic) < 0)
            return -1;
    return 0;
}

const Protocol conservative_protocol = {
    .start = start,
    .stop = stop,
    .may_run = may_run,
    .output = output,
    .transition = transition,
    .receive = receive,
    .finish = finish,
    .on_promise = on_promise,
    .end_turn = end_turn,
};
