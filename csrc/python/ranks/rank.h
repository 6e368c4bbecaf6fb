/* What the files of the Rank type share. */
#ifndef PYDEVS_RANKS_RANK_H
#define PYDEVS_RANKS_RANK_H

#include "python/engine/engine.h"
#include "python/observers/trace_queue.h"
#include "python/ranks/deeds.h"
#include "python/ranks/mailboxes.h"

/* What the tracks read after a committed transition. A failure on another rank may yet come before it. */
typedef struct Readings {
    const Atomic *atomic;
    Stamp stamp;
    PyObject *values; /* owned */
} Readings;

/* Objects are owned. The collector does not see them, so `close` must break the cycle through `partition`. */
typedef struct RankObject {
    PyObject ob_base;
    SyncHost host;
    Sync *sync;
    EngineObject *engine;
    PyObject *partition;
    PyObject *send, *receive;
    PyObject *owners, *numbers; /* bytes: an int32 and a uint32 for each atomic */
    PyObject *following;        /* bytes: a Following for each */
    PyObject *batch;            /* the last one received */
    PyObject *schemas;          /* tuple: those of compiled models' messages */
    TraceQueueObject *traces;   /* of the verbose tracers here */
    MessageTypeVector message_types;
    VECTOR(Readings) unsettled;
    MailboxesObject *mailboxes; /* between threads, in place of `send` and `receive`; or NULL */
    Mailbox *mailbox;           /* this rank's */
    bool tells_steps;           /* deeds without notes are wanted too */
    bool portrays_outputs;
    bool needs_gil;
    bool in_turn;
} RankObject;

static inline RankObject *rank_of(SyncHost *host)
{
    return (RankObject *)((uintptr_t)host - offsetof(RankObject, host));
}

/* host.c */

/* Sets the host's hooks, but for the scribe's. */
void host_begin(RankObject *self);
/* Does beforehand all that needs the GIL, and finds out whether anything is left. */
int host_prepare_thread(RankObject *self, const SyncOptions *options);

/* scribe.c: takes notes on the work, which `sync` holds as its effects */

/* Sets the host's hooks for what is watched and recorded. Tells whether each transition needs a deed. */
bool scribe_begin(RankObject *self, bool watched);
void scribe_end(RankObject *self);
/* For a run that is not watched. */
int scribe_add_settled_readings(RankObject *self);

/* Methods of Rank. */
PyObject *scribe_hold(PyObject *rank, PyObject *effect);
PyObject *scribe_hold_trace(PyObject *rank, PyObject *effect);
PyObject *scribe_hold_portrait(PyObject *rank, PyObject *args);
PyObject *scribe_take_deeds(PyObject *rank, PyObject *unused);

/* rank.c */

/* Raises if the rank is closed. */
Sync *rank_sync(PyObject *self);

#endif
