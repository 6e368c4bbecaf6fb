/* What the files of csrc/sync share. Functions that return int give 0, or -1 with the kernel's `fault` set.
 */
#ifndef PYDEVS_RANK_H
#define PYDEVS_RANK_H

#include "sync/parcel.h"
#include "sync/sync.h"

/* Work is ordered by step, and within a step outputs come before transitions. */
typedef enum Phase { PHASE_OUTPUT, PHASE_TRANSITION } Phase;

typedef struct Key {
    double time;
    int64_t tick; /* twice the age, plus the phase */
} Key;

#define OLDEST_IN_KEY (INT64_MAX / 2)
#define KEY_NEVER ((Key){NEVER, 0})

static inline Key key_of(Stamp stamp, Phase phase)
{
    return (Key){stamp.time, 2 * stamp.age + phase};
}

static inline Stamp key_stamp(Key key)
{
    return (Stamp){key.time, key.tick / 2};
}

static inline Phase key_phase(Key key)
{
    return (Phase)(key.tick % 2);
}

static inline bool key_before(Key a, Key b)
{
    return a.time < b.time || (a.time == b.time && a.tick < b.tick);
}

static inline Key key_min(Key a, Key b)
{
    return key_before(b, a) ? b : a;
}

/* All that one output sends to one atomic. The sender's next time and order rank it within the bag. */
typedef struct Event {
    Stamp stamp;
    double sender_next;
    int64_t sender_order;
    Parcel *parcel; /* owned */
    uint32_t target;
    uint32_t early : 1;     /* sent ahead of its time, so that `sender_next` may still change a little */
    uint32_t receiver : 31; /* the target's place among those that the output marked */
} Event;

typedef VECTOR(Event) EventVector;

/* Those of one output or transition. */
typedef struct Effects {
    Key key;
    Precedence by_output, by_input; /* the earlier one counts */
    void *held;                     /* owned; may be NULL */
} Effects;

/* An atomic of this rank. */
typedef struct Process {
    Atomic *atomic;
    EventVector inputs;      /* in order */
    size_t consumed;         /* how many of them its transitions have had */
    bool output_done;        /* that of its next internal transition */
    bool is_slow;            /* its last transition took longer than a turn */
    bool is_wary;            /* it was undone at a high cost, and is likely to be again */
    bool was_broken_off;     /* so its next work waits for GVT */
    bool is_speaker;         /* among the rank's `speakers` */
    uint32_t position;       /* in the queue, or NO_POSITION */
    Key key;                 /* of its next work, or of the work that failed */
    double scheduled_for;    /* the time that the scheduler has for it, if any */
    void *failure;           /* owned; while it is set, the process stands still */
    double failed_next;      /* the atomic's `exact_next` when it failed */
    VECTOR(Effects) effects; /* in order */
    void *spares[2]; /* owned, or NULL: saved states that are no longer needed; the first is the later */
} Process;

/* What a transition leaves for its commit. */
typedef struct Outcome {
    void *record; /* owned; may be NULL */
    double activity;
} Outcome;

typedef enum ItemKind {
    ITEM_EVENT,
    ITEM_CANCEL,   /* an anti-message */
    ITEM_AMEND,    /* the final `sender_next` of an early event */
    ITEM_GREETING, /* promises will follow. GVT rounds count the kinds up to this one */
    ITEM_PROMISE,
    ITEM_REPORT,
    ITEM_VERDICT,
} ItemKind;

typedef struct Protocol {
    bool (*may_run)(Sync *sync, const Process *process);
    /* These two return -1 only for what must end the run; a failing model goes to process_fail. */
    int (*output)(Sync *sync, Process *process);
    int (*transition)(Sync *sync, Process *process);
    /* An event, cancellation or amendment from another rank. Takes over the parcel. */
    int (*receive)(Sync *sync, ItemKind kind, Event event);
    /* The rest is optional. */
    int (*start)(Sync *sync);
    int (*finish)(Sync *sync); /* the last verdict has come */
    void (*stop)(Sync *sync);  /* frees `protocol_state`, which may be NULL or half made */
    int (*on_promise)(Sync *sync, int rank, Stamp promise);
    int (*end_turn)(Sync *sync, bool worked);
} Protocol;

