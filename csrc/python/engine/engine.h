/* An engine is a kernel bound to one tree of Python models. */
#ifndef PYDEVS_ENGINE_H
#define PYDEVS_ENGINE_H

#include "python/attempts/attempt.h"
#include "python/compiled/compiled.h"
#include "python/engine/callbacks.h"
#include "python/engine/sent_messages.h"
#include "python/models/model.h"
#include "python/objects/copier.h"
#include "python/objects/saver.h"

typedef enum CopyMode { COPY_PICKLE, COPY_CUSTOM, COPY_NONE } CopyMode;

/* What the engine was doing when it failed; pydevs.support.faults turns it into words. */
typedef struct Blame {
    const char *problem;
    PyObject *model, *port, *value; /* owned; may be NULL */
} Blame;

enum { RECENT_CODES = 8 };

typedef struct RecentCode {
    unsigned version; /* of a class */
    PyObject *code;   /* borrowed from `class_codes`, or None */
} RecentCode;

/* Object fields are owned and may be NULL. */
struct EngineObject {
    PyObject ob_base;
    Kernel kernel;
    NativeContext native;
    PyObject *token; /* marks the routes that were built for this engine */
    int copy_mode, lane;
    int spare_count; /* see inputs.c */
    char dynamic;
    bool classic;
    bool on_rank;        /* its models are copies that can be rolled back */
    bool is_first_start; /* its models are the user's own, and are to start from the beginning */
    bool is_tracing;
    bool busy;              /* a method that calls models is under way */
    bool may_restructure;   /* that method is at a point where the structure can change */
    char failed;            /* a step was left half done */
    double now;             /* how far the simulation has been taken, if that is beyond the last step */
    double horizon;         /* the time to which it is running, or NEVER if that is not known */
    double last_yield;      /* when other threads last had their turn */
    double deadline;        /* on the monotonic clock */
    double start_of_stride; /* these three say when to read that clock; see methods.c */
    int steps_of_stride;
    bool steps_are_quick;
    long long next_id, next_tie;
    long long restructurings;  /* changes of structure that it has followed */
    long long zero_time_limit; /* 0 chooses by the size of the model */

    ModelObject *root; /* NULL once the engine has let go of its models */
    Roster members;
    PyObject *observers; /* tuple of callables */
    PyObject *listeners; /* dict from port to (list of tracks and callables, atomic index, port) */
    PyObject *tracks;    /* list by atomic index: a list of tracks, or None */
    PyObject *condition;
    PyObject *compiler;    /* see pydevs.compiler.choice */
    PyObject *class_codes; /* dict of its answers, by class */
    RecentCode text_codes[RECENT_CODES];
    PyObject *default_select;
    PyObject *reviewed;         /* set of the classes, and the kinds of port, that were looked at for slips */
    PyThreadState *without_gil; /* the thread of its rank, while that has let the GIL go; else NULL */
    PyObject *codec;            /* pickles messages for other processes and, on a rank, states */
    Py_ssize_t least_number;    /* other ranks may lack what has a lower one in `faithful.kept` */
    PyObject *heeder;           /* borrowed: the journal, while a watcher's code runs on that thread */
    const PyThreadState *heeded_thread;
    PyObject *recorded;     /* borrowed: the atomic for which a recording's function is running */
    PyObject *metered_base; /* while activity is tracked: the class whose measuring methods are the default */
    PyObject *activity_before;
    Saver saver;
    PyObject *shared_state;          /* the dict that modelTransition receives */
    PyObject *shortcuts;             /* see flatten.c */
    PyObject *graveyard;             /* list of what the open step may still point to */
    PyObject *kept_last, *kept_next; /* the clocks of the last model that left, for the next to share */
    Blame blame;
    Attempt attempt;
    CallbackCache callbacks;
    Copier copier;
    Copier faithful; /* on a rank: makes the copies that one process would not make */
    SentMessages sent;
};

_Static_assert(offsetof(EngineObject, kernel) == ENGINE_KERNEL_OFFSET, "models find the kernel there");

extern PyTypeObject EngineType;

static inline EngineObject *engine_of(Kernel *kernel)
{
    return (EngineObject *)((char *)kernel - offsetof(EngineObject, kernel));
}

/* engine.c */

/* Gives signal handlers and other threads their turn, which code written in C never does. */
int engine_poll(Kernel *kernel);
/* Brackets a method that calls models. engine_leave raises for a negative status and passes it on. */
int engine_enter(EngineObject *engine);
int engine_leave(EngineObject *engine, int status);

/* blame.c */

/* Records a failure, with or without a Python exception, and returns -1. The objects are borrowed. */
int engine_blame(EngineObject *engine, const char *problem, void *model, void *port, PyObject *value);
/* Turns the recorded failure into an exception that names model, port and time. Returns -1. */
int engine_raise(EngineObject *engine);

/* For the module */

extern PyMethodDef field_functions[], flatten_functions[], portion_functions[], structure_functions[];

#endif
