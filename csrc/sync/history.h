/* The memory of what each atomic did: for Time Warp, and for a watcher that may end the run in the past. */
#ifndef PYDEVS_HISTORY_H
#define PYDEVS_HISTORY_H

#include "sync/rank.h"

typedef struct Clocks {
    Stamp last, next;
    double exact_next;
} Clocks;

static inline Clocks clocks_of(const Atomic *atomic)
{
    return (Clocks){atomic->last, atomic->next, atomic->exact_next};
}

static inline void set_clocks(Atomic *atomic, Clocks clocks)
{
    atomic->last = clocks.last;
    atomic->next = clocks.next;
    atomic->exact_next = clocks.exact_next;
}

/* One atomic's part in one step. */
typedef struct Entry {
    Stamp stamp;
    Clocks before;
    void *saved; /* owned: the state before it. Only some entries have one, but always the first */
    Outcome outcome;
    uint32_t inputs; /* how many it consumed */
    bool fired;      /* it gave its output */
    bool done;       /* it made its transition */
} Entry;

typedef struct Sent {
    Stamp stamp;
    uint32_t target;
} Sent;

typedef struct Counted {
    Stamp stamp;
    Tally tally;
} Counted;

typedef struct Memo {
    Stamp stamp;
    ByteVector cause; /* the state, clocks and inputs */
    void *saved;      /* owned: the state after it */
    Clocks after;
    Outcome outcome;
    void *effects; /* owned; may be NULL */
} Memo;

typedef struct History {
    VECTOR(Entry) entries;
    size_t committed; /* how many of them */
    size_t unsaved;   /* entries from the last one with a saved state on */
    VECTOR(Sent) sent;
    VECTOR(Counted) counted; /* on the meter, to be taken off again by a rollback */
    VECTOR(Memo) memos;      /* in no order */
    size_t size;             /* of the last saved state, in words */
    uint64_t begun, rollbacks;
    bool listed; /* among the rank's `unsettled` */
} History;

/* In words. Saving or restoring such a state costs more than many transitions. */
enum { LARGE_STATE = 1024 };

struct Past {
    History *histories;                   /* one for each atomic */
    IndexVector unsettled;                /* atomics with uncommitted entries */
    size_t uncommitted, left_uncommitted; /* the second: after the last collection */
    Stamp collected;                      /* up to there */
    EventVector cancellations;            /* local ones that wait their turn; without parcels */
    size_t save_interval;
    double save_seconds, transition_seconds;
    SyncCounters at_last_tuning;
    double seconds_at_last_tuning;
};

static inline History *history_of(const Sync *sync, const Process *process)
{
    return &sync->past->histories[process->atomic->index];
}

/* history.c */

int history_start(Sync *sync);
void history_stop(Sync *sync);
/* Adds the entry for the process's next work. `saved` may point to its state as it is, or was before an
 * output that was computed ahead; that is taken over if it is needed. NULL on a failure, which ends the run.
 */
Entry *history_begin(Sync *sync, Process *process, void **saved);
/* Whether the history may grow by that work. */
bool history_has_room(Sync *sync, const Process *process);

/* The entry for its next transition. */
static inline Entry *history_resume(Sync *sync, Process *process)
{
    History *history = history_of(sync, process);
    return process->output_done ? &history->entries.items[history->entries.count - 1]
                                : history_begin(sync, process, NULL);
}

static inline void history_complete(Process *process, Entry *entry)
{
    entry->inputs = (uint32_t)process_count_inputs(process, process->consumed, entry->stamp);
    entry->done = true;
    process->consumed += entry->inputs;
    process->output_done = false;
}

/* Undoes what input at this step invalidates: the transitions from it on, and the outputs after it. */
int history_roll_back(Sync *sync, Process *process, Stamp stamp);
/* Undoes the work at which the process has failed. */
int history_undo_failure(Sync *sync, Process *process);
/* Undoes all from the bound on, and commits the rest. */
int history_finish(Sync *sync);
/* Commits what is settled and seen, and frees what no rollback can need, if that is worth a pass. */
int history_collect_now_and_then(Sync *sync);

/* saving.c */

bool saving_is_due(const Sync *sync, const History *history);
/* Saves the process's state, with or without a history. */
int saving_take(Sync *sync, Process *process, void **saved);
/* Takes over a saved state, which may be NULL. */
void saving_return(Process *process, void **saved);
void saving_drop_spares(Process *process);
/* For the history, unless `saved` holds a state already. */
int saving_save(Sync *sync, Process *process, void **saved);
void saving_tune(Sync *sync);

/* memo.c */

/* Makes the entry's transition, or reuses one that had the same cause and was rolled back. */
int memo_transition(Sync *sync, Process *process, Entry *entry);
void memo_forget(Sync *sync, Process *process, Stamp before);

/* optimistic.c */

int optimistic_run_transition(Sync *sync, Process *process, Entry *entry);

#endif