extern const Protocol optimistic_protocol, conservative_protocol;

/* Counts events by the round in which they were sent; at most three rounds are live at once. */
enum { LIVE_ROUNDS = 4 };

/* Of a rank and all below it in the tree. */
typedef struct Report {
    Key least;
    Key failure;               /* the earliest, which may yet be undone */
    double furthest;           /* the latest time at which work was done */
    Stamp told;                /* all effects before it have been handed over */
    uint64_t tellings;         /* in the whole segment */
    double useful_seconds;     /* likewise */
    uint64_t executed, undone; /* since the last report */
} Report;

typedef struct Verdict {
    Key gvt;
    Key failure;  /* the earliest; it is final if its step is before GVT's */
    double limit; /* no work later than this */
    Stamp bound;
    Stamp seen; /* by the watcher */
    bool done;
} Verdict;

static inline Stamp verdict_settled(const Verdict *verdict)
{
    return stamp_min(stamp_min(key_stamp(verdict->gvt), verdict->bound), key_stamp(verdict->failure));
}

typedef struct SentTo {
    int64_t rank;
    uint64_t count;
} SentTo;

/* A rank's part in the GVT rounds. */
typedef struct Round {
    uint32_t number; /* of the next report */
    bool owes_report;
    int children, children_heard;
    Report sum;                     /* in the making */
    VECTOR(SentTo) counts;          /* of events, on their way to those who are to wait for them */
    uint64_t expected;              /* events that were sent here before the last round's reports */
    uint64_t received[LIVE_ROUNDS]; /* by the sender's round */
} Round;

typedef struct Referee {
    double pace;               /* how far GVT lately moved in a round */
    double lead;               /* in rounds */
    double last_advance;       /* of GVT, in the last round in which it moved */
    uint64_t executed, undone; /* since the lead was tuned */
    Stamp seen, end;           /* the watcher's */
    bool wants_cut;
    bool has_held; /* a verdict has kept the ranks from going further, for a cut */
} Referee;

/* A rank that this one has to do with. */
typedef struct Neighbour {
    int rank;
    bool is_receiver; /* some route leads there */
    ByteVector outbox;
    uint64_t unreported; /* events sent to it since the last report */
    uint64_t bytes_sent;
    Stamp promise; /* from it; never, if it sends nothing here */
} Neighbour;

/* Reading the clock around short callbacks would slow them down, so most of their turns go by an estimate. */
typedef struct Stopwatch {
    bool is_on;      /* in this turn */
    bool is_quick;   /* by `for_each` */
    double for_each; /* the seconds of late turns, over their callbacks */
    double in_models;
    double share; /* of the last timed turn */
    double idle_since;
    uint64_t turns;
} Stopwatch;

typedef struct Past Past;

struct Sync {
    Kernel *kernel;
    SyncHost *host;
    SyncOptions options;
    const Protocol *protocol;
    void *protocol_state;
    Past *past; /* owned; NULL if nothing can be undone */
    SyncStatus status;
    SyncFailure failure; /* the final one, if `error` is set */
    Stopwatch stopwatch;

    Process *processes; /* one for each atomic; `atomic` is NULL in those of other ranks */
    VECTOR(Process *) queue, failed;
    VECTOR(Process *) speakers; /* all that have effects */
    Process *running;           /* in its output or transition; or NULL */
    Phase running_phase;
    bool has_broken_off;  /* the last callback */
    double careful_until; /* on the monotonic clock; until then all work waits for GVT. Or 0 */
    bool repeats;         /* what is run was run before, and only rebuilds a state */
    double horizon;       /* the scheduler holds only later events; earlier ones are in the queue */
    EventVector outgoing;
    VECTOR(Neighbour) neighbours; /* by ascending rank */
    uint64_t events_heard, undone;
    ByteVector scratch;
    bool overran; /* the last turn with transitions took far too long, so the next one times each */

    Verdict verdict;
    Round round;
    double furthest; /* the latest time at which work was done */
    Stamp told;
    uint64_t tellings;
    Referee referee;
};

static inline int sync_no_memory(Sync *sync)
{
    return kernel_fail(sync->kernel, FAULT_NO_MEMORY, NULL, 0);
}

static inline int sync_broken(Sync *sync)
{
    return kernel_fail(sync->kernel, FAULT_PROTOCOL, NULL, 0);
}

static inline bool sync_owns(const Sync *sync, uint32_t index)
{
    return sync->options.owners[index] == sync->options.rank;
}

/* No input will undo the steps before this. */
static inline Stamp sync_final(const Sync *sync)
{
    return stamp_min(key_stamp(sync->verdict.gvt), sync->verdict.bound);
}

/* sync.c */

/* Brings the atomics to the bound, after the last verdict. */
int sync_finish(Sync *sync);

/* work_queue.c */

/* Call it whenever a process's clocks, inputs or failure have changed. */
int queue_refresh(Sync *sync, Process *process);
/* The key of the rank's next work; KEY_NEVER if there is none. */
int queue_least(Sync *sync, Key *least);
/* The process that has that work. */
int queue_first(Sync *sync, Key least, Process **process);

/* process.c */

/* Takes over the parcel. */
int process_insert(Sync *sync, Process *process, Event event);
/* The unconsumed input with this stamp and sender, or NULL. */
Event *process_find(Process *process, const Event *like);
/* Removes one of its inputs, whose parcel the caller then owns. */
Event process_take(Process *process, Event *input);
/* How many inputs from `first` on are for that step. */
size_t process_count_inputs(const Process *process, size_t first, Stamp stamp);
void process_drop_inputs(Process *process, size_t count);

/* Calls the model's output. With `collect`, the events go to `outgoing`, which was empty. */
int process_output(Sync *sync, Process *process, bool collect);
void discard_outgoing(Sync *sync);
/* Adds the messages of the process's output to the meter's counters. */
int count_outgoing(Sync *sync, const Process *process, TallyVector tallies);
/* Makes the model's transition with `count` inputs from `first`. It is internal too if its output was given.
 */
int process_transition(Sync *sync, Process *process, Stamp stamp, bool fired, size_t first, size_t count);
/* Drops the error of a failed callback, unless it must end the run. */
int process_ignore_failure(Sync *sync, Process *process);
/* Parks the process after its model failed, unless the error must end the run. */
int process_fail(Sync *sync, Process *process);
void process_revive(Sync *sync, Process *process);
/* Describes the transition just made. */
int process_outcome(Sync *sync, Process *process, Outcome *outcome);
void outcome_release(const Sync *sync, Outcome *outcome);
/* Makes the transition final, and releases its outcome. */
int process_commit(Sync *sync, Process *process, Stamp stamp, Outcome *outcome);

/* effects.c */

/* That of the work at which it has failed. */
Moment process_moment(const Process *process);
/* Where the effects of its latest work are held, if that has this key and any effects; or NULL. */
void **effects_at(const Process *process, Key key);
/* Makes such a place, for the work that it is at. NULL without memory. */
void **effects_begin(Sync *sync, Process *process, Key key);
/* Drops those from that phase of that step on. */
void effects_undo(Sync *sync, Process *process, Stamp stamp, Phase phase);
/* An early event that was consumed has got its final `sender_next`. */
void effects_amend(Process *process, const Event *amendment);

/* wire.c */

/* It lasts until the next call. NULL without memory. */
Neighbour *wire_neighbour(Sync *sync, int rank);
/* The parcel is borrowed. */
int wire_put_event(Sync *sync, ItemKind kind, const Event *event);
int wire_put(Sync *sync, int rank, ItemKind kind, const void *body, size_t size);
int wire_flush(Sync *sync);
/* Returns 1 if anything came. */
int wire_receive(Sync *sync);

/* gvt.c */

void gvt_start(Sync *sync);
void gvt_note_sent(Sync *sync, Stamp stamp);
int gvt_take_report(Sync *sync, const char *body, size_t size);
int gvt_take_verdict(Sync *sync, const char *body, size_t size);
/* Reports if a report is due and can be given. */
int gvt_report(Sync *sync);

/* referee.c */

Verdict referee_judge(Sync *sync, const Report *sum);

#endif
